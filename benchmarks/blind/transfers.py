"""Fresh transfers, each made from a seed alone."""

import math
from functools import cache

import numpy as np

import pddp_toolkit as pddp
from benchmarks.nearby import ORBITS

EARTH_MOON = {"model": "cr3bp", "mu": 0.012150585609624, "length_km": 384400.0, "time_s": 375190.26}
_EARTH_GM_KM3_S2, _EARTH_RADIUS_KM = 398600.4418, 6378.137
# x, vy and vz where each crosses the x axis.
_VERTICALS = {
    "small L1 vertical": (0.850853668, 0.033281925, 0.29977509),
    "large L1 vertical": (0.861391073, 0.08222459, 0.424678103),
    "L2 vertical": (1.138373781, -0.045060936, 0.259299103),
}
_OTHER_SYSTEMS = ("Sun", "Europa", "Titan", "Charon")
_STATES = {
    name: [x, 0, z, 0, vy, 0]
    for name, (x, z, vy) in ORBITS.items()
    if not any(system in name for system in _OTHER_SYSTEMS)
} | {name: [x, 0, 0, 0, vy, vz] for name, (x, vy, vz) in _VERTICALS.items()}


@cache
def _orbit(name: str) -> pddp.PeriodicOrbit:
    return pddp.periodic_orbit(EARTH_MOON, _STATES[name])


def between_periodic_orbits(seed: int) -> tuple[pddp.Transfer, float]:
    """40 to 135 days between random phases of two Earth–Moon orbits; and the first one's period."""
    rng = np.random.default_rng([seed, 0])
    first, last = map(str, rng.choice(list(_STATES), 2, replace=False))
    transfer = pddp.Transfer(
        name=f"{first} to {last}",
        dynamics=EARTH_MOON,
        spacecraft={"mass_kg": 1000, "thrust_n": rng.choice([0.1, 0.2, 0.4]), "isp_s": 2500},
        departure=_orbit(first).state(rng.random()),
        arrival=_orbit(last).state(rng.random()),
        duration_days=rng.uniform(40, 135),
    )
    return transfer, _orbit(first).period_days


def with_free_phases(seed: int) -> tuple[pddp.Transfer, float]:
    """30 to 87 days between two Earth–Moon orbits, from and to anywhere on them."""
    fixed, period_days = between_periodic_orbits(seed)
    departure, arrival = (
        {"kind": "periodic_orbit", "state": list(end)} for end in (fixed.departure, fixed.arrival)
    )
    days = 30 + 0.6 * (fixed.duration_days - 40)
    return fixed.replace(departure=departure, arrival=arrival, duration_days=days), period_days


def above_a_floor(seed: int) -> tuple[pddp.Transfer, float]:
    """Catching up between low circular orbits, which must not dive far; and the first's period."""
    rng = np.random.default_rng([seed, 1])
    radii_km = _EARTH_RADIUS_KM + rng.uniform(380, 650) + np.array([0, rng.uniform(-40, 40)])
    periods_s = math.tau * np.sqrt(radii_km**3 / _EARTH_GM_KM3_S2)
    turns, depth_km = rng.uniform(4, 8), rng.uniform(100, 200)
    # A circular orbit at the floor would gain 1.5 depth/r turns in each turn.
    lead = rng.uniform(0.5, 0.8) * 1.5 * depth_km / radii_km[0] * (turns - 1)
    states = [
        _on_circle(radii_km[0], 0.0, 0.0),
        _on_circle(radii_km[1], math.tau * (turns + lead), math.radians(rng.uniform(0, 0.2))),
    ]
    transfer = pddp.Transfer(
        name=f"{turns:.1f} low turns above a floor",
        dynamics={"model": "two_body", "gm_km3_s2": _EARTH_GM_KM3_S2, "coordinates": "cartesian"},
        spacecraft={"mass_kg": 1000, "thrust_n": rng.choice([30, 60, 200]), "isp_s": 320},
        departure=states[0],
        arrival=states[1],
        duration_days=turns * periods_s.mean() / 86400,
        constraints=[
            {"kind": "min_radius", "body": "earth", "radius_km": radii_km.mean() - depth_km}
        ],
    )
    return transfer, periods_s[0] / 86400


def _on_circle(radius_km: float, angle: float, tilt: float) -> np.ndarray:
    plane = np.array([[1, 0, 0], [0, math.cos(tilt), math.sin(tilt)]])
    cos, sin, speed = math.cos(angle), math.sin(angle), math.sqrt(_EARTH_GM_KM3_S2 / radius_km)
    return np.append(radius_km * ([cos, sin] @ plane), speed * ([-sin, cos] @ plane))
