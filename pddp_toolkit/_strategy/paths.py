"""Guessed paths, which need not obey the dynamics, and the coasts that they are made from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pddp_toolkit._flow.flight import Flight, View, record, view
from pddp_toolkit._flow.model import Model
from pddp_toolkit._model.layout import COORDINATES, LANES, MASS, THRUST

GUESS_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Path:
    """A route from departure to arrival."""

    origin: str
    #: Fractions of the flight, dense enough to show the route's pace.
    fractions: np.ndarray
    #: Non-dimensional Cartesian states at any fractions.
    states: Callable[[np.ndarray], np.ndarray]

    def points(self, model: Model, fractions: np.ndarray) -> np.ndarray:
        points = np.zeros((len(fractions), LANES))
        points[:, :COORDINATES] = model.dynamics.from_cartesian(self.states(fractions))
        points[:, MASS] = 1.0
        return points

    def view(self, model: Model) -> View:
        return view(model, model.shaping(), self.fractions, self.points(model, self.fractions))


def coast_from(model: Model, point: np.ndarray, start: float, end: float) -> Flight:
    """A flight without thrust; it stops short if it hits a body."""
    shaping = model.shaping()
    shaping[THRUST] = 0.0
    return record(model, shaping, np.array([start, end]), point[None], GUESS_TOLERANCE)


def splice(origin: str, forward: Flight, backward: Flight, joint: float) -> Path:
    """The forward flight until `joint`, and then the backward one."""

    def states(fractions: np.ndarray) -> np.ndarray:
        early = fractions < joint
        parts = forward.at(fractions[early]), backward.at(fractions[~early])
        return np.vstack([part.cartesian for part in parts])

    before, after = forward.fractions, backward.fractions[::-1]
    return Path(origin, np.append(before[before < joint], after[after >= joint]), states)
