"""Matching the keys and names that people type to the ones that exist."""

import re
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from pddp_toolkit._errors import InputError

LONGEST_QUOTE = 60


def fold(name: str) -> str:
    """`name` without regard to letter case, or to a hyphen or space typed for an underscore."""
    return re.sub(r"[\s-]+", "_", name.strip()).casefold()


def match(name: str, known: Collection[str]) -> str | None:
    """The entry of `known` that `name` spells, if any."""
    if name in known:
        return name
    return next((entry for entry in known if fold(entry) == fold(name)), None)


def suggestion(name: str, known: Iterable[str]) -> str:
    """The nearest of the `known` names as a question, or else all of them."""
    by_fold = {fold(entry): entry for entry in known}
    typed = fold(name)[:LONGEST_QUOTE]
    # A key without its unit, or with another, is nearer than its letters suggest.
    same_stem = [entry for entry in by_fold if entry.split("_")[0] == typed.split("_")[0]]
    nearest = get_close_matches(typed, by_fold, n=1, cutoff=0.7) or same_stem
    if nearest:
        return f"did you mean {by_fold[nearest[0]]}?"
    return f"choose from {', '.join(by_fold.values())}" if by_fold else "remove it"


def quote(value: Any) -> str:
    """`value` for a message: on one line, and short."""
    try:
        text = " ".join(repr(value).split())
    except ValueError:  # Python declines to print an integer of thousands of digits.
        return "a huge number"
    return text if len(text) <= LONGEST_QUOTE else text[: LONGEST_QUOTE - 3] + "..."


def match_keys(
    table: Any, known: Collection[str], where: str, homes: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """`table` with its keys spelt as in `known`; `homes` says where other keys belong."""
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
