"""Random legs: a coast with three kicks, whose end becomes the arrival.

Only NumPy is used, so that any release of the toolkit and any peer can solve the same legs.
"""

from typing import Any, NamedTuple

import numpy as np

AU_KM, DAY_S, SUN_KM3_S2, MOON_SHARE = 149_597_870.7, 86_400.0, 1.32712440018e11, 0.012150585
KICKS = 3
# The steps of Runge and Kutta's classical method in each flight.
_STEPS = 120


class Kind(NamedTuple):
    """The ranges from which legs are drawn."""

    thrust_n: float
    isp_s: float
    mass_kg: tuple[float, float]
    days: tuple[float, float]
    #: The kicks' sum, as a fraction of the Δv that the engine gives in the whole flight.
    duty: tuple[float, float]
    #: The departure's semi-major axis, in AU; None for the Earth–Moon system.
    axis_au: tuple[float, float] | None


#: The first two resemble the legs of GTOC12 and GTOC4, and their duties leave a tenth infeasible.
KINDS = {
    "belt": Kind(0.6, 4000, (1200, 2600), (90, 330), (0.15, 1.15), (2.3, 3.1)),
    "near_earth": Kind(0.135, 3000, (520, 1500), (20, 150), (0.15, 1.1), (0.9, 1.4)),
    "long": Kind(0.5, 3000, (800, 2500), (200, 900), (0.1, 1.0), (0.9, 2.0)),
    "cislunar": Kind(0.5, 3000, (300, 2000), (1, 14), (0.1, 1.0), None),
}


class Hops(NamedTuple):
    kind: Kind
    departure: np.ndarray
    arrival: np.ndarray
    duration_days: np.ndarray
    mass_kg: np.ndarray

    def scenario(self, index: int) -> dict[str, Any]:
        """The arguments of one leg's `Transfer`."""
        kind = self.kind
        sun = {"model": "two_body", "gm_km3_s2": SUN_KM3_S2}
        moon = {"model": "cr3bp", "system": "earth-moon"}
        return {
            "dynamics": sun if kind.axis_au else moon,
            "spacecraft": {
                "mass_kg": self.mass_kg[index],
                "thrust_n": kind.thrust_n,
                "isp_s": kind.isp_s,
            },
            "departure": self.departure[index],
            "arrival": self.arrival[index],
            "duration_days": self.duration_days[index],
        }


def draw_hops(name: str, count: int, seed: int) -> Hops:
    kind, rng = KINDS[name], np.random.default_rng(seed)
    mass_kg, days = rng.uniform(*kind.mass_kg, count), rng.uniform(*kind.days, count)
    delta_v_km_s = rng.uniform(*kind.duty, count) * kind.thrust_n / mass_kg * days * DAY_S / 1e3
    kicks = rng.normal(size=(KICKS, 3, count))
    kicks *= delta_v_km_s / np.linalg.norm(kicks, axis=1).sum(axis=0)
    if kind.axis_au:
        length_km, time_s = AU_KM, np.sqrt(AU_KM**3 / SUN_KM3_S2)
        unit, rates = np.repeat([length_km, length_km / time_s], 3), _about_the_sun
        first = _asteroids(rng, rng.uniform(*kind.axis_au, count))
    else:
        length_km, time_s, unit, rates = 384_400.0, 375_190.0, np.ones(6), _near_the_moon
        first = _retrograde_orbits(rng, count)
    state, step = first.copy(), days * DAY_S / time_s / _STEPS
    kick_steps = rng.integers(_STEPS, size=(KICKS, 1, count))
    for n in range(_STEPS):
        state[3:] += (kicks * (kick_steps == n)).sum(axis=0) * time_s / length_km
        slope, total = rates(state), 0.0
        for node, weight in (0.5, 1), (0.5, 2), (1.0, 2):
            total, slope = total + weight * slope, rates(state + node * step * slope)
        state += step / 6 * (total + slope)
    return Hops(kind, first.T * unit, state.T * unit, days, mass_kg)


def _asteroids(rng: np.random.Generator, radius: np.ndarray) -> np.ndarray:
    """States on orbits with eccentricities of about 0.1, and inclinations of about 4°."""
    angle, noise = rng.uniform(0, 2 * np.pi, len(radius)), rng.normal(0, 0.05, (4, len(radius)))
    out, along = np.array([np.cos(angle), np.sin(angle)]), np.array([-np.sin(angle), np.cos(angle)])
    velocity = np.vstack([(1 + noise[0]) * along + noise[1] * out, noise[2]]) / np.sqrt(radius)
    return np.vstack([radius * np.vstack([out, noise[3]]), velocity])


def _retrograde_orbits(rng: np.random.Generator, count: int) -> np.ndarray:
    """States that circle the Moon backwards, from 30,000 to 80,000 km away."""
    radius, angle = rng.uniform(0.08, 0.2, count), rng.uniform(0, 2 * np.pi, count)
    speed, flat = np.sqrt(MOON_SHARE / radius) + radius, np.zeros(count)
    position = [1 - MOON_SHARE + radius * np.cos(angle), radius * np.sin(angle), flat]
    return np.array([*position, speed * np.sin(angle), -speed * np.cos(angle), flat])


def _pull(position: np.ndarray, x: float, gm: float) -> np.ndarray:
    offset = position - [[x], [0], [0]]
    return np.asarray(-gm * offset / np.linalg.norm(offset, axis=0) ** 3)


def _about_the_sun(state: np.ndarray) -> np.ndarray:
    return np.vstack([state[3:], _pull(state[:3], 0.0, 1.0)])


def _near_the_moon(state: np.ndarray) -> np.ndarray:
    x, y, z, vx, vy, _ = state
    turning = np.array([x + 2 * vy, y - 2 * vx, 0 * z])
    pulls = _pull(state[:3], -MOON_SHARE, 1 - MOON_SHARE) + _pull(
        state[:3], 1 - MOON_SHARE, MOON_SHARE
    )
    return np.vstack([state[3:], turning + pulls])
