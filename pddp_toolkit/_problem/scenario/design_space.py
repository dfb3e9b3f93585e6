"""The design variables θ of a transfer, and the times and end states that follow from them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pddp_toolkit._problem.plugin_api.end import End, Variable

ENDS = ("departure", "arrival")
DURATION_NAME, DELAY_NAME = "duration_days", "departure_days"
_TRIALS, _ZOOMS = 256, 16


class Boundaries(NamedTuple):
    """A row for each of some designs."""

    #: The departure, from the first epoch; and the time of flight.
    start: np.ndarray
    duration: np.ndarray
    departure: np.ndarray
    arrival: np.ndarray


def nominal_value(variable: Variable) -> float:
    if variable.start is not None:
        return variable.start
    return variable.lower if variable.periodic else (variable.lower + variable.upper) / 2


class DesignSpace:
    """In days and the scenario's units. The order is duration, delay, and each end's own."""

    def __init__(
        self, ends: Sequence[End], times: Sequence[Variable], duration_days: float, objective: str
    ) -> None:
        self.ends, self._duration_days = tuple(ends), duration_days
        variables = list(times)
        self._own_names = [[variable.name for variable in end.variables()] for end in ends]
        #: Where each end's variables lie.
        self.slices: list[slice] = []
        for key, end in zip(ENDS, ends, strict=False):
            own = [replace(v, name=f"{key}_{v.name}") for v in end.variables()]
            self.slices.append(slice(len(variables), len(variables) + len(own)))
            variables += own
        self.variables, self.names = tuple(variables), [v.name for v in variables]
        self.duration_index, self.delay_index = map(self._index, (DURATION_NAME, DELAY_NAME))
        self.lower = np.array([v.lower for v in variables], dtype=float)
        self.upper = np.array([v.upper for v in variables], dtype=float)
        self.is_periodic = np.array([v.periodic for v in variables], dtype=bool)
        #: Whether a search tries the variable's whole range.
        self.is_drawn = np.array([v.start is None for v in variables], dtype=bool)
        #: True for the duration alone, and only if that is to be least.
        self.is_objective = np.array([name == DURATION_NAME for name in self.names], dtype=bool)
        self.is_objective &= objective == "time"
        first = {DURATION_NAME: duration_days, DELAY_NAME: 0.0}
        self.nominal = np.array([first.get(v.name, nominal_value(v)) for v in variables], float)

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
        return Boundaries(
            start,
            duration,
            self.end_states(0, designs, start),
            self.end_states(1, designs, start + duration),
        )

    def end_states(self, side: int, designs: np.ndarray, t_days: np.ndarray) -> np.ndarray:
        """Of the departure if `side` is 0, and of the arrival if it is 1."""
        columns = designs[:, self.slices[side]].T
        free = dict(zip(self._own_names[side], columns, strict=True))
        return np.asarray(self.ends[side].states(free, t_days), dtype=float)

    def is_timed(self, side: int) -> bool:
        """Whether that end's date is free."""
        return self.delay_index is not None or (side == 1 and self.duration_index is not None)

    def is_fixed(self, side: int) -> bool:
        """Whether nothing about that end is free."""
        return not (self.is_timed(side) or self._own_names[side])

    def is_pressing(self, design: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Which variables lie on a bound that the cost's gradient would take them across."""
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
        """With those variables set so that an end is about nearest to a state, by zooming in."""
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
        """A phrase for each variable that is."""
        return [
            f"has {v.name} = {value:.9g}, outside [{v.lower:.9g}, {v.upper:.9g}]"
            for v, value in zip(self.variables, design.tolist(), strict=True)
            if not (math.isfinite(value) if v.periodic else v.lower <= value <= v.upper)
        ]

    def named(self, design: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, design.tolist(), strict=True))

    def changed(self, design: np.ndarray, values: Mapping[str, float]) -> np.ndarray:
        """With those of the named values that belong to this space."""
        return np.array([values.get(*item) for item in self.named(design).items()], dtype=float)

    def _index(self, name: str) -> int | None:
        return self.names.index(name) if name in self.names else None


NOTHING_FREE = DesignSpace((), (), math.nan, "fuel")
