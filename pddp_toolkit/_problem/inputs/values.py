"""Turning what a user gave into the type that a setting declares."""

import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.quantities import strip_unit
from pddp_toolkit._problem.inputs.spelling import match, quote, suggestion
from pddp_toolkit._problem.inputs.units import unit_of

LONGEST_NAME = 200
#: Replacements for the minus signs, spaces and invisible marks of word processors and PDFs.
TYPOGRAPHY = {
    **dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d"), "-"),
    **dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000], " "),
    **dict.fromkeys([0xAD, *range(0x200B, 0x2010), *range(0x202A, 0x202F), 0x2060, 0xFEFF], ""),
}


def convert(value: Any, annotation: Any, key: str) -> Any:
    """Convert a value to the annotated type; only check it if no scenario can hold that type."""
    origin, arguments = get_origin(annotation) or annotation, get_args(annotation)
    if origin in (Union, UnionType):
        return _first_that_fits(value, arguments, key)
    if origin is Literal:
        kind = type(arguments[0])
        return choose(convert(value, kind, key), arguments, key)
    if origin in (list, tuple, Sequence):
        items = _items(value, arguments, key)
        return items if origin is list else tuple(items)
    if origin is np.ndarray:
        return _array(value, key)
    readers = {float: number, int: whole_number, bool: _flag, str: _text, Path: _path}
    if origin in readers:
        return readers[origin](value, key)
    try:
        fits = isinstance(value, origin)
    except TypeError:  # Any, protocols and the like allow no such test.
        fits = True
    if not fits:
        raise InputError(f"{key} must be a {origin.__name__}, not {quote(value)}")
    return value


def number(value: Any, key: str) -> float:
    """A finite float, from a number, a quantity or a number in quotes."""
    given, value = value, strip_unit(value, key)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str):
        value = value.translate(TYPOGRAPHY)
    try:
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real | Decimal):
            raise ValueError
        result = float(value)
    except (ValueError, OverflowError):
        raise InputError(
            f"{key} must be a number, not {quote(given)}{_number_hint(given, key)}"
        ) from None
    if not math.isfinite(result):
        raise InputError(f"{key} must be a finite number, not {quote(given)}")
    return result


def whole_number(value: Any, key: str) -> int:
    """An int, from any spelling of a number that has no fraction."""
    result = number(value, key)
    if not result.is_integer():
        raise InputError(f"{key} must be a whole number, not {quote(value)}")
    return value if isinstance(value, int) else int(result)


def choose(value: Any, choices: Sequence[Any], key: str) -> Any:
    """Match what a user typed to a choice, ignoring letter case, hyphens and underscores.

    Args:
        value: What the user typed.
        choices: The values that are allowed.
        key: What messages call the setting.

    Returns:
        The matching choice.

    Raises:
        InputError: If none matches. The message suggests the nearest one.
    """
    by_name = {str(choice): choice for choice in choices}
    name = match(str(value), by_name)
    if name is None:
        raise InputError(f"{key} cannot be {quote(value)}; {suggestion(str(value), by_name)}")
    return by_name[name]


def printable_line(value: Any, key: str) -> str:
    """One line of printable text, so that no header or title that quotes it can be split."""
    text = _text(value, key)
    if len(text) > LONGEST_NAME:
        raise InputError(f"{key} has {len(text)} characters; shorten it to {LONGEST_NAME}")
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def _number_hint(value: Any, key: str) -> str:
    if not isinstance(value, str):
        return ""
    if re.search(r"\d[,' ]\d", value.translate(TYPOGRAPHY)):
        return "; write it with a decimal point and no thousands separator"
    return f"; write the number alone, in {unit_of(key)}" if unit_of(key) else ""


def _first_that_fits(value: Any, annotations: tuple[Any, ...], key: str) -> Any:
    if value is None and NoneType in annotations:
        return None
    kinds = [kind for kind in annotations if kind is not NoneType]
    # A value that already has one of the types keeps it.
    kinds.sort(key=lambda kind: kind is not type(value))
    errors = []
    for kind in kinds:
        try:
            return convert(value, kind, key)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _items(value: Any, annotations: tuple[Any, ...], key: str) -> list[Any]:
    if isinstance(value, Mapping) or value is None:
        raise InputError(f"{key} must be a list, not {quote(value)}")
    is_list = np.iterable(value) and not isinstance(value, str | bytes)
    items = list(value) if is_list else [value]
    if len(annotations) > 1 and annotations[-1] is not ...:
        if len(items) != len(annotations):
            raise InputError(f"{key} must have {len(annotations)} entries, not {len(items)}")
        kinds: Iterable[Any] = annotations
    else:
        kinds = [annotations[0] if annotations else Any] * len(items)
    return [convert(item, kind, key) for item, kind in zip(items, kinds, strict=True)]


def _array(value: Any, key: str) -> np.ndarray:
    cells = np.array(strip_unit(value, key), dtype=object)
    return np.reshape([number(cell, key) for cell in cells.flat], cells.shape)


def _flag(value: Any, key: str) -> bool:
    spelt = str(value).strip().lower()
    if spelt not in ("true", "false"):
        raise InputError(f"{key} must be true or false, not {quote(value)}")
    return spelt == "true"


def _text(value: Any, key: str) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{key} must be text in quotes, not {quote(value)}")
    return str(value).strip()


def _path(value: Any, key: str) -> Path:
    return Path(os.path.expanduser(_text(value, key)))
