"""Seeded missions among the planets, with flybys and stops at made-up asteroids."""

import math
from typing import Any

import numpy as np

import pddp_toolkit as pddp

_AU_KM, _SUN_KM3_S2 = 149597870.7, 132712440041.279
#: The stops in order, the greatest excess speed at the last in km/s, and the most days.
_SEQUENCES = (
    (("venus", "mercury"), 0.0, 1300),
    (("mars", "jupiter"), 3.0, 2600),
    (("asteroid", "earth"), 4.0, 1600),
    (("earth", "jupiter"), 6.0, 2100),
    (("venus", "earth", "jupiter"), 6.0, 2500),
    (("jupiter", "saturn"), 7.0, 3400),
    (("venus", "mars"), 1.0, 900),
    (("earth", "asteroid", "earth"), 5.0, 2000),
)


def among_planets(seed: int) -> tuple[pddp.Transfer, float]:
    """The sequences take turns. There is no lap to add, so its period is given as 0."""
    rng = np.random.default_rng(seed)
    (*stops, last), v_inf_km_s, days = _SEQUENCES[seed % len(_SEQUENCES)]
    year, days = rng.integers(2028, 2044), round(days * rng.uniform(0.85, 1.15))
    transfer = pddp.Transfer(
        name="-".join(["earth", *stops, last]),
        dynamics={"model": "two_body", "body": "sun", "axes": "ECLIPJ2000"},
        spacecraft=pddp.Spacecraft(2000, rng.uniform(0.3, 0.55), rng.uniform(2500, 4000)),
        departure={"kind": "body", "body": "earth", "v_inf_km_s": rng.uniform(1.0, 3.5)},
        arrival={"kind": "body", "body": last, "v_inf_km_s": v_inf_km_s},
        epoch=[f"{year}-01-01", f"{year + rng.integers(1, 3)}-07-01"],
        duration_days=[days // 2, days],
        encounters=[_encounter(stop, rng) for stop in stops],
    )
    return transfer, 0.0


def _encounter(stop: str, rng: np.random.Generator) -> dict[str, Any]:
    if stop != "asteroid":
        return {"kind": "flyby", "target": {"kind": "body", "body": stop}}
    radius_km, e = _AU_KM * rng.uniform(0.9, 1.3), rng.uniform(0.05, 0.35)
    speed = math.sqrt(_SUN_KM3_S2 * (1 + e) / radius_km)
    angle, tilt = rng.uniform(0, math.tau), math.radians(rng.uniform(0, 9))
    ahead = [-math.sin(angle) * math.cos(tilt), math.cos(angle) * math.cos(tilt), math.sin(tilt)]
    perihelion = [radius_km * math.cos(angle), radius_km * math.sin(angle), 0.0]
    state = [*perihelion, *(speed * part for part in ahead)]
    target = {"kind": "object", "state": state, "at_days": rng.uniform(0, 500)}
    return {"kind": "rendezvous", "target": target, "stay_days": [60, 300], "drop_kg": 50}
