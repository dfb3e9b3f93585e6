"""A closed-form estimate of each phase's Δv, from the conics through its two ends.

The two conics differ in energy E, eccentricity e and plane n, and coasts along them are δ apart at
the middle of the phase. Near a circular orbit of speed v, least ∫|a|² dt then takes

    Δv² = (ΔE/v)² + v² (0.4 |Δe|² + 2 |Δn|²) + k (δ/T)²

where k falls from 12 on a short arc to 4/3 over many turns. It is zero on every Lambert arc, of any
number of revolutions, and elsewhere good enough to rank dates by.
"""

import numpy as np

from pddp_toolkit._flight.orbits.kepler import kepler_positions
from pddp_toolkit._flight.orbits.turns import cross, unit_vectors
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem


def central_gm(problem: ScaledProblem) -> float | None:
    """None unless the model has one body, at rest at the origin of axes that do not turn."""
    if len(problem.body_names) != 1 or problem.dynamics.frame_rate:
        return None
    bodies = evaluate_outputs(problem, problem.params(), np.arange(2.0), problem.departure).bodies
    return None if bodies[:, 0, :3].any() else float(bodies[0, 0, 3])


def conic_delta_v(states: np.ndarray, durations: np.ndarray, gm: float) -> np.ndarray:
    """`states` has each phase's first and last Cartesian state, along its last two axes."""
    speed_unit = gm**0.5
    states, durations = states / np.repeat([1.0, speed_unit], 3), durations * speed_unit
    position, velocity = states[..., :3], states[..., 3:]
    middle = kepler_positions(states, durations[..., None] * [0.5, -0.5])
    radii, middle_radii = (np.sqrt(np.vecdot(r, r)) for r in (position, middle))
    radius, momentum = (radii + middle_radii).mean(axis=-1) / 2, cross(position, velocity)

    def change_squared(vectors: np.ndarray) -> np.ndarray:
        change = vectors[..., 1, :] - vectors[..., 0, :]
        return np.asarray(np.vecdot(change, change))

    energy = change_squared((np.vecdot(velocity, velocity) / 2 - 1 / radii)[..., None])
    shape = change_squared(cross(velocity, momentum) - position / radii[..., None])
    plane = change_squared(unit_vectors(momentum))
    cosine = np.vecdot(middle[..., 0, :], middle[..., 1, :]) / middle_radii.prod(axis=-1)
    apart = (radius * np.arccos(cosine.clip(-1, 1))) ** 2 + change_squared(middle_radii[..., None])
    k = 4 / 3 + 32 / 3 / (1 + durations**2 / radius**3 / 4)
    squares = energy * radius + (0.4 * shape + 2 * plane) / radius + k * apart / durations**2
    return np.asarray(speed_unit * np.sqrt(squares))
