"""Noticing that a file ends within a number, as an interrupted download or copy leaves it.

Many whole files lack their last line break, so that alone proves nothing. A file is refused only if
its last number is also written more briefly than the like numbers before it.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.spelling import quote

#: A reader need keep only so many of the rows above the last.
ROWS_COMPARED = 50
# Fewer numbers than this may share a count of decimals by chance.
_LEAST_FOR_A_FORMAT = 3
# A writer that drops trailing zeros loses this many digits from one number in ten thousand.
_MISSING_DIGITS = 4
# A two-digit exponent that has lost a digit changes by at least 9, and like numbers differ by less.
_EXPONENT_LEAP = 4
_NUMBER = re.compile(r"[-+]?(?=[.,]?\d)(\d*)([.,]\d*)?(?:[EeDd]([-+]?\d{1,4}))?")


class _Written(NamedTuple):
    """A number as it is written."""

    whole: str
    #: The decimal mark and the digits after it.
    fraction: str
    exponent: str

    @property
    def significant_digits(self) -> int:
        return len((self.whole + self.fraction[1:]).lstrip("0"))

    @property
    def exponent_digits(self) -> str:
        return self.exponent.lstrip("+-")


def last_line(text: str) -> str:
    """Return what follows the last line break."""
    return text[text.rfind("\n") + 1 :]


def ends_with(ending: str, cell: str) -> bool:
    """Whether nothing closes this cell, such as a space or a quote. Decimal marks may differ."""
    return bool(cell) and ending.replace(",", ".").endswith(cell.replace(",", "."))


def check_last_row(
    ending: str, row: Sequence[str], above: Sequence[Sequence[str]], beside: Sequence[str] = ()
) -> None:
    """Refuse a file that evidently ends within the last number of this row.

    `ending` is what follows the file's last line break. The number is compared with its column in
    the rows `above`, and with any numbers of its own kind that stand `beside` it in its row.
    """
    *earlier, last = (cell.strip() for cell in row)
    if not (ends_with(ending, last) and _NUMBER.fullmatch(last)):
        return

    def column(index: int) -> list[str]:
        return [each[index].strip() for each in above if index < len(each)]

    if ending.endswith(f'"{last}'):
        refuse_cut(last)
    # A row that is brief in other places too was typed by hand, below those of a program.
    if any(_is_brief(cell, column(index)) for index, cell in enumerate(earlier)):
        return
    lacks_cells = len(above) > 1 and sum(map(bool, column(len(row)))) == len(above)
    if lacks_cells or _is_brief(last, [*column(len(earlier)), *beside]):
        refuse_cut(last)


def refuse_cut(cell: str) -> NoReturn:
    raise InputError(
        f"the last line ends within a number, {quote(cell)}, so the file seems to be cut short; "
        "fetch it again, or add a line break after that number if it is whole"
    )


def _written(cell: str) -> _Written | None:
    found = _NUMBER.fullmatch(cell)
    return _Written(*found.groups("")) if found else None


def _is_brief(cell: str, alike: Sequence[str]) -> bool:
    """Whether a number lacks digits that whatever wrote the others would have given it."""
    # Zeros are often written more briefly than other numbers, so they show nothing.
    others = [it for it in map(_written, alike) if it and it.significant_digits]
    if not ((own := _written(cell)) and others):
        return False
    if own.exponent:
        return _has_brief_exponent(own, others)
    is_mantissa = len(own.whole) <= 1 and (own.whole + own.fraction[1:2]).strip("0")
    if is_mantissa and all(it.exponent and len(it.fraction) > 2 for it in others):
        return True
    lengths = {len(it.fraction) for it in others}
    if len(own.fraction) >= min(lengths):
        return False
    keeps_zeros = any(it.fraction.endswith("0") or it.exponent for it in others)
    has_format = len(others) >= _LEAST_FOR_A_FORMAT and len(lengths) == 1 and keeps_zeros
    if has_format or len(own.fraction) == 1:
        return True
    is_round = not own.significant_digits or own.fraction[1:] == "0"
    missing = min(it.significant_digits for it in others) - own.significant_digits
    return len(others) > 1 and missing >= _MISSING_DIGITS and not is_round


def _has_brief_exponent(own: _Written, others: Sequence[_Written]) -> bool:
    others = [it for it in others if it.exponent]
    if not others or any(len(it.exponent_digits) <= len(own.exponent_digits) for it in others):
        return False
    leap = min(abs(int(own.exponent) - int(it.exponent)) for it in others)
    return own.exponent_digits == "0" or leap >= _EXPONENT_LEAP
