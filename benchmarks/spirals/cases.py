"""Published spirals, each with the figure that it must reach; docs/spirals.md has the sources."""

from collections.abc import Callable
from typing import Any

import pddp_toolkit as pddp
from benchmarks.cases import scenario

_EARTH = {"model": "two_body", "gm_km3_s2": 398600.4418, "coordinates": "equinoctial"}


def _fastest(craft: tuple[float, ...], departure: Any, arrival: Any, days: float) -> pddp.Transfer:
    return pddp.Transfer(
        dynamics=_EARTH,
        spacecraft=pddp.Spacecraft(*craft),
        departure=departure,
        arrival=arrival,
        duration_days=days,
        objective="time",
    )


def _circle(a_km: float, **angles: float) -> dict[str, Any]:
    return {"kind": "elements", "a_km": a_km, "e": 0, "i_deg": 0} | angles


def _caillau(thrust_n: float, days: float) -> pddp.Transfer:
    departure = [-46500.0, 0.0, 0.0, 0.0, -1.452978433, -0.178513171]
    transfer = _fastest((1500, thrust_n, 1994.75), departure, _circle(42165), days)
    return transfer.replace(dynamics=_EARTH | {"gm_km3_s2": 398600.47})


def _taheri() -> pddp.Transfer:
    departure = [6739.019751627, 0.0, 0.0, 0.0, 10.02572488, 1.231004227]
    transfer = _fastest((100, 0.5, 3100), departure, [-42165.0, 0, 0, 0, -3.074629824, 0], 6)
    return transfer.replace(objective="fuel")


def _gto_halo() -> pddp.Transfer:
    gto = scenario("gto_halo")
    return gto.replace(thrust_n=0.8, duration_days=70, objective="time")


#: How to build each; and the days that it may take, or else the kilograms that it must keep.
CASES: dict[str, tuple[Callable[[], pddp.Transfer], float]] = {
    "caillau_6n": (lambda: _caillau(6, 7.1), 5.886),
    "caillau_0p7n": (lambda: _caillau(0.7, 60.7), 50.623),
    "taheri": (_taheri, 94.155),
    "petropoulos_time": (lambda: scenario("gto_geo").replace(objective="time"), 137.6),
    "petropoulos_fuel": (lambda: scenario("gto_geo"), 1809.0),
    "leomanni": (lambda: scenario("gto_geo_shadow"), 119.0),
    "edelbaum": (
        lambda: _fastest(
            (1000, 0.35, 1e7), _circle(7000, i_deg=28.5, raan_deg=0), _circle(42166), 220
        ),
        191.27,
    ),
    "gto_halo_time": (_gto_halo, 66.62),
    "nrho_to_llo": (lambda: scenario("nrho_to_llo"), 940.0),
}
