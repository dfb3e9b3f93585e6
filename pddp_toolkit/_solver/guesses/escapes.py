"""Guesses for an escape or a capture: a spiral under tangential thrust, out to the open orbit.

Each is an extremal of least energy whose costates start along the gradient of the orbital energy.
It is propagated from the bound end, at the strength that gives the other end's energy.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, ROW_WIDTH, STATES, THRUST, VIRTUAL_GAIN
from pddp_toolkit._flight.orbits.coast import GUESS_TOLERANCE
from pddp_toolkit._flight.orbits.turns import InertialAxes, cross, unit_vectors
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import Flight, evaluate_outputs, record_flight
from pddp_toolkit._flight.propagation.mesh import running_integral
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess

#: The Δv is bracketed from zero to this multiple of the bound orbit's speed, and so often halved.
MOST_SPEEDS, BISECTIONS = 4.0, 14
_NUDGE = 1e-6


def escapes(
    problem: ScaledProblem, body: int, side: int, added: Iterable[float]
) -> Iterator[InitialGuess]:
    """Yield spirals from the end `side`, each with about so many revolutions `added`."""
    axes, far = InertialAxes(problem, body), 1 - side
    if not (flight := _spiral(problem, axes, body, side)):
        return
    boundary, unit, at_far = problem.boundary, problem.model.state_unit, np.array([float(far)])
    vectors = np.array(axes.enter(flight.fractions, flight.steps.cartesian))
    momenta, squares = cross(*vectors), np.vecdot(vectors[0], vectors[0])
    pole, order = unit_vectors(momenta[-1]), flight.fractions.argsort()
    swept = running_integral(np.linalg.norm(momenta, axis=1) / squares, flight.fractions)

    def turned(rows: np.ndarray, angles: np.ndarray | float) -> np.ndarray:
        aside = cross(pole, rows)
        return np.asarray(rows + np.sin(angles) * aside + (1 - np.cos(angles)) * cross(pole, aside))

    def bent(design: np.ndarray, spin: float) -> InitialGuess:
        """Spread a rotation over the revolutions, and the remaining miss over the distant part."""
        placed = problem.at(design)
        point = placed.boundary.arrival if far else placed.boundary.departure
        target = evaluate_outputs(placed, flight.params, at_far, point).cartesian
        wanted, (last, _) = np.array(axes.enter(at_far, target)), turned(vectors[:, -1], spin)
        angle = spin + math.atan2(cross(last, wanted[0, 0]) @ pole, last @ wanted[0, 0])
        miss = wanted - turned(vectors[:, -1:], angle)

        def states(at: np.ndarray) -> np.ndarray:
            done = np.interp(at, flight.fractions[order], swept[order] / swept[-1])[:, None]
            rows = turned(np.array(axes.enter(at, flight.at(at).cartesian)), angle * done)
            weights = np.minimum(np.vecdot(rows[0], rows[0]) / squares[-1], 1.0)[:, None]
            return axes.leave(at, *(rows + weights * done * miss))

        return InitialGuess(flight.fractions[order], states, design=design)

    own = list(range(len(boundary.space))[boundary.space.slices[far]])
    t_days = np.array([boundary.start_days + far * boundary.duration_days])
    for spin in (math.tau * turns for turns in added if own or turns == round(turns)):
        state = axes.leave(at_far, *turned(vectors[:, -1:], spin)) * unit
        near = (
            boundary.space.nearest(far, boundary.design, own, t_days, state, unit)
            if own
            else boundary.design
        )
        yield bent(near, spin)


def _spiral(problem: ScaledProblem, axes: InertialAxes, body: int, side: int) -> Flight | None:
    params, span = problem.params(), np.array([side, 1.0 - side])
    ends = np.array([problem.boundary.departure, problem.boundary.arrival])

    def energies(fraction: float, points: np.ndarray) -> np.ndarray:
        outputs = evaluate_outputs(problem, params, np.full(len(points), fraction), points)
        position, velocity = axes.enter(outputs.fractions, outputs.cartesian)
        depths = outputs.bodies[:, body, 3] / np.linalg.norm(position, axis=1)
        return np.asarray(np.vecdot(velocity, velocity) / 2 - depths)

    nudges = _NUDGE * np.eye(COORDINATES, ROW_WIDTH)
    *nudged, energy = energies(span[0], np.vstack([ends[side] + nudges, ends[side]]))
    (wanted,), start = energies(span[1], ends[[1 - side]]), ends[[side]]
    # With these costates the primer is the velocity, so a gain of 1 / duration gives about that Δv.
    start[0, STATES : STATES + COORDINATES] = (2 * side - 1) * (np.array(nudged) - energy) / _NUDGE
    params[THRUST], low, high, best = 0.0, 0.0, MOST_SPEEDS / problem.boundary.duration, None
    for _ in range(BISECTIONS):
        params[VIRTUAL_GAIN] = gain = (low + high) / 2
        flight = record_flight(problem, params, span, start, GUESS_TOLERANCE)
        is_short = flight.complete and energies(span[1], flight.points[-1:])[0] < wanted
        low, high, best = (gain, high, flight) if is_short else (low, gain, best)
    return best
