"""Reading tables that a spreadsheet has saved again, and detecting the digits that it lost."""

import csv
import re
from collections.abc import Iterable
from decimal import Decimal

from pddp_toolkit._errors import InputError

RESAVED = "as a spreadsheet does when it saves a file; use the file as it was downloaded"
# The rounding that is accepted, as a fraction of the size of the quantity.
_TOLERANCE = 1e-6


def cells_of(line: str, separator: str) -> list[str]:
    """The cells of one line, with decimal points and without the empty ones that pad its end."""
    try:
        cells = next(csv.reader([line], delimiter=separator), [])
    except csv.Error:
        raise InputError("this is not a table of separated values") from None
    cells = [cell.strip().strip('" ') for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    if separator == ",":
        return cells
    return [re.sub(r"^([-+]?\d+),(?=\d+([Ee][-+]?\d+)?$)", r"\1.", cell) for cell in cells]


def check_digits(cells: Iterable[str], size: float, where: str) -> None:
    """Refuse numbers whose last digit is too coarse for a quantity of this size.

    A single short number without an exponent, such as 0.85, may be exact. It is refused only if no
    other number has the digits.
    """
    numbers = {cell: Decimal(cell) for cell in cells if re.fullmatch(r"[-+\d.Ee]+", cell)}
    numbers = {cell: value for cell, value in numbers.items() if abs(value) > _TOLERANCE * size}
    coarse = [
        cell
        for cell, value in numbers.items()
        if 10.0 ** int(value.as_tuple().exponent) / 2 > _TOLERANCE * size
    ]
    if len(coarse) > 1 or (coarse and ("e" in coarse[0].lower() or len(numbers) == 1)):
        digits = len(numbers[coarse[0]].as_tuple().digits)
        raise InputError(f"{where} has {coarse[0]}, which is rounded to {digits} digits, {RESAVED}")
