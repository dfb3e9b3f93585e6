"""Finding one object in a catalogue by its name, its number or its designation."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.spelling import quote

# A catalogue is searched for this many letters of a name, so that near misses can be suggested.
_PREFIX = 3
_MOST_LISTED, _MOST_SUGGESTIONS, _LONGEST_LINE = 5, 5000, 2**20
# A provisional designation begins with a year, or with a survey's serial number.
_PROVISIONAL = re.compile(r"\d{4} ([A-Z]{2}\d*|P-L|T-\d)")


class Entry(NamedTuple):
    """A row of a catalogue. Its numbers are read only if it is chosen."""

    #: Such as "433 Eros (A898 PA)", "(433) Eros", "2008 EV5" or "C/1995 O1 (Hale-Bopp)".
    label: str
    #: The identifiers that the catalogue gives to this object alone.
    codes: tuple[str, ...]
    #: It returns the keys of an end.
    read: Callable[[], dict[str, Any]]


class Wanted:
    """The name that a user typed. None stands for the only object of a file."""

    def __init__(self, name: str | None) -> None:
        self.name, self.key = name, _key(_without_alias(name or ""))
        if name is not None and not self.key:
            raise InputError(f"name is {quote(name)}; give a name, a number or a designation")
        plain = _plain(_without_alias(name or ""))
        words, numbers = re.findall("[a-z]{3,}", plain), re.findall("[1-9][0-9]*", plain)
        self._needle = words[0][:_PREFIX] if words else max(numbers, key=len, default="")
        is_number = bool(numbers) and not words
        self._pattern = re.compile(
            rf"(?<![1-9]){self._needle}(?!\d)" if is_number else self._needle
        )

    def lines_in(self, blocks: Iterable[str]) -> Iterator[str]:
        """Yield the lines that may hold the name, which is much faster than parsing them all."""
        needle, rest = self._needle, ""
        for block in blocks:
            *lines, rest = (rest + block).split("\n")
            if len(rest) > _LONGEST_LINE:
                raise InputError("it has a line of over a million characters, so it is no table")
            yield from [line for line in lines if needle in line.lower() or not line.isascii()]
        yield rest

    def may_be(self, text: str) -> bool:
        """Whether an entry whose label and codes are in this text needs a closer look."""
        return bool(self._pattern.search(text.lower())) or not text.isascii()

    def among(self, entries: Iterable[Entry]) -> dict[str, Any]:
        """Read the one entry that has the name."""
        found = list(islice(entries, 2)) if self.name is None else self._matches(entries)
        if not found:
            raise InputError("it holds no orbits")
        if self.name is None and len(found) > 1:
            raise InputError(
                f"it holds several objects; choose one, as with name = {_short(found[0].label)!r}"
            )
        tables = [_read(entry) for entry in found]
        if any(table != tables[0] for table in tables[1:]):
            labels = list(dict.fromkeys(entry.label for entry in found))
            if len(labels) == 1:
                raise InputError(f"it has different orbits for {quote(labels[0])}; keep one")
            raise InputError(
                f"{quote(self.name)} could be {' or '.join(map(quote, labels))}; give its number "
                "or its designation"
            )
        return tables[0]

    def _matches(self, entries: Iterable[Entry]) -> list[Entry]:
        by_code, by_name, near = list[Entry](), list[Entry](), dict[str, str]()
        for entry in entries:
            if self.key in map(_key, entry.codes):
                by_code += [entry][: _MOST_LISTED - len(by_code)]
            elif self.key in (aliases := _aliases(entry.label)):
                by_name += [entry][: _MOST_LISTED - len(by_name)]
            elif len(near) < _MOST_SUGGESTIONS:
                near |= dict.fromkeys(aliases, entry.label)
        if by_code or by_name:
            return by_code or by_name
        guesses = [] if self.key.isdecimal() else difflib.get_close_matches(self.key, near, 1)
        remedy = f"did you mean {quote(near[guesses[0]])}?" if guesses else "check the catalogue"
        raise InputError(
            f"no object in it has the name, number or designation {quote(self.name)}; {remedy}"
        )


def _read(entry: Entry) -> dict[str, Any]:
    try:
        table = entry.read()
    except InputError as error:
        raise InputError(f"{quote(entry.label)}: {error}") from None
    if "kind" in table:
        return table
    return {"kind": "object", **({"name": _short(entry.label)} if entry.label else {}), **table}


def _aliases(label: str) -> set[str]:
    short = _short(label)
    names = [short, *re.findall(r"\((.*?)\)", label)]
    if comet := re.fullmatch(r"(\d*)([PCDIAX](?:-\w+)?)/(.+)", short):
        names += [comet[3], comet[1] and comet[1] + comet[2]]
    elif (numbered := re.fullmatch(r"(\d+) (.+)", short)) and not _PROVISIONAL.fullmatch(short):
        names += numbered.groups()
    return set(map(_key, names))


def _short(label: str) -> str:
    """Write "433 Eros (A898 PA)" and "(433) Eros" alike, as "433 Eros"."""
    return _without_alias(label).replace("(", "").replace(")", "")[:100]


def _without_alias(label: str) -> str:
    return re.sub(r"(?<=\S) \([^(]*\)$", "", " ".join(label.split()))


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()


def _key(text: str) -> str:
    """Ignore letter case, accents, punctuation, spaces and leading zeros."""
    return re.sub("[^a-z0-9]", "", _plain(text)).lstrip("0")
