"""Ends and models that a scenario takes from a file. Only their numbers are kept."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.settings import read_table, setting, settings_of
from pddp_toolkit._problem.inputs.spelling import match
from pddp_toolkit._problem.inputs.text_files import read_text
from pddp_toolkit._problem.inputs.values import convert
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics
from pddp_toolkit._problem.readers.catalogue import LARGEST_FILE_MB, parse_catalogue, read_catalogue
from pddp_toolkit._problem.readers.horizons import (
    VectorTable,
    is_horizons,
    parse_horizons,
    state_at,
)
from pddp_toolkit._problem.scenario.states import state_unit
from pddp_toolkit.astro import Ephemerides, ephemeris_time, normalise_epoch
from pddp_toolkit.astro.epochs import DAY_S, format_times
from pddp_toolkit.astro.frames import INERTIAL_AXES
from pddp_toolkit.astro.solar_system import BODIES

_SAME_MU = 1e-6


@dataclass(frozen=True, kw_only=True)
class FileEnd:
    """The keys of an end that is given as a table."""

    file: Path = setting("a file of JPL's three-body catalogue, or a Horizons vector table")
    id: int | None = setting("the catalogue's row", default=None)
    period_days: float | None = setting("or the nearest period", default=None, above=0)
    jacobi: float | None = setting("or the nearest Jacobi constant", default=None)


def with_catalogue_model(dynamics: Any, folder: Path) -> Any:
    """A `[dynamics]` table, with the key `catalogue` replaced by that file's model."""
    if not isinstance(dynamics, Mapping):
        return dynamics
    keys = {match(str(key), ["catalogue", "model"]) or key: key for key in dynamics}
    model = str(dynamics[keys["model"]]) if "model" in keys else "cr3bp"
    # Another model may have a setting of that name.
    if "catalogue" not in keys or not match(model, ["cr3bp"]):
        return dynamics
    rest = {name: dynamics[key] for name, key in keys.items()}
    path = folder / convert(rest.pop("catalogue"), Path, "dynamics.catalogue")
    try:
        return read_catalogue(path).dynamics | rest
    except InputError as error:
        raise InputError(f"dynamics.catalogue: {error}") from None


def open_end(given: Any, key: str, dynamics: Dynamics, folder: Path) -> VectorTable | np.ndarray:
    """A table that has yet to be placed, or a catalogue's state."""
    found = _open(given, key, dynamics, folder)
    return found if isinstance(found, VectorTable) else found[0]


def with_catalogue_orbit(
    table: Mapping[Any, Any], key: str, dynamics: Dynamics, folder: Path
) -> Mapping[Any, Any]:
    """A `periodic_orbit` table, with the keys that pick a file's row replaced by that row."""
    keys = {match(str(name), ["kind", *settings_of(FileEnd)]) or name: name for name in table}
    kind = str(table[keys["kind"]]) if "kind" in keys else ""
    # Another plugin may have a setting of that name.
    if "file" not in keys or not match(kind, ["periodic_orbit"]):
        return table
    rest = {name: table[typed] for name, typed in keys.items()}
    choice = {name: rest.pop(name) for name in settings_of(FileEnd) if name in rest}
    found = _open(choice, key, dynamics, folder)
    if isinstance(found, VectorTable):
        raise InputError(f"{key}: a periodic orbit needs a catalogue, and this is a Horizons table")
    return rest | {"state": found[0], "period_days": found[1] * dynamics.time_s / DAY_S}


def _open(
    given: Any, key: str, dynamics: Dynamics, folder: Path
) -> VectorTable | tuple[np.ndarray, float]:
    """A Horizons table, or the state and the non-dimensional period of a catalogue's row."""
    choice = read_table(FileEnd, given, key)
    path = folder / choice.pop("file")
    try:
        text = read_text(path, LARGEST_FILE_MB)
        if is_horizons(text):
            if choice:
                raise InputError(f"the transfer's dates pick its row; remove {', '.join(choice)}")
            return parse_horizons(text)
        catalogue = parse_catalogue(text)
        mu, own = catalogue.dynamics["mu"], getattr(dynamics, "mu", None)
        if own is None or abs(own / mu - 1) > _SAME_MU:
            raise InputError(
                f"its orbits are those of the mass ratio {mu!r}, and not of this model; write "
                f'catalogue = "{path.name}" in [dynamics], in place of the other keys'
            )
        row = catalogue.find(**choice)
        period = catalogue.period_days[row] * DAY_S / catalogue.dynamics["time_s"]
        return catalogue.states[row], period
    except InputError as error:
        raise InputError(f"{key}: {path}: {error}") from None


def first_epoch(table: VectorTable) -> str:
    return normalise_epoch(format_times(table.et_s[:1], "utc", 6)[0])


def placed_state(table: VectorTable, key: str, transfer: Any, is_timed: bool) -> np.ndarray:
    """The table's state at that end's date, on the model's axes and in the scenario's units.

    The transfer need only be far enough built for its model to be prepared. `is_timed` says that
    the date is free.
    """
    try:
        if transfer.epoch is None:
            raise InputError("a Horizons table needs a date; add epoch to [transfer]")
        if is_timed:
            raise InputError(
                "a table's row cannot move, so a free date would miss this body; give the end as "
                'kind = "body" or kind = "object"'
            )
        et_s = ephemeris_time(transfer.epoch) + (key == "arrival") * transfer.duration_days * DAY_S
        model = copy.copy(transfer.dynamics)
        model.prepare(transfer)
        frame, ephemerides = model.frame(), model.ephemerides or Ephemerides()
        state = (state_at(table, et_s).reshape(2, 3) @ INERTIAL_AXES[table.axes].T).ravel()
        if table.centre_id != BODIES[frame.centre].naif_id:
            state = state + ephemerides.states(table.centre_id, frame.centre, et_s)[0]
        return np.asarray(frame.from_j2000(et_s, state, ephemerides)[0] * state_unit(model))
    except InputError as error:
        raise InputError(f"transfer.{key}: {table.target}: {error}") from None
