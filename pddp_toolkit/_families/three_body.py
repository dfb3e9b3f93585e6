"""The first member of each three-body family, and the measures of an orbit.

The linear modes about the collinear points are in Szebehely, Theory of Orbits (1967).
"""

import math
from collections.abc import Callable, Mapping
from itertools import compress
from typing import Any

import numpy as np
from numpy.linalg import norm
from scipy.optimize import brentq

from pddp_toolkit._errors import InputError
from pddp_toolkit._families.symmetric_orbits import (
    DOUBLY_SYMMETRIC,
    MIRRORED,
    PLANAR,
    Member,
    OrbitFamily,
)
from pddp_toolkit._flight.orbits.coast import coast
from pddp_toolkit._flight.orbits.periodic import autonomous_transfer
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit._problem.scenario.given import build_dynamics
from pddp_toolkit.astro.epochs import DAY_S

# The size of a family's first orbit, as a fraction of the distance to the nearer body.
_SMALL = 1e-4
_SAMPLES, _ZOOMS = 60, 3


class ThreeBodySystem:
    """A circular restricted three-body problem. Lengths and times are in the model's units."""

    def __init__(self, dynamics: Dynamics | Mapping[str, Any]) -> None:
        model = build_dynamics(dynamics)
        if not (model.nondimensional and model.frame_rate == 1 and hasattr(model, "mu")):
            raise InputError('these families belong to model = "cr3bp"; give that one')
        self.transfer = autonomous_transfer(model, [0.5, math.sqrt(0.75), 0, 0, 0, 0])
        self.mu: float = vars(model)["mu"]
        self.length_km, self.unit_days = model.length_km, model.time_s / DAY_S
        self.hill_radius = (self.mu / 3) ** (1 / 3)
        bodies = self.transfer.dynamics.bodies(TIME)
        self.body_names = tuple(bodies)
        self._centres = np.array([[-self.mu, 0, 0], [1 - self.mu, 0, 0]])
        self._gms = np.array([1 - self.mu, self.mu])
        self._radii = [(body.radius_km or 0.0) / self.length_km for body in bodies.values()]

    def lyapunov(self, point: int) -> tuple[OrbitFamily, Member]:
        """Start the family from the planar linear mode, on the side away from the smaller body."""
        x, stiffness, size = self._collinear_point(point)
        rate = math.sqrt((2 - stiffness + math.sqrt(9 * stiffness**2 - 8 * stiffness)) / 2)
        mode = np.array([1, 0, 0, 0, -(rate**2 + 1 + 2 * stiffness) / 2, 0])
        growth = math.copysign(_SMALL * size, x - 1 + self.mu) * mode
        family = OrbitFamily(self.transfer, PLANAR, size)
        return family, family.begin(x * np.eye(6)[0] + growth, math.tau / rate, growth)

    def vertical(self, point: int) -> tuple[OrbitFamily, Member]:
        """Start the family from the vertical linear mode, as it crosses the plane northwards."""
        x, stiffness, size = self._collinear_point(point)
        growth = _SMALL * size * np.eye(6)[5]
        family = OrbitFamily(self.transfer, DOUBLY_SYMMETRIC, size)
        return family, family.begin(x * np.eye(6)[0] + growth, math.tau / stiffness**0.5, growth)

    def halo(self, point: int) -> tuple[OrbitFamily, Member]:
        """Start the northern family where it bifurcates from the Lyapunov family."""

        def rise(member: Member) -> float:
            return float(member.transition[5, 2])

        planar, smallest = self.lyapunov(point)
        for pair in planar.steps_from(smallest):
            if rise(pair[0]) * rise(pair[1]) <= 0:
                fork, (_, _, size) = planar.root(*pair, rise), self._collinear_point(point)
                growth = _SMALL * size * np.eye(6)[2]
                family = OrbitFamily(self.transfer, MIRRORED, size)
                return family, family.begin(fork.state + growth, fork.period, growth)
        raise InputError("in this model the Lyapunov orbits meet a body before the halos begin")

    def distant_retrograde(self) -> tuple[OrbitFamily, Member]:
        """Start the family from a low circular orbit, as it passes between the bodies."""
        radius = max(1.001 * self._radii[1], 0.02 * self.hill_radius)
        speed = math.sqrt(self.mu / radius) + radius
        state = np.array([1 - self.mu - radius, 0, 0, 0, speed, 0])
        family = OrbitFamily(self.transfer, PLANAR, self.hill_radius)
        return family, family.begin(state, math.tau * radius / speed, -np.eye(6)[0])

    def _collinear_point(self, point: int) -> tuple[float, float, float]:
        """Return the point's x, Σ GM/r³ there, and its distance from the nearer body."""
        larger, smaller = self._centres[:, 0]

        def force(x: float) -> float:
            offsets = x - self._centres[:, 0]
            return float(x - self._gms @ (offsets / np.abs(offsets) ** 3))

        gap = 0.1 * self.hill_radius
        span = [(larger + gap, smaller - gap), (smaller + gap, 2), (-2, larger - gap)][point - 1]
        x = brentq(force, *span, xtol=1e-15)
        distances = np.abs(x - self._centres[:, 0])
        return x, float(self._gms @ distances**-3), float(distances.min())

    def jacobi(self, member: Member) -> float:
        position, velocity = np.split(member.state, 2)
        potential = self._gms @ (1 / norm(position - self._centres, axis=1))
        return float(position[:2] @ position[:2] + 2 * potential - velocity @ velocity)

    def crossing_distance(self, member: Member) -> float:
        """Return the distance from the smaller body at phase 0."""
        return float(norm(member.state[:3] - self._centres[1]))

    def reach(self, member: Member, axis: int) -> float:
        """Return the greatest absolute value of one coordinate."""
        return -self._least(member, lambda positions: -np.abs(positions[:, axis]))

    def periapsis(self, member: Member, body: int = 1) -> float:
        return self._least(member, lambda positions: norm(positions - self._centres[body], axis=1))

    def buried_in(self, member: Member) -> str | None:
        """Return the body below whose surface the orbit passes, if there is one."""
        is_below = (self.periapsis(member, i) < radius for i, radius in enumerate(self._radii))
        return next(compress(self.body_names, is_below), None)

    def _least(self, member: Member, measure: Callable[[np.ndarray], np.ndarray]) -> float:
        """Minimise a function of position over half a period, which the other half mirrors."""
        phases = np.linspace(0, 0.5, _SAMPLES + 1)
        for _ in range(_ZOOMS):
            days = phases * member.period * self.unit_days
            values = measure(coast(self.transfer, member.state, days)[:, :3])
            best = int(np.nanargmin(values))
            before, after = phases[max(best - 1, 0)], phases[min(best + 1, _SAMPLES)]
            phases = np.linspace(before, after, _SAMPLES + 1)
        return float(values[best])
