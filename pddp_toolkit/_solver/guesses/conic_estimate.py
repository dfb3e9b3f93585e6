"""A closed-form estimate of each leg's Δv, from the conics through its two ends.

The two conics differ in energy E, eccentricity vector e and normal n, and coasts along them are a
distance δ apart at the middle of the leg. Near a circular orbit of speed v, the control that
minimises ∫|a|² dt over the duration T then takes

    Δv² = (ΔE/v)² + v² (0.4 |Δe|² + 2 |Δn|²) + k (δ/T)²

where k falls from 12 on a short arc to 4/3 over many revolutions. The estimate is zero on every
Lambert arc, of any number of revolutions, and elsewhere is good enough to rank dates.
"""

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._flight.orbits.kepler import kepler_positions
from pddp_toolkit._flight.orbits.turns import cross, unit_vectors
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._problem.plugin_api.dynamics import Body
from pddp_toolkit._problem.plugin_api.numeric import as_function, time_derivative, value_at
from pddp_toolkit._problem.scenario.design_space import Boundaries


class ConicEstimate:
    """The estimate about one body, which may move, for any designs of a problem."""

    def __init__(self, problem: ScaledProblem, body: Body) -> None:
        self._problem, self._gm = problem, value_at(body.gm, 0.0)
        centre = [*body.position, *map(time_derivative, body.position)]
        #: Whether an end that stands still in the model moves relative to the body.
        self.moves = any(centre[3:])
        self._centre_at = as_function(centre) if any(centre) else None

    def residuals(self, ends: Boundaries) -> np.ndarray:
        """Return a vector for each design and leg, whose norm estimates the leg's Δv."""
        model = self._problem.model
        states, t = ends.states / model.state_unit, ends.times / model.time_days
        if self._centre_at:
            states -= self._centre_at(t)
        if rate := model.dynamics.frame_rate:
            position, velocity = (states[..., i] + 1j * states[..., i + 1] for i in (0, 3))
            turn = np.exp(1j * rate * t)
            for i, planar in ((0, position * turn), (3, (velocity + 1j * rate * position) * turn)):
                states[..., i], states[..., i + 1] = planar.real, planar.imag
        legs = states.reshape(len(states), -1, 2, COORDINATES)
        return conic_residuals(legs, np.diff(t)[:, ::2], self._gm)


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
