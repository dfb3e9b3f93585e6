"""The design variables θ of a transfer, and the times and end states that follow from them."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from pddp_toolkit._problem.mass.budget import MassBudget
from pddp_toolkit._problem.plugin_api.encounter import Encounter
from pddp_toolkit._problem.plugin_api.end import End, Variable
from pddp_toolkit._problem.plugin_api.waypoint import Waypoint

ENDS = ("departure", "arrival")
DURATION_NAME, DELAY_NAME = "duration_days", "departure_days"
#: An encounter's variables are named after this key and its number. Its date and its stay come
#: first.
ENCOUNTER_KEY, DATE_NAME, STAY_NAME = "encounter", "days", "stay_days"
_TRIALS, _ZOOMS = 256, 16
# A least time is drawn from no less than this fraction of the present one.
_SHORTEST = 0.2


class Boundaries(NamedTuple):
    """The states and times at which each leg starts and ends, for each of several designs."""

    #: The time of departure, counted from the first epoch, and the time of flight.
    start: np.ndarray
    duration: np.ndarray
    #: The times of arrival at each encounter and of departure from it, also from the first epoch.
    encounter_times: np.ndarray
    #: The state at each of `times`.
    states: np.ndarray

    @property
    def times(self) -> np.ndarray:
        """The start and the end of each leg, in order."""
        start, end = self.start[..., None], (self.start + self.duration)[..., None]
        return np.concatenate([start, self.encounter_times, end], axis=-1)

    @property
    def departure(self) -> np.ndarray:
        return self.states[..., 0, :]

    @property
    def arrival(self) -> np.ndarray:
        return self.states[..., -1, :]


def nominal_value(variable: Variable) -> float:
    if variable.start is not None:
        return variable.start
    return variable.lower if variable.periodic else (variable.lower + variable.upper) / 2


class DesignSpace:
    """The design variables of a transfer, in days and the scenario's units.

    Their order is the duration, the departure's delay, each end's variables, and then each
    encounter's date, stay and variables. Last is the one that sets a free initial mass.
    """

    def __init__(
        self,
        ends: Sequence[End],
        encounters: Sequence[Encounter],
        times: Sequence[Variable],
        duration_days: float,
        objective: str,
        mass_kg: float = 1.0,
    ) -> None:
        self.ends, self.encounters = tuple(ends), tuple(encounters)
        self._duration_days, variables = duration_days, list(times)
        owners: list[End | Encounter] = [*ends, *encounters]
        self._own_names = [[variable.name for variable in each.variables()] for each in owners]
        #: The indices of each end's own variables, and then of each encounter's.
        self.slices: list[slice] = []
        for place, owner in enumerate(owners):
            key = ENDS[place] if place < len(ENDS) else encounter_key(place - len(ENDS))
            dates = _free_times(owner) if isinstance(owner, Encounter) else []
            variables += [replace(v, name=f"{key}_{v.name}") for v in (*dates, *owner.variables())]
            self.slices.append(slice(len(variables) - len(self._own_names[place]), len(variables)))
        self.budget = MassBudget(ends, encounters, objective, mass_kg)
        self.mass_index = len(variables) if self.budget.variables else None
        variables += self.budget.variables
        self.is_mass = np.array([i == self.mass_index for i in range(len(variables))], dtype=bool)
        self.variables, self.names = tuple(variables), [v.name for v in variables]
        self.duration_index, self.delay_index = map(self._index, (DURATION_NAME, DELAY_NAME))
        #: The indices of each encounter's date and stay; None for one that is fixed.
        self.encounter_indices = [
            [self._index(f"{encounter_key(j)}_{name}") for name in (DATE_NAME, STAY_NAME)]
            for j in range(len(encounters))
        ]
        self.lower = np.array([v.lower for v in variables], dtype=float)
        self.upper = np.array([v.upper for v in variables], dtype=float)
        self.is_periodic = np.array([v.periodic for v in variables], dtype=bool)
        #: Whether a search tries the variable's whole range.
        self.is_drawn = np.array([v.start is None for v in variables], dtype=bool)
        #: This is true only for the duration of a minimum-time transfer.
        self.is_objective = np.array([name == DURATION_NAME for name in self.names], dtype=bool)
        self.is_objective &= objective == "time"
        first = {DURATION_NAME: duration_days, DELAY_NAME: 0.0}
        self.nominal = np.array([first.get(v.name, nominal_value(v)) for v in variables], float)
        self.nominal = self.with_dates(self.nominal[None], np.full((1, len(variables)), 0.5))[0]

    @property
    def time_indices(self) -> list[int]:
        """The indices of the variables that are in days."""
        indices = self.duration_index, self.delay_index, *chain(*self.encounter_indices)
        return [index for index in indices if index is not None]

    @cached_property
    def groups(self) -> tuple[np.ndarray, np.ndarray]:
        """Each variable's group, and whether it can move each start and end of a leg.

        An encounter's variables move only that encounter. So those of different encounters share a
        group, and one difference gives all their slopes (Curtis, Powell and Reid, 1974).
        """
        groups = np.arange(len(self))
        reach = np.ones((len(self), 2 * len(self.encounters) + 2), bool)
        for j, times in enumerate(self.encounter_indices):
            own = [i for i in times if i is not None]
            own += range(len(self))[self.slices[len(ENDS) + j]]
            groups[own], reach[own] = len(self) + np.arange(len(own)), False
            reach[own, 2 * j + 1 : 2 * j + 3] = True
        return np.unique(groups, return_inverse=True)[1], reach

    @property
    def waypoints(self) -> list[Waypoint | None]:
        """Those of the departure, of each encounter and of the arrival."""
        first, last = (end.waypoint() for end in self.ends)
        return [first, *(each.waypoint() for each in self.encounters), last]

    def __len__(self) -> int:
        return len(self.names)

    @property
    def has_choices(self) -> bool:
        """Whether anything is free, besides a duration that is itself the objective."""
        return not self.is_objective.all()

    def times(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The departure's delay and the time of flight, for each row."""
        start, duration = np.zeros(len(designs)), np.full(len(designs), self._duration_days)
        if self.delay_index is not None:
            start = designs[:, self.delay_index]
        if self.duration_index is not None:
            duration = designs[:, self.duration_index]
        return start, duration

    def boundaries(self, designs: np.ndarray) -> Boundaries:
        start, duration = self.times(designs)
        times, states = self.encounter_times(designs), [self.end_states(0, designs, start)]
        for j, encounter in enumerate(self.encounters):
            free = self.own_values(len(ENDS) + j, designs)
            states.append(encounter.arrival_states(free, times[:, 2 * j]))
            states.append(encounter.departure_states(free, times[:, 2 * j + 1]))
        states.append(self.end_states(1, designs, start + duration))
        return Boundaries(start, duration, times, np.stack(states, axis=1, dtype=float))

    def places(self, designs: np.ndarray) -> np.ndarray:
        """Evaluate the masses at the ends and the encounters, as `MassBudget` lays them out."""
        frees = [self.own_values(owner, designs) for owner in range(len(self.slices))]
        values = np.ones(len(designs)) if self.mass_index is None else designs[:, self.mass_index]
        return self.budget.places(frees, values)

    def encounter_times(self, designs: np.ndarray) -> np.ndarray:
        """Find the times of arrival at each encounter and of departure from it, for each row."""
        times = np.empty((len(designs), 2 * len(self.encounters)))
        for j, (date, stay) in enumerate(self.encounter_indices):
            encounter = self.encounters[j]
            times[:, 2 * j] = encounter.days[0] if date is None else designs[:, date]
            stays = encounter.stay_days[0] if stay is None else designs[:, stay]
            times[:, 2 * j + 1] = times[:, 2 * j] + stays
        return times

    def with_dates(self, designs: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
        """Redraw the encounters' free dates, in order and within their bounds.

        Each date is set by a quantile from 0 to 1. Quantiles of ½ spread the dates over the flight.
        """
        designs, (earliest, duration) = designs.copy(), self.times(designs)
        stays = np.diff(self.encounter_times(designs))[:, ::2]
        latest = earliest + duration - stays.sum(axis=1)
        for j, (date, _) in enumerate(self.encounter_indices):
            first, last = (np.clip(day, *self.encounters[j].days) for day in (earliest, latest))
            if date is not None:
                # This is the quantile of the least of n uniform draws, for the n encounters that
                # remain.
                quantile = 1 - (1 - quantiles[:, date]) ** (1 / (len(self.encounters) - j))
                first = designs[:, date] = first + quantile * (last - first)
            earliest, latest = first + stays[:, j], latest + stays[:, j]
        return designs

    def own_values(self, owner: int, designs: np.ndarray) -> dict[str, Any]:
        """Extract the variables of one end or encounter, by the names that it gives them."""
        return dict(zip(self._own_names[owner], designs.T[self.slices[owner]], strict=True))

    def stay_states(self, index: int, design: np.ndarray, t_days: np.ndarray) -> np.ndarray:
        free = self.own_values(len(ENDS) + index, np.tile(design, (len(t_days), 1)))
        return np.asarray(self.encounters[index].stay_states(free, t_days), dtype=float)

    def end_states(self, side: int, designs: np.ndarray, t_days: np.ndarray) -> np.ndarray:
        """Evaluate the departure if `side` is 0, and the arrival if it is 1."""
        free = self.own_values(side, designs)
        return np.asarray(self.ends[side].states(free, t_days), dtype=float)

    @property
    def step_bounds(self) -> np.ndarray:
        """The lower and upper bounds on a step, as two rows. A periodic variable has none."""
        return np.where(self.is_periodic, [[-np.inf], [np.inf]], [self.lower, self.upper])

    def bounds_for_starts(self, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bounds for new starts. A least time is drawn from below that of `design`.

        A free mass keeps its value, which is later fitted to each route.
        """
        upper = np.where(self.is_objective, np.fmax(design, self.lower), self.upper)
        lower = np.where(self.is_objective, np.fmax(self.lower, _SHORTEST * upper), self.lower)
        return np.where(self.is_mass, design, lower), np.where(self.is_mass, design, upper)

    def is_timed(self, side: int) -> bool:
        """Whether that end's date is free."""
        return self.delay_index is not None or (side == 1 and self.duration_index is not None)

    def is_fixed(self, side: int) -> bool:
        """Whether nothing about that end is free."""
        return not (self.is_timed(side) or self._own_names[side])

    def is_pressing(self, design: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Flag the active bounds: those that a step down the cost's gradient would cross."""
        is_at_bound = np.where(gradient > 0, design <= self.lower, design >= self.upper)
        return is_at_bound & ~self.is_periodic

    def within_bounds(self, design: np.ndarray) -> np.ndarray:
        """The nearest design that is allowed, with each periodic variable in its range."""
        inside, turning = np.clip(design, self.lower, self.upper), self.is_periodic
        lower, span = self.lower[turning], self.upper[turning] - self.lower[turning]
        inside[turning] = lower + (design[turning] - lower) % span
        return inside

    def nearest(
        self,
        side: int,
        design: np.ndarray,
        indices: list[int],
        t_days: np.ndarray,
        state: np.ndarray,
        unit: np.ndarray,
    ) -> np.ndarray:
        """Move an end towards a state, by a shrinking random search on the given variables."""
        rng, reach = np.random.default_rng(0), (self.upper - self.lower)[indices]
        for _ in range(_ZOOMS):
            trials = np.tile(design, (_TRIALS, 1))
            trials[1:, indices] += reach * rng.uniform(-1, 1, (_TRIALS - 1, len(indices)))
            trials = np.where(self.is_periodic, trials, np.clip(trials, self.lower, self.upper))
            misses = (self.end_states(side, trials, t_days.repeat(_TRIALS)) - state) / unit
            design = trials[np.nan_to_num(np.vecdot(misses, misses), nan=np.inf).argmin()]
            reach = reach / 2
        return self.within_bounds(design)

    def beyond_bounds(self, design: np.ndarray) -> list[str]:
        """Describe each variable that lies outside its bounds."""
        return [
            f"has {v.name} = {value:.9g}, outside [{v.lower:.9g}, {v.upper:.9g}]"
            for v, value in zip(self.variables, design.tolist(), strict=True)
            if not (math.isfinite(value) if v.periodic else v.lower <= value <= v.upper)
        ]

    def scaled(self, factors: np.ndarray) -> "DesignSpace":
        """Make a copy whose bounds are multiplied by the factors."""
        twin = copy.copy(self)
        twin.lower, twin.upper = factors * self.lower, factors * self.upper
        return twin

    def named(self, design: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, design.tolist(), strict=True))

    def changed(self, design: np.ndarray, values: Mapping[str, float]) -> np.ndarray:
        """Copy a design with the named values set, ignoring names that are not in this space."""
        return np.array([values.get(*item) for item in self.named(design).items()], dtype=float)

    def _index(self, name: str) -> int | None:
        return self.names.index(name) if name in self.names else None


def encounter_key(index: int) -> str:
    return f"{ENCOUNTER_KEY}{index + 1}"


def _free_times(encounter: Encounter) -> list[Variable]:
    ranges = {DATE_NAME: encounter.days, STAY_NAME: encounter.stay_days}
    return [Variable(name, *span) for name, span in ranges.items() if span[0] < span[1]]


NOTHING_FREE = DesignSpace((), (), (), math.nan, "fuel")
