"""Matching the keys and names that people type to the ones that exist."""

import re
from collections.abc import Collection, Iterable, Mapping
from difflib import SequenceMatcher
from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.units import split_unit

LONGEST_QUOTE = 60


def fold(name: str) -> str:
    """Normalise a name's letter case, and replace hyphens and spaces with underscores."""
    return re.sub(r"[\s-]+", "_", name.strip()).casefold()


def match(name: str, known: Collection[str]) -> str | None:
    """The entry of `known` that `name` spells, if any."""
    if name in known:
        return name
    return next((entry for entry in known if fold(entry) == fold(name)), None)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Word the remedy for an unknown name.

    Only another spelling is suggested. A name with one word more or fewer, such as dry_mass_kg for
    mass_kg, is another quantity, and suggesting it would turn an error into a wrong result.

    Args:
        name: What the user typed.
        known: The names that exist.

    Returns:
        A phrase such as "did you mean mars?", or else one that lists all the names.
    """
    known, typed = list(known), fold(name)[:LONGEST_QUOTE]
    stem, unit = split_unit(typed)
    for entry in known:
        if is_misspelt(typed, fold(entry)) and unit in ("", split_unit(fold(entry))[1]):
            return f"did you mean {entry}?"
    for entry in known:
        own_stem, own_unit = split_unit(fold(entry))
        if own_unit and is_misspelt(stem, own_stem):
            return f"did you mean {entry}, with its value in {own_unit}?"
    return f"choose from {', '.join(known)}" if known else "remove it"


def is_misspelt(typed: str, name: str) -> bool:
    """Whether two folded names have the same words, apart from slips of the keyboard."""
    if typed.replace("_", "") == name.replace("_", ""):
        return True
    words, own_words = re.split("[_.]", typed), re.split("[_.]", name)
    return len(words) == len(own_words) and all(map(_is_same_word, words, own_words))


def _is_same_word(typed: str, word: str) -> bool:
    if typed == word or (len(typed) > 3 and typed == word[: len(typed)]):
        return True
    if re.fullmatch(r"\D?\d+\D?", typed) or abs(len(typed) - len(word)) > 1:
        return False
    return sorted(typed) == sorted(word) or SequenceMatcher(None, typed, word).ratio() >= 0.75


def quote(value: Any) -> str:
    """Format a value for a message, on one short line."""
    try:
        text = " ".join(repr(value).split())
    except ValueError:  # Python declines to print an integer of thousands of digits.
        return "a huge number"
    return text if len(text) <= LONGEST_QUOTE else text[: LONGEST_QUOTE - 3] + "..."


def match_keys(
    table: Any, known: Collection[str], where: str, homes: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """Respell a table's keys as in `known`. `homes` says in which table other keys belong."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where or 'a scenario'} must be a table of keys, not {quote(table)}")
    prefix = f"{where}." if where else ""
    matched: dict[str, Any] = {}
    for typed, value in table.items():
        key = match(str(typed), known)
        if key is None:
            home = (homes or {}).get(fold(str(typed)))
            remedy = f"move it {home}" if home else suggestion(str(typed), known)
            raise InputError(f"unknown key {prefix}{quote(str(typed))[1:-1]}; {remedy}")
        if key in matched:
            raise InputError(f"{prefix}{key} is given twice, in different spellings; keep one")
        matched[key] = value
    return matched
