"""Departures and arrivals as users give them: six numbers, a file's row, or a plugin's table."""

import copy
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.plugin_tables import PluginRole
from pddp_toolkit._problem.inputs.settings import settings_of
from pddp_toolkit._problem.inputs.spelling import quote
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics
from pddp_toolkit._problem.plugin_api.end import End, Variable
from pddp_toolkit._problem.readers.vector_tables import VectorTable, table_end
from pddp_toolkit._problem.scenario.design_space import DATE_NAME, nominal_value
from pddp_toolkit._problem.scenario.state_files import (
    CatalogueRow,
    check_mass_ratio,
    names_a_file,
    open_end,
    with_catalogue_orbit,
)
from pddp_toolkit._problem.scenario.states import read_state
from pddp_toolkit.astro import normalise_epoch

END = PluginRole("ends", "kind", End)
# The placeholder state is near a circular orbit, either of unit radius or high above the Earth.
_STAND_IN, _STAND_IN_UNITS = np.array([0.6, 0.7, 0.1, -0.8, 0.6, 0.2]), np.repeat([4e4, 3.0], 3)
GivenEnd = End | CatalogueRow | tuple[float, ...]


@dataclass
class FixedState(End):
    numbers: tuple[float, ...]

    def states(self, free: Mapping[str, np.ndarray], t_days: np.ndarray) -> np.ndarray:
        return np.tile(self.numbers, (len(t_days), 1))


def read_end(given: Any, key: str, dynamics: Dynamics, folder: Path) -> GivenEnd:
    """Read an end as an unprepared plugin, a catalogue's row, or a state."""
    if isinstance(given, VectorTable):
        given = table_end(given)
    elif isinstance(given, Mapping):
        if names_a_file(given):
            given = open_end(given, key, dynamics, folder)
        else:
            given = with_catalogue_orbit(given, key, dynamics, folder)
    if isinstance(given, End | Mapping):
        return _read_plugin(given, key, dynamics, folder)
    if isinstance(given, CatalogueRow):
        with blaming_key(given, f"{key}: {given.file_name}"):
            check_mass_ratio(given.mu, dynamics, given.file_name)
        return given
    return read_state(given, dynamics, key)


def _read_plugin(given: Any, key: str, dynamics: Dynamics, folder: Path) -> End:
    """Build an end. Its `state` and its epochs are read like those of `[transfer]`.

    A state for which the end names `axes` is in km and km/s, whatever the model's units.
    """
    end: End = END.build(given, key, folder=folder)
    values = {name: getattr(end, name) for name in settings_of(type(end))}
    if values.get("state") is not None:
        model = Dynamics() if values.get("axes") else dynamics
        object.__setattr__(end, "state", read_state(values["state"], model, f"{key}.state"))
    for name in ("epoch", "periapsis_epoch"):
        if values.get(name) is not None:
            with blaming_key(end, f"{key}.{name}"):
                object.__setattr__(end, name, normalise_epoch(values[name]))
    return end


def first_state(end: GivenEnd, dynamics: Dynamics) -> tuple[float, ...]:
    """Return the end's state, or for a plugin a placeholder that gives the model its scales."""
    if isinstance(end, End):
        return tuple((_STAND_IN * (1.0 if dynamics.nondimensional else _STAND_IN_UNITS)).tolist())
    return tuple(end.state.tolist()) if isinstance(end, CatalogueRow) else end


def prepared_end(
    given: End, key: str, transfer: Any, dates_days: Sequence[float], nominal_days: float
) -> tuple[End, tuple[float, ...]]:
    """Return a prepared copy of an end, and its nominal state. The model must be prepared."""
    end = copy.copy(given)
    object.__setattr__(end, "is_arrival", key != "transfer.departure")
    object.__setattr__(end, "dates_days", tuple(dates_days))
    with blaming_key(end, key):
        end.prepare(transfer)
        variables = list(end.variables())
        check_variables(variables, taken=() if end.is_arrival else (DATE_NAME,))
        free = {variable.name: np.array([nominal_value(variable)]) for variable in variables}
        return end, check_states(end.states(free, np.array([nominal_days])))


def check_states(rows: Any) -> tuple[float, ...]:
    states = np.asarray(rows, dtype=float)
    if states.shape != (1, 6) or not np.isfinite(states).all():
        raise InputError(f"its state is not six finite numbers, but {quote(states.tolist())}")
    return tuple(states[0].tolist())


def check_variables(variables: list[Any], taken: Collection[str]) -> None:
    for variable in variables:
        if not isinstance(variable, Variable):
            raise InputError(f"variables() must list Variable objects, not {quote(variable)}")
        name, lower, upper = variable.name, variable.lower, variable.upper
        is_taken = [v.name for v in variables].count(name) > 1 or name in taken
        if not str(name).isidentifier() or is_taken:
            raise InputError(f"the variable {quote(name)} needs a plain name of its own")
        if not -math.inf < lower < upper < math.inf:
            raise InputError(f"the variable {name} has the empty range [{lower}, {upper}]")
        if not (variable.periodic or lower <= nominal_value(variable) <= upper):
            raise InputError(f"the variable {name} starts outside its range")


@contextmanager
def blaming_key(plugin: object, key: str, method: str = "X") -> Iterator[None]:
    name = type(plugin).__name__
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from error.__cause__
    except NotImplementedError as error:
        raise InputError(f"{key}: {name} must define {method}()") from error
    except (TypeError, ValueError, LookupError, NameError) as error:
        raise InputError(f"{key}: {name} raised {type(error).__name__}: {error}") from error
