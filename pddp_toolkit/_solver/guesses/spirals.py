"""Paths whose osculating ellipse about one body turns from the departure's to the arrival's."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pddp_toolkit._flight.propagation.flight import Outputs, evaluate_outputs
from pddp_toolkit._flight.propagation.mesh import running_integral
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess

_SAMPLES_PER_TURN = 48
_MOST_ECCENTRIC = 0.97
# Orbits tilted further than this cosine from their mean plane turn in opposite senses.
_LEAST_ALIGNMENT = 0.2
# The semi-major axis may bulge or sag by this factor, at most, to meet the time of flight.
_MOST_BULGE = 2.5


def central_body(ends: Outputs) -> int | None:
    """The body that pulls hardest at the first and last instants together, if there is any."""
    return (
        int(np.argmax(np.log(ends.pulls[[0, -1]] + 1e-300).sum(axis=0)))
        if ends.pulls.size
        else None
    )


def _turned(vectors: np.ndarray, angles: np.ndarray) -> np.ndarray:
    planar = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(1j * angles)
    return np.column_stack([planar.real, planar.imag, vectors[:, 2]])


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


class _Frame:
    """Non-rotating axes centred on a body."""

    def __init__(self, problem: ScaledProblem, body: int) -> None:
        self._problem, self._body = problem, body
        self._spin = np.array([0.0, 0.0, problem.dynamics.frame_rate])
        self._turn = problem.dynamics.frame_rate * problem.duration

    def _body_states(self, fractions: np.ndarray) -> np.ndarray:
        problem, nudge = self._problem, 1e-6
        inside = np.clip(fractions, 0, 1 - nudge)
        at = np.append(inside, inside + nudge)
        now, soon = np.split(
            evaluate_outputs(problem, problem.params(), at, problem.departure).bodies[
                :, self._body, :3
            ],
            2,
        )
        velocity = (soon - now) / (nudge * problem.duration)
        return np.hstack(
            [now + velocity * (fractions - inside)[:, None] * problem.duration, velocity]
        )

    def enter(self, fractions: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        position, velocity = np.hsplit(states - self._body_states(fractions), 2)
        velocity = velocity + np.cross(self._spin, position)
        return _turned(position, self._turn * fractions), _turned(velocity, self._turn * fractions)

    def leave(
        self, fractions: np.ndarray, position: np.ndarray, velocity: np.ndarray
    ) -> np.ndarray:
        position, velocity = (_turned(v, -self._turn * fractions) for v in (position, velocity))
        relative = np.hstack([position, velocity - np.cross(self._spin, position)])
        return np.asarray(relative + self._body_states(fractions))


def turns_flown(problem: ScaledProblem, guess: Outputs) -> int | None:
    """Whole turns about the central body, on non-rotating axes."""
    body = central_body(guess)
    if body is None:
        return None
    position, velocity = _Frame(problem, body).enter(guess.fractions, guess.cartesian)
    pole = _unit(_unit(np.cross(position, velocity))[[0, -1]].sum(axis=0) + 1e-12)
    flat = position - np.outer(position @ pole, pole)
    steps = np.arctan2(np.cross(flat[:-1], flat[1:]) @ pole, np.vecdot(flat[:-1], flat[1:]))
    return math.floor(abs(steps.sum()) / math.tau + 1e-6)


@dataclass(frozen=True)
class _Ellipses:
    """The two osculating orbits; each array has a row for departure and one for arrival."""

    gm: float
    normals: np.ndarray
    eccentricities: np.ndarray
    #: √(GM/a), which a steady thrust changes at a steady rate.
    speeds: np.ndarray
    #: Two axes in the mean plane, the first towards the departure, and its pole.
    axes: np.ndarray

    def between(
        self, longitude: np.ndarray, fractions: np.ndarray, bulge: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Position and velocity at each longitude, on the ellipse of each fraction."""
        weights = np.column_stack([1 - fractions, fractions])
        normal, eccentricity = _unit(weights @ self.normals), weights @ self.eccentricities
        axis = self.gm / (weights @ self.speeds) ** 2 * bulge ** (4 * fractions * (1 - fractions))
        parameter = (axis * (1 - np.vecdot(eccentricity, eccentricity)))[:, None]
        flat = np.column_stack([np.cos(longitude), np.sin(longitude)]) @ self.axes[:2]
        radial = _unit(
            flat - np.outer(np.vecdot(flat, normal) / (normal @ self.axes[2]), self.axes[2])
        )
        position = radial * parameter / (1 + np.vecdot(radial, eccentricity))[:, None]
        return position, np.sqrt(self.gm / parameter) * np.cross(normal, radial + eccentricity)


def spirals(problem: ScaledProblem, revolutions: int | None) -> Iterator[InitialGuess]:
    """Spirals of the given whole turns, or else of each likely count, the likeliest first."""
    end_fractions = np.array([0.0, 1.0])
    ends = evaluate_outputs(
        problem, problem.params(), end_fractions, np.array([problem.departure, problem.arrival])
    )
    body = central_body(ends)
    if body is None:
        return
    frame, gm = _Frame(problem, body), ends.bodies[0, body, 3]
    position, velocity = frame.enter(end_fractions, ends.cartesian)
    momentum = np.cross(position, velocity)
    normals, eccentricities = _unit(momentum), np.cross(velocity, momentum) / gm - _unit(position)
    is_bound = np.linalg.norm(eccentricities, axis=1).max() < _MOST_ECCENTRIC
    if not (is_bound and np.linalg.norm(normals.sum(axis=0)) / 2 > _LEAST_ALIGNMENT):
        return
    pole = _unit(normals.sum(axis=0))
    ahead = _unit(np.cross(pole, position[0]))
    axes = np.array([np.cross(ahead, pole), ahead, pole])
    speeds = np.sqrt(2 * gm / np.linalg.norm(position, axis=1) - np.vecdot(velocity, velocity))
    ellipses = _Ellipses(gm, normals, eccentricities, speeds, axes)
    last_part = (math.atan2(position[1] @ axes[1], position[1] @ axes[0]) + 1e-6) % math.tau - 1e-6

    mean_motion = np.mean(np.linspace(speeds[0], speeds[1], 33) ** 3) / gm
    natural = (mean_motion * problem.duration - last_part) / math.tau
    likely = range(max(0, round(natural) - 3), max(0, round(natural)) + 4)
    counts = (
        sorted(likely, key=lambda n: abs(n - natural)) if revolutions is None else [revolutions]
    )
    for count in counts:
        sweep = last_part + math.tau * count
        if sweep > 1e-3:
            guess, bulge = _timed_spiral(problem, frame, ellipses, sweep, count)
            if revolutions is not None or 1 / _MOST_BULGE < bulge < _MOST_BULGE:
                yield guess


def _timed_spiral(
    problem: ScaledProblem, frame: _Frame, ellipses: _Ellipses, sweep: float, count: int
) -> tuple[InitialGuess, float]:
    """The spiral through `sweep` radians, and the bulge that makes it last the whole flight."""
    longitude = np.linspace(0, sweep, _SAMPLES_PER_TURN * (count + 1))
    fractions, bulge = longitude / sweep, 1.0
    for _ in range(8):
        position, velocity = ellipses.between(longitude, fractions, bulge)
        flat = position @ ellipses.axes[:2].T
        slowness = np.vecdot(flat, flat) / (np.cross(position, velocity) @ ellipses.axes[2])
        times = running_integral(slowness, longitude)
        fractions = times / times[-1]
        # Periods go as a^1.5, and the bulge's mean exponent is 2/3.
        bulge = float(np.clip(bulge * problem.duration / times[-1], 0.05, 20))

    def states(at: np.ndarray) -> np.ndarray:
        return frame.leave(at, *ellipses.between(np.interp(at, fractions, longitude), at, bulge))

    return InitialGuess(fractions, states), bulge
