"""Shape-based guesses, whose osculating ellipse changes from the departure's to the arrival's."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pddp_toolkit._flight.orbits.turns import InertialAxes, central_body, cross, unit_vectors
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import end_outputs
from pddp_toolkit._flight.propagation.mesh import running_integral
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess

# The density of a spiral's samples (empirical).
_SAMPLES_PER_REVOLUTION = 48
# An end orbit that is more eccentric than this gives no spiral. Without the limit, a set of short
# transfers took 6 % more iterations.
_MOST_ECCENTRIC = 0.97
# The end orbits must be aligned with their mean plane to this cosine, or else they revolve in
# nearly opposite senses (empirical).
_LEAST_ALIGNMENT = 0.2
# To meet the duration, the semi-major axis may be scaled at mid-flight by up to this factor, which
# is called the bulge (empirical).
_MOST_BULGE = 2.5
# The bulge is found to this relative tolerance (conventional).
_BULGE_TOLERANCE = 1e-2


@dataclass(frozen=True)
class _Ellipses:
    """The two osculating orbits. Each array has a row for the departure and one for the arrival."""

    gm: float
    normals: np.ndarray
    eccentricities: np.ndarray
    #: The circular speed √(GM/a), which a constant tangential thrust changes at a constant rate.
    speeds: np.ndarray
    #: Two axes in the mean plane, of which the first points to the departure, and then its pole.
    axes: np.ndarray

    def between(
        self, longitude: np.ndarray, fractions: np.ndarray, bulge: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the position and velocity at each longitude, on the ellipse of each fraction."""
        weights = np.array([1 - fractions, fractions]).T
        normal, eccentricity = unit_vectors(weights @ self.normals), weights @ self.eccentricities
        axis = self.gm / (weights @ self.speeds) ** 2 * bulge ** (4 * fractions * (1 - fractions))
        parameter = (axis * (1 - np.vecdot(eccentricity, eccentricity)))[:, None]
        flat = np.array([np.cos(longitude), np.sin(longitude)]).T @ self.axes[:2]
        heights = np.vecdot(flat, normal) / (normal @ self.axes[2])
        radial = unit_vectors(flat - heights[:, None] * self.axes[2])
        position = radial * parameter / (1 + np.vecdot(radial, eccentricity))[:, None]
        return position, np.sqrt(self.gm / parameter) * cross(normal, radial + eccentricity)


def spirals(problem: ScaledProblem, revolutions: int | None) -> Iterator[InitialGuess]:
    """Yield the spiral of so many revolutions, or one for each plausible count, likeliest first."""
    end_fractions = np.array([0.0, 1.0])
    ends = end_outputs(problem)
    body = central_body(ends)
    if body is None:
        return
    inertial, gm = InertialAxes(problem, body), ends.bodies[0, body, 3]
    position, velocity = inertial.enter(end_fractions, ends.cartesian)
    momentum = cross(position, velocity)
    normals = unit_vectors(momentum)
    eccentricities = cross(velocity, momentum) / gm - unit_vectors(position)
    is_bound = np.linalg.norm(eccentricities, axis=1).max() < _MOST_ECCENTRIC
    if not (is_bound and np.linalg.norm(normals.sum(axis=0)) / 2 > _LEAST_ALIGNMENT):
        return
    pole = unit_vectors(normals.sum(axis=0))
    ahead = unit_vectors(cross(pole, position[0]))
    axes = np.array([cross(ahead, pole), ahead, pole])
    speeds = np.sqrt(2 * gm / np.linalg.norm(position, axis=1) - np.vecdot(velocity, velocity))
    ellipses = _Ellipses(gm, normals, eccentricities, speeds, axes)
    last_part = (math.atan2(position[1] @ axes[1], position[1] @ axes[0]) + 1e-6) % math.tau - 1e-6

    mean_motion = np.mean(np.linspace(speeds[0], speeds[1], 33) ** 3) / gm
    natural = (mean_motion * problem.boundary.duration - last_part) / math.tau
    likely = range(max(0, round(natural) - 3), max(0, round(natural)) + 4)
    counts = (
        sorted(likely, key=lambda n: abs(n - natural)) if revolutions is None else [revolutions]
    )
    is_wanted = revolutions is not None
    for count in counts:
        sweep = last_part + math.tau * count
        if sweep > 1e-3:
            guess, bulge = _spiral_through(problem, inertial, ellipses, sweep, count, is_wanted)
            if is_wanted or 1 / _MOST_BULGE < bulge < _MOST_BULGE:
                yield guess


def _spiral_through(
    problem: ScaledProblem,
    inertial: InertialAxes,
    ellipses: _Ellipses,
    sweep: float,
    count: int,
    is_wanted: bool,
) -> tuple[InitialGuess, float]:
    """Return the spiral through `sweep` radians, and the bulge that makes it last the duration."""
    longitude = np.linspace(0, sweep, _SAMPLES_PER_REVOLUTION * (count + 1))
    fractions, bulge = longitude / sweep, 1.0
    for _ in range(8):
        position, velocity = ellipses.between(longitude, fractions, bulge)
        flat = position @ ellipses.axes[:2].T
        slowness = np.vecdot(flat, flat) / (cross(position, velocity) @ ellipses.axes[2])
        times = running_integral(slowness, longitude)
        fractions = times / times[-1]
        # Periods go as a^1.5 and the bulge's mean exponent is 2/3, so the time is about linear in
        # it.
        before, stretch = bulge, float(problem.boundary.duration / times[-1])
        bulge = min(max(bulge * stretch, 0.05), 20.0)
        is_hopeless = not (is_wanted or _MOST_BULGE**-1.5 < bulge < _MOST_BULGE**1.5)
        if is_hopeless or abs(bulge - before) < _BULGE_TOLERANCE * bulge:
            break

    def states(at: np.ndarray) -> np.ndarray:
        return inertial.leave(at, *ellipses.between(np.interp(at, fractions, longitude), at, bulge))

    return InitialGuess(fractions, states, turns=count), bulge
