"""Guesses for an escape or a capture: a spiral under tangential thrust, out to the open orbit.

Each is an extremal of least energy whose costates start along the gradient of the orbital energy.
It is propagated from the bound end, at the strength that gives the other end's energy.
"""

import math
from collections.abc import Iterator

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


def escapes(problem: ScaledProblem, body: int, side: int) -> Iterator[InitialGuess]:
    """Yield spirals from the end `side`: the natural one, and with a revolution less and more."""
    axes, far = InertialAxes(problem, body), 1 - side
    if not (flight := _spiral(problem, axes, body, side)):
        return
    boundary, model = problem.boundary, problem.model
    if own := list(range(len(boundary.space))[boundary.space.slices[far]]):
        t_days = np.array([boundary.start_days + far * boundary.duration_days])
        state = flight.steps.cartesian[-1] * model.state_unit
        problem = problem.at(
            boundary.space.nearest(far, boundary.design, own, t_days, state, model.state_unit)
        )
    point = problem.boundary.arrival if far else problem.boundary.departure
    target = evaluate_outputs(problem, flight.params, np.array([float(far)]), point)
    (wanted,), _ = axes.enter(target.fractions, target.cartesian)
    positions, velocities = axes.enter(flight.fractions, flight.steps.cartesian)
    momenta = cross(positions, velocities)
    pole, rates = (
        unit_vectors(momenta[-1]),
        np.linalg.norm(momenta, axis=1) / np.vecdot(positions, positions),
    )
    swept, order = running_integral(rates, flight.fractions), flight.fractions.argsort()
    gap = math.atan2(cross(positions[-1], wanted) @ pole, positions[-1] @ wanted)

    def turned_by(angle: float) -> InitialGuess:
        """Spread a rotation about the pole over the revolutions."""

        def states(at: np.ndarray) -> np.ndarray:
            turn = angle * np.interp(at, flight.fractions[order], swept[order] / swept[-1])[:, None]
            vectors = np.array(axes.enter(at, flight.at(at).cartesian))
            aside = cross(pole, vectors)
            vectors += np.sin(turn) * aside + (1 - np.cos(turn)) * cross(pole, aside)
            return axes.leave(at, *vectors)

        return InitialGuess(flight.fractions[order], states, design=problem.boundary.design)

    yield from (turned_by(gap + math.tau * turns) for turns in (0, -1, 1))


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
