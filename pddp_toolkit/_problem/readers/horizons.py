"""Vector and element tables of JPL's Horizons system, as text or CSV, bare or in the API's JSON."""

import contextlib
import json
import math
import re
from pathlib import Path

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.text_files import read_text
from pddp_toolkit._problem.inputs.values import number
from pddp_toolkit._problem.readers.spreadsheets import RESAVED, cells_of, check_digits
from pddp_toolkit._problem.readers.vector_tables import SAME_ROW_S, VectorTable
from pddp_toolkit.astro.epoch_spellings import SCALES
from pddp_toolkit.astro.epochs import DAY_S, ephemeris_time, seconds_from_j2000
from pddp_toolkit.astro.solar_system import AU_KM

LARGEST_FILE_MB = 100
_COMPONENTS = ("X", "Y", "Z", "VX", "VY", "VZ")
_ELEMENTS = ("EC", "QR", "IN", "OM", "W", "Tp", "N", "MA", "TA", "A", "AD", "PR")
# The units of length and time of each kind of table, in km and seconds.
_UNITS = {"KM-S": (1.0, 1.0), "KM-D": (1.0, DAY_S), "AU-D": (AU_KM, DAY_S)}
_NUMBER = r"[-+]?\d*\.\d+[Ee][-+]\d+"


def read_horizons(path: str | Path) -> VectorTable:
    """Read a Horizons table of position and velocity, or of osculating elements.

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
    header, start, rest = _with_tabs(text).partition("$$SOE")
    body, end, _ = rest.partition("$$EOE")
    if not (start and end) or "$$SOE" in rest:
        raise InputError("it must hold one table, from $$SOE to $$EOE; is it cut short?")
    _check_kind(header)
    is_osculating = "osculating" in _entry(header, "Output type").lower()
    centre = re.search(r"\((-?\d+)\)", _entry(header, "Center body name"))
    units = _UNITS.get(re.split("[,\t]", _entry(header, "Output units"))[0].strip().upper())
    scale = re.search(r"^\s*JD(TDB|TT|UTC?|CT)\b", header, re.MULTILINE)
    if not (centre and units and scale):
        raise InputError("its header gives no centre's ID, units or time scale that are known")
    reader = _element_rows if is_osculating else _rows
    if not (records := reader(header[scale.start() :].partition("*")[0], body, scale[1])):
        raise InputError("its table has no rows that begin with a Julian date")
    dates, rows = zip(*records, strict=True)
    whole, fraction = np.transpose([_julian_date(date) for date in dates])
    et_s, order = np.unique(seconds_from_j2000((whole, fraction), SCALES[scale[1]]), True)
    states = np.array(rows)[order] * np.repeat([units[0], units[0] / units[1]], 3)
    target = _entry(header, "Target body name").partition("{")[0].strip()
    return VectorTable(target, int(centre[1]), _axes(header), et_s, states, is_osculating)


def _with_tabs(text: str) -> str:
    """Rewrite a table of separated values with tabs, whichever separator it was saved with."""
    legend = re.search(r'^[ "]*JD\w+[ "]*([,;\t])', text, re.MULTILINE)
    if not legend:
        return text
    return "\n".join("\t".join(cells_of(line, legend[1])) for line in text.split("\n"))


def _entry(header: str, name: str, default: str | None = None) -> str:
    found = re.search(rf"^\s*{name}\s*:(.*)", header, re.MULTILINE)
    if not found and default is None:
        raise InputError(
            f"its header has no line {name!r}; save the whole output of a vector table"
        )
    return found[1].strip() if found else str(default)


def _check_kind(header: str) -> None:
    kind = _entry(header, "Output type")
    if not kind.lower().startswith(("geometric cartesian", "geometric osculating")):
        raise InputError(
            f"it holds {kind[:60]!r}; ask Horizons for a vector table of geometric states, or for "
            "osculating elements"
        )
    site = _entry(header, "Center-site name", "BODY CENTER").partition("\t")[0]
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


def _rows(legend: str, body: str, scale: str) -> list[tuple[str, list[float]]]:
    """List the Julian dates and states. The `legend` names the columns or a record's lines."""
    if tuple(re.findall(r"\b(?:V?[XYZ])\b", legend)[:6]) != _COMPONENTS:
        raise InputError(
            "it lacks the position or the velocity; ask Horizons for table type 2 or 3"
        )
    columns = [name.strip() for name in legend.split("\t")]
    rows = []
    for record in _records(body):
        date, calendar, *_ = cells = re.split(r"\s*[=\t\n]\s*", record)
        if "X" in columns:
            cells = [cell.strip() for cell in record.split("\t")[columns.index("X") :][:6]]
        else:
            cells = re.findall(r"\bV?[XYZ] ?= ?(\S+)", record) or re.findall(_NUMBER, record)
        if len(cells) < 6 or not all(re.search(r"\d", cell) for cell in cells[:6]):
            raise InputError(f"the row at JD {date} is incomplete")
        state = [number(cell, f"the row at JD {date}") for cell in cells[:6]]
        for part in (slice(3), slice(3, 6)):
            check_digits(cells[part], math.hypot(*state[part]), f"the row at JD {date}")
        _check_date(date, calendar, scale)
        rows.append((date, state))
    return rows


def _element_rows(legend: str, body: str, scale: str) -> list[tuple[str, list[float]]]:
    """List the Julian dates, and the states that the elements give in the table's units."""
    import spiceypy

    if tuple(re.findall(rf"\b(?:{'|'.join(_ELEMENTS)})\b", legend)[:12]) != _ELEMENTS:
        raise InputError(
            f"its columns are not {', '.join(_ELEMENTS)}; save the whole output of an element "
            "table or a vector table"
        )
    rows = []
    for record in _records(body):
        date, calendar, *_ = re.split(r"\s*[=\t\n]\s*", record)
        where, numbers = f"the row at JD {date}", record.partition(calendar)[2]
        cells = re.findall(r"[-+]?\d[\d.]*(?:[Ee][-+]?\d+)?", numbers)
        if len(cells) != len(_ELEMENTS):
            raise InputError(f"{where} is incomplete")
        e, periapsis, *angles, _, motion, mean, _, size = (number(c, where) for c in cells[:10])
        for column in (1, 6, 9):
            check_digits([cells[column]], abs(float(cells[column])), where)
        if min(periapsis, motion, abs(size)) <= 0 or e < 0:
            raise InputError(f"{where} describes no orbit")
        _check_date(date, calendar, scale)
        # Kepler's third law recovers the GM with which Horizons formed the elements.
        gm = math.radians(motion) ** 2 * abs(size) ** 3
        conic = np.array([periapsis, e, *np.radians([*angles, mean]), 0.0, gm])
        rows.append((date, np.asarray(spiceypy.conics(conic, 0.0)).tolist()))
    return rows


def _records(body: str) -> list[str]:
    """A record starts with its date, and may take several lines."""
    return re.split(r"\n *(?=\d[\d.E+]* *[=\t])", body)[1:]


def _check_date(date: str, calendar: str, scale: str) -> None:
    """Refuse a Julian date with fewer than nine decimals, unless the calendar date confirms it."""
    if re.fullmatch(r"\d{7}\.\d{9,}", date):
        return
    with contextlib.suppress(InputError):
        written_et = ephemeris_time(f"{calendar} {scale}")
        if "E" not in date and abs(ephemeris_time(f"JD {date} {scale}") - written_et) < SAME_ROW_S:
            return
    raise InputError(f"its Julian date {date} has been rounded, {RESAVED}")


def _julian_date(text: str) -> tuple[float, float]:
    whole, _, digits = text.partition(".")
    return float(whole), float(f"0.{digits}")
