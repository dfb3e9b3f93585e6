"""What the peers' transcriptions of the circular restricted three-body problem share."""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.mesh import orbital_rates, running_integral
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess


class Primary(NamedTuple):
    position: np.ndarray
    gm: float


def primaries(mass_ratio: float) -> dict[str, Primary]:
    return {
        "earth": Primary(np.array([-mass_ratio, 0.0, 0.0]), 1 - mass_ratio),
        "moon": Primary(np.array([1 - mass_ratio, 0.0, 0.0]), mass_ratio),
    }


def natural_accelerations(states: np.ndarray, mass_ratio: float) -> np.ndarray:
    """The acceleration without thrust in the rotating frame, for each row of Cartesian states."""
    positions, velocities = states[:, :3], states[:, 3:6]
    total = positions * [1, 1, 0] + 2 * velocities[:, [1, 0, 2]] * [1, -1, 0]
    for centre, gm in primaries(mass_ratio).values():
        offsets = positions - centre
        total -= gm * offsets / np.linalg.norm(offsets, axis=1, keepdims=True) ** 3
    return total


class SweptAngle:
    """The angle of local orbital motion along a path. A mesh that is even in it suits the path."""

    def __init__(self, problem: ScaledProblem, path: InitialGuess) -> None:
        rates = orbital_rates(path.outputs(problem), problem.boundary.duration)
        self._radians, self._fractions = running_integral(rates, path.fractions), path.fractions
        self.total_radians = float(self._radians[-1])

    def mesh(self, intervals: int, time_weight: float = 0.0) -> np.ndarray:
        """The fractions of the flight that cut it into intervals of equal angle.

        As `time_weight` goes from 0 to 1, the intervals become equal in time instead.
        """
        progress = (1 - time_weight) * self._radians / self.total_radians
        progress += time_weight * self._fractions
        return np.interp(np.linspace(0, 1, intervals + 1), progress, self._fractions)
