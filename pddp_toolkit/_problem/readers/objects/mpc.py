"""The Minor Planet Center's one-line orbits, of minor planets and of comets.

Both formats have fixed columns. Their elements are heliocentric, on the ecliptic of J2000, and
their dates are in TT.
"""

import re
from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.values import number
from pddp_toolkit._problem.readers.objects.designations import Entry, Wanted

_PLANET = re.compile(r"^.{19} [I-L]\d\d[1-9A-C][1-9A-V] [ \d]{3}\.", re.MULTILINE)
_COMET = re.compile(r"^[ \d]{4}[PCDXIA].{7}  \d{4} \d\d [ \d]\d\.", re.MULTILINE)
_PLANET_COLUMNS = {
    "mean_anomaly_deg": slice(26, 35),
    "argp_deg": slice(37, 46),
    "raan_deg": slice(48, 57),
    "i_deg": slice(59, 68),
    "e": slice(70, 79),
    "a_au": slice(92, 103),
}
_COMET_COLUMNS = {
    "periapsis_au": slice(30, 39),
    "e": slice(41, 49),
    "argp_deg": slice(51, 59),
    "raan_deg": slice(61, 69),
    "i_deg": slice(71, 79),
}
_PLANET_NAME, _COMET_NAME = slice(166, 194), slice(102, 158)
_DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
# The Julian date of the midnight before day 1 of `date.toordinal`.
_ORDINAL_ZERO_JD = 1721424.5


def is_mpc(start: str) -> bool:
    return bool(_PLANET.search(start) or _COMET.search(start))


def mpc_entries(open_blocks: Callable[[], Iterator[str]], wanted: Wanted) -> Iterator[Entry]:
    for line in wanted.lines_in(open_blocks()):
        if _PLANET.match(line):
            code, label, read = line[:7], line[_PLANET_NAME], _minor_planet
        elif _COMET.match(line):
            code, label, read = line[:12], line[_COMET_NAME], _comet
        else:
            continue
        if wanted.may_be(f"{code} {label}"):
            yield Entry(label.strip() or code.strip(), (code,), partial(read, line))


def julian_date(year: str | int, month: str | int, day: str | int, scale: str) -> str:
    """Write a calendar date, whose day may have a fraction, as an epoch."""
    try:
        first = date(int(year), int(month), 1).toordinal()
        return f"JD {_ORDINAL_ZERO_JD + first + float(day) - 1:.9f} {scale}"
    except ValueError:
        raise InputError(f"its date {year} {month} {day} is no day of the calendar") from None


def _minor_planet(line: str) -> dict[str, Any]:
    century, month, day = (_DIGITS.index(line[column]) for column in (20, 23, 24))
    epoch = julian_date(100 * century + int(line[21:23]), month, day, "TT")
    return _elements(line, _PLANET_COLUMNS) | {"epoch": epoch}


def _comet(line: str) -> dict[str, Any]:
    table = _elements(line, _COMET_COLUMNS)
    table["periapsis_epoch"] = julian_date(line[14:18], line[19:21], line[22:29], "TT")
    if line[81:89].strip():
        if len(line) < 89:
            raise InputError("its line is cut short")
        table["epoch"] = julian_date(line[81:85], line[85:87], line[87:89], "TT")
    return table


def _elements(line: str, columns: dict[str, slice]) -> dict[str, Any]:
    if len(line) < max(part.stop for part in columns.values()):
        raise InputError("its line is cut short")
    if any(line[part.start - 1] != " " for part in columns.values()):
        raise InputError("its columns have shifted; use the line as it was downloaded")
    numbers = {key: number(line[part], key) for key, part in columns.items()}
    return {"body": "sun", "axes": "ECLIPJ2000", **numbers}
