"""A transfer split at a circular orbit, into a spiral below it and a short transfer above it."""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._flight.orbits.turns import InertialAxes, cross, unit_vectors
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import Flight, end_outputs
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.guesses.spirals import spirals

#: The circular orbit lies where other bodies cause this fraction of the gravity gradient
#: (empirical).
HANDOVER_DISTURBANCE = 1.5e-3
#: Its speed is at most this fraction of the low orbit's (empirical).
FASTEST_HANDOVER = 0.8
#: Besides its change of size, the upper part is assumed to need this fraction of the circular speed
#: as Δv (empirical).
RESHAPING_DELTA_V = 0.6


class Handover(NamedTuple):
    problem: ScaledProblem
    #: The end that is low (0 or 1), and the fraction of the flight at which the parts meet.
    side: int
    fraction: float
    upper: ScaledProblem
    lower: ScaledProblem

    def guess(self, upper: Flight) -> InitialGuess | None:
        """Return a guess of the whole transfer, given a trajectory of the upper part."""
        if not (spiral := next(spirals(self.lower, None), None)):
            return None
        parts = [spiral, InitialGuess(upper.fractions, lambda at: upper.at(at).cartesian)]
        (first, second), joint = parts[::-1] if self.side else parts, self.fraction

        def states(fractions: np.ndarray) -> np.ndarray:
            found, is_early = np.empty((len(fractions), COORDINATES)), fractions < joint
            if is_early.any():
                found[is_early] = first.states(fractions[is_early] / joint)
            if not is_early.all():
                found[~is_early] = second.states((fractions[~is_early] - joint) / (1 - joint))
            return found

        steps = np.union1d(joint * first.fractions, joint + (1 - joint) * second.fractions)
        return InitialGuess(steps.clip(0, 1), states, design=self.problem.boundary.design)


def handover(problem: ScaledProblem, body: int, side: int, angle: float) -> Handover:
    """Split the transfer at a circular orbit in the low orbit's plane, `angle` past the low end."""
    ends = np.array([0.0, 1.0])
    points = np.array([problem.boundary.departure, problem.boundary.arrival])
    outputs, axes = end_outputs(problem), InertialAxes(problem, body)
    gm, (positions, velocities) = outputs.bodies[0, body, 3], axes.enter(ends, outputs.cartesian)
    distances = np.linalg.norm(positions, axis=1)
    speeds = np.sqrt(np.maximum(2 * gm / distances - np.vecdot(velocities, velocities), 0.0))
    others = max(outputs.total_pull[side] - gm / distances[side] ** 3, 1e-300)
    speed = (gm**2 * others / HANDOVER_DISTURBANCE) ** (1 / 6)
    speed = min(max(speed, speeds[1 - side]), FASTEST_HANDOVER * speeds[side])
    # Each part gets time in proportion to an estimate of its Δv.
    below, above = speeds[side] - speed, abs(speed - speeds[1 - side]) + RESHAPING_DELTA_V * speed
    fraction = (above if side else below) / (below + above)
    radial = unit_vectors(positions[side])
    ahead = unit_vectors(cross(cross(radial, velocities[side]), radial))
    cosine, sine = math.cos(angle), math.sin(angle)
    place, heading = cosine * radial + sine * ahead, cosine * ahead - sine * radial
    state = axes.leave(np.array([fraction]), gm / speed**2 * place[None], speed * heading[None])
    middle = problem.model.dynamics.from_cartesian(state)[0]
    early = problem.window(0, fraction, np.array([points[0, :COORDINATES], middle]))
    late = problem.window(fraction, 1, np.array([middle, points[1, :COORDINATES]]))
    return Handover(problem, side, fraction, *((early, late) if side else (late, early)))
