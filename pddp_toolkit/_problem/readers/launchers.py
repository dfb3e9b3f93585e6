"""Launcher libraries in the format of NASA's EMTG.

Each row has a name, the model's type, the least and the greatest declination and C3, the adapter's
mass, and the coefficients of the payload in ascending powers of C3.
"""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.cut_files import check_last_row, ends_with, last_line, refuse_cut
from pddp_toolkit._problem.inputs.spelling import match, quote, suggestion
from pddp_toolkit._problem.inputs.text_files import read_text

LARGEST_LIBRARY_MB = 4
_POLYNOMIAL_TYPE, _LEADING_NUMBERS = 0, 6
# A last term that exceeds the sum of the others by this factor has lost its exponent.
_RUNAWAY_TERM = 100.0


class Launcher(NamedTuple):
    name: str
    declination_deg: tuple[float, float]
    c3_km2_s2: tuple[float, float]
    #: The coefficients, less the adapter's mass; empty if the row sets no limit on the mass.
    payload_kg: tuple[float, ...]


def read_launcher(path: Path, vehicle: str | None) -> Launcher:
    """Read one vehicle's row. Only a library of one row needs no name."""
    try:
        text = read_text(path, LARGEST_LIBRARY_MB)
        rows = _rows(text)
        if vehicle is None and len(rows) > 1:
            raise InputError(f"launch.vehicle is missing; choose from {', '.join(rows)}")
        name = next(iter(rows)) if vehicle is None else match(vehicle, rows)
        if name is None:
            raise InputError(
                f"there is no launcher {quote(vehicle)}; {suggestion(vehicle or '', rows)}"
            )
        if len({tuple(fields) for _, fields in rows[name]}) > 1:
            lines = " and ".join(str(number) for number, _ in rows[name])
            raise InputError(f"{name} has different rows on lines {lines}; keep one")
        line, fields = rows[name][0]
        launcher = _launcher(name, line, fields)
        if line == len(text.splitlines()):
            _check_ending(last_line(text), fields, launcher.c3_km2_s2[1])
        return launcher
    except InputError as error:
        raise InputError(f"launch.library: {path.name}: {error}") from None


def _rows(text: str) -> dict[str, list[tuple[int, list[str]]]]:
    """Map each name to the number and the other fields of each line that has it."""
    rows: dict[str, list[tuple[int, list[str]]]] = {}
    for number, line in enumerate(text.splitlines(), 1):
        if fields := re.findall(r"[^\s,]+", line.partition("#")[0]):
            if len(fields) < _LEADING_NUMBERS + 2:
                raise InputError(
                    f"line {number} is no row of an EMTG launcher library, which has a name, a "
                    "type, two declinations, two values of C3, an adapter's mass and coefficients"
                )
            rows.setdefault(fields[0], []).append((number, fields[1:]))
    if not rows:
        raise InputError("it lists no launchers")
    return rows


def _check_ending(ending: str, fields: list[str], greatest_c3: float) -> None:
    """Rows differ in their format, so the last coefficient is compared with its own row's."""
    *earlier, last = coefficients = fields[_LEADING_NUMBERS:]
    check_last_row(ending, fields, (), beside=earlier)
    with np.errstate(over="ignore", invalid="ignore"):
        terms = np.abs(np.array(coefficients, float)) * greatest_c3 ** np.arange(len(coefficients))
    if len(earlier) > 1 and ends_with(ending, last) and terms[-1] > _RUNAWAY_TERM * sum(terms[:-1]):
        refuse_cut(last)


def _launcher(name: str, line: int, fields: list[str]) -> Launcher:
    try:
        numbers = [float(field) for field in fields]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"line {line} must hold only numbers after the name {name}")
    kind, south, north, least, greatest, adapter_kg, constant_kg, *higher = numbers
    if kind != _POLYNOMIAL_TYPE:
        raise InputError(f"{name} has the model type {kind:g}, and only 0, a polynomial, is known")
    if not (-90 <= south <= north <= 90 and least <= greatest and greatest >= 0):
        raise InputError(f"line {line} gives {name} no range of declination or of C3")
    payload_kg = (constant_kg - adapter_kg, *higher) if constant_kg or any(higher) else ()
    # A negative C3 belongs to a closed orbit, which has no excess velocity.
    return Launcher(name, (south, north), (max(least, 0.0), greatest), payload_kg)
