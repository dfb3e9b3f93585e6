"""A recorded flight, which can be sampled at any time."""

from dataclasses import dataclass

import numpy as np

from pddp_toolkit._flow.integrate import new_trace
from pddp_toolkit._flow.lazy import lazy
from pddp_toolkit._flow.model import Model
from pddp_toolkit._flow.sample import sample_flight, trace_flight
from pddp_toolkit._model.layout import (
    COORDINATES,
    EXHAUST_SPEED,
    FUEL_PRICE,
    LANES,
    MASS,
    SEEN_PATH,
    SEEN_PULL,
    STATES,
)

_NO_GAINS = np.empty((0, STATES, STATES))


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

    @property
    def total_pull(self) -> np.ndarray:
        return self.seen[:, SEEN_PULL]

    def primer_sizes(self, shaping: np.ndarray) -> np.ndarray:
        """|p| = m (S + 1 − λm/c)"""
        mass_term = self.points[:, STATES + MASS] / shaping[EXHAUST_SPEED]
        switching = self.guards[:, 0, 0]
        return np.asarray(self.points[:, MASS] * (switching + shaping[FUEL_PRICE] - mass_term))


def view(model: Model, shaping: np.ndarray, fractions: np.ndarray, points: np.ndarray) -> View:
    """Look at a point for each fraction, or at a single point at all of them."""
    fractions = np.array(fractions, dtype=float)
    sources = np.array(points, dtype=float, order="C", ndmin=2)
    return _sample(model, shaping, fractions, sources, False, fractions)


def _sample(
    model: Model,
    shaping: np.ndarray,
    starts: np.ndarray,
    sources: np.ndarray,
    are_steps: bool,
    fractions: np.ndarray,
) -> View:
    count = len(fractions)
    points, seen = np.empty((count, LANES)), np.empty((count, model.seen_size))
    guards = np.empty((count, 1 + len(model.limits), 2))
    sample_flight(model.pilot(shaping), starts, sources, are_steps, fractions, points, seen, guards)
    return View(fractions, points, seen, guards)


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
        fractions = np.array(fractions, dtype=float)
        return _sample(self.model, self.shaping, self.fractions, self.points, True, fractions)

    def subdivided(self, parts: int) -> np.ndarray:
        """Fractions that cut every step into equal parts."""
        count = len(self.fractions)
        return np.interp(
            np.arange(parts * (count - 1) + 1) / parts, np.arange(count), self.fractions
        )

    @lazy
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
    fractions, nodes = np.array(fractions, dtype=float), np.array(nodes, dtype=float, order="C")
    gains = _NO_GAINS if gains is None else np.array(gains, dtype=float, order="C")
    ends, capacity, flown = np.empty((len(fractions) - 1, LANES)), 16 * (2 + len(fractions)), -1
    while flown < 0:
        capacity *= 4
        trace = new_trace(capacity, model.field.state_rows)
        pilot = model.pilot(shaping, trace=trace)
        flown = trace_flight(pilot, fractions, nodes, gains, tolerance, ends)
    count = trace.filled[0]
    times, points = trace.fractions[:count].copy(), trace.points[:count, 0].copy()
    return Flight(model, pilot.shaping, times, points, ends[:flown], flown == len(ends))
