"""Vector tables of JPL's Horizons system, as text or CSV, bare or in the API's JSON."""

import contextlib
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.text_files import read_text
from pddp_toolkit._problem.inputs.values import number
from pddp_toolkit._public import public
from pddp_toolkit.astro.epoch_spellings import SCALES
from pddp_toolkit.astro.epochs import DAY_S, ephemeris_time, format_times, seconds_from_j2000
from pddp_toolkit.astro.solar_system import AU_KM

LARGEST_FILE_MB = 100
_COMPONENTS = ("X", "Y", "Z", "VX", "VY", "VZ")
# In km and seconds.
_UNITS = {"KM-S": (1.0, 1.0), "KM-D": (1.0, DAY_S), "AU-D": (AU_KM, DAY_S)}
_NUMBER = r"[-+]?\d*\.\d+E[-+]\d+"
# Julian dates are printed to about 0.1 ms.
_SAME_ROW_S = 1e-3
# Rows in an interpolation, and its allowed error, as a share of the position and of the velocity.
_WINDOW, _TOLERANCE = 6, 1e-6


@public()
@dataclass(frozen=True, eq=False)
class VectorTable:
    """The geometric states of one body, as `read_horizons` returns them.

    Attributes:
        target: The body, as the file names it.
        centre_id: The NAIF ID of the origin: 0 for the solar-system barycentre, 10 for the Sun.
        axes: "J2000" or "ECLIPJ2000".
        et_s: The time of each row, in TDB seconds from J2000.
        states: Rows of position and velocity, in km and km/s.
    """

    target: str
    centre_id: int
    axes: str
    et_s: np.ndarray = field(repr=False)
    states: np.ndarray = field(repr=False)

    def state(self, epoch: Any) -> np.ndarray:
        """Look up or interpolate the state at one time.

        Args:
            epoch: Anything that `astro.normalise_epoch` reads.

        Returns:
            Position and velocity, in km and km/s, on the table's axes and about its centre.

        Raises:
            InputError: If the rows do not give it to one part in a million.
        """
        return state_at(self, ephemeris_time(epoch))


def state_at(table: VectorTable, et_s: float) -> np.ndarray:
    """By Hermite interpolation, whose error is judged by leaving out the farthest row."""
    from scipy.interpolate import KroghInterpolator

    rows = np.argsort(np.abs(table.et_s - et_s))[:_WINDOW]
    offsets_s, pairs = table.et_s[rows] - et_s, table.states[rows].reshape(-1, 3)
    if abs(offsets_s[0]) < _SAME_ROW_S:
        return np.array(table.states[rows[0]])
    if len(rows) > 1:
        # With two rows, only the farther one's velocity can be spared.
        fewer = max(3, len(pairs) - 2)
        best, rougher = (
            KroghInterpolator(offsets_s.repeat(2)[:count], pairs[:count]).derivatives(0.0, 2)
            for count in (len(pairs), fewer)
        )
        sizes, errors = (np.linalg.norm(part, axis=1) for part in (best, best - rougher))
        if (errors <= _TOLERANCE * sizes).all():
            return np.asarray(best.ravel())
    wanted, first, last = format_times([et_s, table.et_s[0], table.et_s[-1]], "tdb", 0)
    raise InputError(
        f"its rows, from {first} to {last} TDB, are too far from {wanted} TDB or too sparse to "
        "give that state; ask Horizons for that time, or for shorter steps about it"
    )


def read_horizons(path: str | Path) -> VectorTable:
    """Read a Horizons table of position and velocity.

    Args:
        path: The whole output, since its header gives the centre, the axes and the units.

    Returns:
        The table, in km and km/s.

    Raises:
        InputError: If it is cut short, or holds anything but geometric states about a body's centre
            on the equatorial or ecliptic axes of J2000.
    """
    try:
        return parse_horizons(read_text(Path(path), LARGEST_FILE_MB))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def is_horizons(text: str) -> bool:
    return "$$SOE" in text or "Horizons" in text


def parse_horizons(text: str) -> VectorTable:
    with contextlib.suppress(ValueError, KeyError, TypeError, RecursionError):
        text = str(json.loads(text)["result"])
    header, start, rest = text.partition("$$SOE")
    body, end, _ = rest.partition("$$EOE")
    if not (start and end) or "$$SOE" in rest:
        raise InputError("it must hold one table, from $$SOE to $$EOE; is it cut short?")
    _check_kind(header)
    centre = re.search(r"\((-?\d+)\)", _entry(header, "Center body name"))
    units = _UNITS.get(_entry(header, "Output units").split(",")[0].strip().upper())
    scale = re.search(r"^\s*JD(TDB|TT|UTC?|CT)\b", header, re.MULTILINE)
    if not (centre and units and scale):
        raise InputError("its header gives no centre's ID, units or time scale that are known")
    dates, rows = zip(*_rows(header[scale.start() :], body), strict=True)
    whole, fraction = np.transpose([_julian_date(date) for date in dates])
    et_s, order = np.unique(seconds_from_j2000((whole, fraction), SCALES[scale[1]]), True)
    states = np.array(rows)[order] * np.repeat([units[0], units[0] / units[1]], 3)
    target = _entry(header, "Target body name").partition("{")[0].strip()
    return VectorTable(target, int(centre[1]), _axes(header), et_s, states)


def _entry(header: str, name: str, default: str | None = None) -> str:
    found = re.search(rf"^\s*{name}\s*:(.*)", header, re.MULTILINE)
    if not found and default is None:
        raise InputError(
            f"its header has no line {name!r}; save the whole output of a vector table"
        )
    return found[1].strip() if found else str(default)


def _check_kind(header: str) -> None:
    kind = _entry(header, "Output type")
    if not kind.lower().startswith("geometric cartesian"):
        raise InputError(
            f"it holds {kind[:60]!r}; ask Horizons for a vector table of geometric states"
        )
    site = _entry(header, "Center-site name", "BODY CENTER")
    if site.upper() not in ("BODY CENTER", "GEOCENTRIC"):
        raise InputError(
            f"its origin is the site {site[:60]!r}; ask for a body's centre, as 500@399"
        )


def _axes(header: str) -> str:
    frame, plane = _entry(header, "Reference frame"), _entry(header, r"Coordinate sys\w*", "")
    described = f"{frame} {plane}".strip()
    is_j2000 = re.search("ICRF|J2000", frame) and not re.search("(?i)of date|body|node", described)
    if not is_j2000 or not re.match("(?i)ecliptic|earth mean equator|$", plane):
        raise InputError(f"its axes are {described[:99]!r}; ask for ICRF, or the ecliptic of J2000")
    return "ECLIPJ2000" if "ecliptic" in described.lower() else "J2000"


def _rows(legend: str, body: str) -> list[tuple[str, list[float]]]:
    """Each Julian date and its state. The `legend` names the columns, or the lines of a record."""
    names = re.findall(r"\b(?:V?[XYZ])\b", legend.partition("*")[0])
    if tuple(names[:6]) != _COMPONENTS:
        raise InputError(
            "it lacks the position or the velocity; ask Horizons for table type 2 or 3"
        )
    # In every layout the state is the first six numbers with an exponent, after the date.
    records = re.split(r"^\s*(\d{7}\.\d+)(?=\s*[=,])", body, flags=re.MULTILINE)[1:]
    rows = []
    for date, record in zip(records[::2], records[1::2], strict=True):
        values = re.findall(_NUMBER, record, re.IGNORECASE)[:6]
        if len(values) < 6:
            raise InputError(f"the row at JD {date} is incomplete")
        rows.append((date, [number(value, f"the row at JD {date}") for value in values]))
    if not rows:
        raise InputError("its table has no rows that begin with a Julian date")
    return rows


def _julian_date(text: str) -> tuple[float, float]:
    whole, _, digits = text.partition(".")
    return float(whole), float(f"0.{digits}")
