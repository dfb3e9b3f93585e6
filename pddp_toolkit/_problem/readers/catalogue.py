"""JPL's catalogue of three-body periodic orbits, as CSV from its web tool or JSON from its API."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.cut_files import ROWS_COMPARED, check_last_row, last_line
from pddp_toolkit._problem.inputs.text_files import read_text
from pddp_toolkit._problem.inputs.values import number, whole_number
from pddp_toolkit._problem.readers.spreadsheets import cells_of, check_digits
from pddp_toolkit._public import public
from pddp_toolkit.astro.epochs import DAY_S
from pddp_toolkit.astro.solar_system import PAIRS

LARGEST_FILE_MB = 100
STATE_COLUMNS = ("x", "y", "z", "vx", "vy", "vz")
# Each heading of the CSV, without its spaces, and the name that the JSON has for that column.
_CSV_NAMES = {
    **{f"{name}0(lu)": name for name in STATE_COLUMNS[:3]},
    **{f"{name}0(lu/tu)": name for name in STATE_COLUMNS[3:]},
    "jacobiconstant(lu2/tu2)": "jacobi",
    "period(tu)": "period",
    "period(days)": "period_days",
    "stabilityindex": "stability",
    "massratio": "mass_ratio",
}
# The catalogue writes a zero as whatever its corrector left, which reaches 1e-10.
_ZERO = 1e-9


@public()
@dataclass(frozen=True, eq=False)
class Catalogue:
    """The periodic orbits of one file, as `read_catalogue` returns them.

    Attributes:
        dynamics: The `[dynamics]` table of their model, in the file's own units.
        ids: The Id of each row of a CSV; the rows of a JSON file count from 0.
        states: A non-dimensional, barycentric, rotating state on each orbit.
        jacobi: Their Jacobi constants.
        period_days: Their periods.
        stability: Their stability indices.
    """

    dynamics: dict[str, Any]
    ids: np.ndarray = field(repr=False)
    states: np.ndarray = field(repr=False)
    jacobi: np.ndarray = field(repr=False)
    period_days: np.ndarray = field(repr=False)
    stability: np.ndarray = field(repr=False)

    def find(self, *, id: Any = None, period_days: Any = None, jacobi: Any = None) -> int:
        """Pick an orbit by one quantity; by none, if there is only one orbit.

        Args:
            id: Its Id.
            period_days: A period; the nearest is taken.
            jacobi: A Jacobi constant; the nearest is taken.

        Returns:
            Its row in the arrays.

        Raises:
            InputError: If the value lies outside those of the file by more than 0.1 %.
        """
        asked = {"id": id, "period_days": period_days, "jacobi": jacobi}
        given = [key for key, value in asked.items() if value is not None]
        if not given and len(self.ids) == 1:
            return 0
        if len(given) != 1:
            raise InputError(f"pick one of its {len(self.ids)} orbits by id, period_days or jacobi")
        key = given[0]
        column = self.ids if key == "id" else getattr(self, key)
        value = (whole_number if key == "id" else number)(asked[key], key)
        row = int(np.abs(column - value).argmin())
        is_within = column.min() <= value <= column.max() or np.isclose(column[row], value, 1e-3)
        if not is_within or (key == "id" and column[row] != value):
            raise InputError(
                f"no orbit has the {key} {value:g}; they run from {column.min():g} to "
                f"{column.max():g}, and the nearest is {column[row]:g}"
            )
        return row


def read_catalogue(path: str | Path) -> Catalogue:
    """Read a file of JPL's three-body periodic orbits.

    Args:
        path: The CSV that the web tool exports, or the JSON that the API returns.

    Returns:
        The orbits, and their model in the file's units.

    Raises:
        InputError: If the file is damaged, or of another kind.
    """
    try:
        return parse_catalogue(read_text(Path(path), LARGEST_FILE_MB))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_catalogue(text: str) -> Catalogue:
    is_json = text.lstrip().startswith("{")
    columns, dynamics = _from_json(text) if is_json else _from_csv(text)
    states = np.column_stack([columns[name] for name in STATE_COLUMNS])
    return Catalogue(
        dynamics={"model": "cr3bp", **dynamics},
        ids=columns.get("id", np.arange(len(states))).astype(int),
        states=np.where(np.abs(states) < _ZERO, 0.0, states),
        jacobi=columns["jacobi"],
        period_days=columns["period"] * dynamics["time_s"] / DAY_S,
        stability=columns.get("stability", np.full(len(states), np.nan)),
    )


def _from_json(text: str) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    try:
        content = json.loads(text)
        if "data" not in content and (answer := content.get("warning") or content.get("message")):
            raise InputError(f"it holds no orbits, only the server's answer {str(answer)[:99]!r}")
        system, names = content["system"], list(map(str, content["fields"]))
        rows = [(f"row {i}", list(row)) for i, row in enumerate(content["data"])]
        keys = {"mu": "mass_ratio", "length_km": "lunit", "time_s": "tunit"}
        dynamics = {ours: number(system[key], f"system.{key}") for ours, key in keys.items()}
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"cut short or edited, and no longer JSON ({error})") from None
    except (KeyError, TypeError):
        raise InputError(
            "this is not JPL's catalogue, whose JSON has fields, data, and a system with "
            "mass_ratio, lunit and tunit"
        ) from None
    if system.get("radius_secondary"):
        radius_km = number(system["radius_secondary"], "system.radius_secondary")
        dynamics["secondary_radius_km"] = radius_km
    return _columns(names, rows, ()), dynamics


def _from_csv(text: str) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if "```" not in line]
    lines = lines or [(1, "")]
    # A spreadsheet may have saved it again, with a title above it and with its own separator.
    start = next((i for i, (_, line) in enumerate(lines) if "(lu)" in line.lower()), 0)
    separator = max(",;\t", key=lines[start][1].count)
    (_, headings), *rows = [(f"line {n}", cells_of(line, separator)) for n, line in lines[start:]]
    bare = ["".join(heading.lower().split()) for heading in headings]
    names = [_CSV_NAMES.get(heading, heading) for heading in bare]
    # Notes to the right of the table are dropped, and so are the rows that hold nothing else.
    known = (i for i, name in enumerate(bare) if name in (*_CSV_NAMES, "id"))
    width = 1 + max(known, default=len(bare))
    names, rows = names[:width], [(place, row[:width]) for place, row in rows if any(row[:width])]
    columns = _columns(names, rows, ("period_days", "mass_ratio"))
    *above, last = (row for _, row in rows[-1 - ROWS_COMPARED :])
    check_last_row(last_line(text), last, above)
    mu = float(columns["mass_ratio"][0])
    for place, row in rows:
        check_digits((row[names.index(name)] for name in (*STATE_COLUMNS, "period")), 1.0, place)
    if np.ptp(columns["mass_ratio"]) > 1e-6 * mu or columns["period"].min() <= 0:
        raise InputError("its rows must have one mass ratio, and positive periods")
    time_s = float(np.median(columns["period_days"] / columns["period"])) * DAY_S
    return columns, {"mu": mu, "length_km": _length_km(mu, time_s), "time_s": time_s}


def _length_km(mu: float, time_s: float) -> float:
    """Derive the unit of length, which the CSV omits, from Kepler's third law for a known pair."""
    for pair in PAIRS.values():
        length_km = float(np.cbrt(pair.gm_km3_s2 * time_s**2))
        if pair.has_mu(mu) and pair.has_length(length_km):
            return length_km
    raise InputError(
        f"no known pair of bodies has the mass ratio {mu:.6g} and the time unit {time_s:.6g} s, "
        "so the unit of length is unknown; use the JSON form, which states it"
    )


def _columns(
    names: Sequence[str], rows: Sequence[tuple[str, list[Any]]], extra: Sequence[str]
) -> dict[str, np.ndarray]:
    needed = (*STATE_COLUMNS, "jacobi", "period", *extra)
    if missing := [name for name in needed if name not in names]:
        raise InputError(
            f"it has no column for {', '.join(missing)}, so it is neither JPL's three-body "
            "catalogue nor a Horizons table, nor a file of small bodies or satellites"
        )
    if not rows:
        raise InputError("it holds no orbits")
    for place, row in rows:
        if len(row) != len(names):
            raise InputError(f"{place} has {len(row)} entries, not {len(names)}; is it cut short?")
    return {
        name: np.array([number(row[i], f"{place}: its {name} entry") for place, row in rows])
        for i, name in enumerate(names)
        if name in (*needed, "id", "stability")
    }
