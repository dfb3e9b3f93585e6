"""A closed-form estimate of each leg's Δv, from the conics through its two ends.

The two conics differ in energy E, eccentricity vector e and normal n, and coasts along them are a
distance δ apart at the middle of the leg. Near a circular orbit of speed v, the control that
minimises ∫|a|² dt over the duration T then takes

    Δv² = (ΔE/v)² + v² (0.4 |Δe|² + 2 |Δn|²) + k (δ/T)²

where k falls from 12 on a short arc to 4/3 over many revolutions. The estimate is zero on every
Lambert arc, of any number of revolutions, and elsewhere is good enough to rank dates.
"""

import numpy as np

from pddp_toolkit._flight.orbits.kepler import kepler_positions
from pddp_toolkit._flight.orbits.turns import cross, unit_vectors
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._problem.plugin_api.symbols import TIME


def central_gm(problem: ScaledProblem) -> float | None:
    """Return GM if the model has a single body at rest at the origin of inertial axes, or None."""
    if len(problem.model.dynamics.bodies(TIME)) != 1 or problem.model.dynamics.frame_rate:
        return None
    bodies = evaluate_outputs(
        problem, problem.params(), np.arange(2.0), problem.boundary.departure
    ).bodies
    return None if bodies[:, 0, :3].any() else float(bodies[0, 0, 3])


def conic_residuals(states: np.ndarray, durations: np.ndarray, gm: float) -> np.ndarray:
    """Return vectors whose norms estimate Δv. The last two axes of `states` hold a leg's ends."""
    speed_unit = gm**0.5
    states, durations = states / np.repeat([1.0, speed_unit], 3), durations[..., None] * speed_unit
    position, velocity = states[..., :3], states[..., 3:]
    middle = kepler_positions(states, durations * [0.5, -0.5])
    radii, middle_radii = (np.sqrt(np.vecdot(r, r)) for r in (position, middle))
    radius = (radii + middle_radii).mean(axis=-1, keepdims=True) / 2
    momentum, speed = cross(position, velocity), radius**-0.5
    normals = unit_vectors(momentum)
    eccentricities = cross(velocity, momentum) - position / radii[..., None]
    early, late = middle[..., 0, :], middle[..., 1, :]
    pole = unit_vectors(normals.sum(axis=-2))
    angle = np.arctan2(np.vecdot(cross(early, late), pole), np.vecdot(early, late))
    rate = np.sqrt(4 / 3 + 32 / 3 / (1 + durations**2 / radius**3 / 4)) / durations
    parts = [
        np.diff(np.vecdot(velocity, velocity) / 2 - 1 / radii) / speed,
        0.4**0.5 * speed * (eccentricities[..., 1, :] - eccentricities[..., 0, :]),
        2**0.5 * speed * (normals[..., 1, :] - normals[..., 0, :]),
        rate * radius * angle[..., None],
        rate * np.diff(middle_radii),
    ]
    return np.asarray(speed_unit * np.concatenate(parts, axis=-1))
