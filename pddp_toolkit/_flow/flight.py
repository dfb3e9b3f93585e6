"""A recorded flight, which can be sampled at any time."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pddp_toolkit._flow.integrate import TRACE_FULL, fly_stage, new_trace
from pddp_toolkit._flow.model import Model
from pddp_toolkit._flow.sample import sample_flight
from pddp_toolkit._model.layout import (
    CANONICAL,
    COORDINATES,
    EXHAUST_SPEED,
    FUEL_PRICE,
    LANES,
    MASS,
    SEEN_PATH,
    STATES,
)


@dataclass(frozen=True)
class View:
    """Rows for some instants of a flight, all non-dimensional."""

    fractions: np.ndarray
    points: np.ndarray
    seen: np.ndarray
    #: Indexed by instant; by guard (S, then each g); and by value or rate.
    guards: np.ndarray

    @property
    def cartesian(self) -> np.ndarray:
        return self.seen[:, :COORDINATES]

    @property
    def bodies(self) -> np.ndarray:
        """Indexed by instant; by body; and by x, y, z or GM."""
        columns = self.seen[:, SEEN_PATH + self.guards.shape[1] - 1 :]
        return columns.reshape(len(columns), columns.shape[1] // 4, 4)

    @property
    def pulls(self) -> np.ndarray:
        """GM/r³ of each body at each instant."""
        offsets = self.cartesian[:, None, :3] - self.bodies[:, :, :3]
        return np.asarray(self.bodies[:, :, 3] * np.vecdot(offsets, offsets) ** -1.5)

    def primer_sizes(self, shaping: np.ndarray) -> np.ndarray:
        """|p| = m (S + 1 − λm/c)"""
        mass_term = self.points[:, STATES + MASS] / shaping[EXHAUST_SPEED]
        switching = self.guards[:, 0, 0]
        return np.asarray(self.points[:, MASS] * (switching + shaping[FUEL_PRICE] - mass_term))


def view(
    model: Model,
    shaping: np.ndarray,
    fractions: np.ndarray,
    points: np.ndarray,
    starts: np.ndarray | None = None,
) -> View:
    """Look at points; those given at `starts` first move to `fractions`, in a single step."""
    fractions = np.array(fractions, dtype=float)
    rows = np.zeros((len(fractions), model.field.state_rows, LANES))
    rows[:, 0] = points
    seen = np.empty((len(fractions), model.seen_size))
    guards = np.empty((len(fractions), 1 + len(model.limits), 2))
    starts = fractions if starts is None else starts
    sample_flight(model.pilot(shaping), starts, fractions, rows, seen, guards)
    return View(fractions, rows[:, 0], seen, guards)


@dataclass(frozen=True)
class Flight:
    """The start of every step, and then the end. It is `complete` unless it failed on the way."""

    model: Model
    shaping: np.ndarray
    fractions: np.ndarray
    points: np.ndarray
    #: The last point of each stage that was finished.
    ends: np.ndarray
    complete: bool

    def at(self, fractions: np.ndarray) -> View:
        """The flight at any fractions within its span."""
        return view(self.model, self.shaping, fractions, *self.steps_before(fractions))

    def steps_before(self, fractions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The point and the fraction at which the step over each given fraction starts."""
        sense = -1.0 if self.fractions[-1] < self.fractions[0] else 1.0
        steps = np.searchsorted(sense * self.fractions, sense * fractions, side="right") - 1
        steps = np.maximum(steps, 0)
        return self.points[steps], self.fractions[steps]

    def subdivided(self, parts: int) -> np.ndarray:
        """Fractions that cut every step into equal parts."""
        count = len(self.fractions)
        return np.interp(
            np.arange(parts * (count - 1) + 1) / parts, np.arange(count), self.fractions
        )

    @cached_property
    def steps(self) -> View:
        return view(self.model, self.shaping, self.fractions, self.points)


def record(
    model: Model,
    shaping: np.ndarray,
    fractions: np.ndarray,
    nodes: np.ndarray,
    tolerance: float,
    gains: np.ndarray | None = None,
) -> Flight:
    """Fly stage after stage, and stop at the first failure.

    Without `gains`, each stage starts from its own node, gaps and all. With them the flight is
    unbroken: a stage takes only its costates from its node, and its gains answer the gap.
    """
    capacity = 256 + 16 * len(fractions)
    point = np.zeros((model.field.state_rows, LANES))
    while True:
        trace = new_trace(capacity, model.field.state_rows)
        pilot = model.pilot(shaping)._replace(trace=trace)
        ends, outcome = [], 0.0
        for k, (start, end) in enumerate(pairwise(fractions)):
            if gains is None or k == 0:
                point[0] = nodes[k]
            else:
                gap = point[0, :STATES] - nodes[k, :STATES]
                point[0, STATES:CANONICAL] = nodes[k, STATES:CANONICAL] + gains[k] @ gap
            outcome = fly_stage(pilot, start, end, point, False, tolerance, 0.0)
            if outcome < 0:
                break
            ends.append(point[0].copy())
        if outcome != TRACE_FULL:
            break
        capacity *= 8
    count, complete = trace.filled[0], outcome >= 0
    times, points = trace.fractions[:count], trace.points[:count, 0]
    if complete or count == 0:
        times = np.append(times, fractions[-1 if complete else 0])
        points = np.vstack([points, point[0]])
    return Flight(model, shaping.copy(), times, points, np.reshape(ends, (-1, LANES)), complete)
