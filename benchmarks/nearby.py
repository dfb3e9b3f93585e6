"""Solve transfers that no example covers, to measure how general the defaults are.

Each orbit is periodic to the digits given, found by differential correction at its y = 0 crossing.
"""

import statistics
import sys

import pddp_toolkit as pddp
from benchmarks.table import table

EARTH_MOON = {"mu": 0.012150586, "length_km": 385692.5, "time_s": 377084.1527}
SUN_EARTH = {"mu": 3.0404e-6, "length_km": 149597870.7, "time_s": 5022635.0}
JUPITER_EUROPA = {"mu": 2.528e-5, "length_km": 671100.0, "time_s": 48843.0}
SATURN_TITAN = {"mu": 2.366e-4, "length_km": 1221870.0, "time_s": 219277.0}
PLUTO_CHARON = {"mu": 0.1085, "length_km": 19596.0, "time_s": 87830.0}

# x, z and vy.
ORBITS = {
    "small L1 Lyapunov": (0.8234, 0.0, 0.126231674),
    "large L1 Lyapunov": (0.8089, 0.0, 0.283440128),
    "small L2 Lyapunov": (1.1809, 0.0, -0.155866764),
    "large L2 Lyapunov": (1.1962, 0.0, -0.28493261),
    "L1 halo": (0.824294405, 0.06, 0.170867946),
    "tall L1 halo": (0.848710153, 0.173889985, 0.263500939),
    "small L2 halo": (1.177635555, -0.055, -0.171220304),
    "L2 halo": (1.160797311, -0.122696968, -0.207683265),
    "northern L2 halo": (1.160797311, 0.122696968, -0.207683265),
    "tall L2 halo": (1.1, -0.199043828, -0.215753738),
    "9:2 NRHO": (1.0221, -0.182150823, -0.103427265),
    "4:1 NRHO": (1.0366, -0.190608224, -0.132901603),
    "small DRO": (1.08, 0.0, -0.467776923),
    "inner DRO": (1.171359, 0.0, -0.489458),
    "middle DRO": (1.22, 0.0, -0.538558034),
    "outer DRO": (1.301844, 0.0, -0.642177),
    "Sun–Earth L1 halo": (0.988836943, 0.0008, 0.008936667),
    "Sun–Earth L2 halo": (1.011232656, 0.002, -0.009520073),
    "tall Sun–Earth L2 halo": (1.011168628, 0.003, -0.010141785),
    "inner Europa DRO": (1.015, 0.0, -0.059321676),
    "outer Europa DRO": (1.025, 0.0, -0.065875624),
    "inner Titan DRO": (1.03, 0.0, -0.124792216),
    "outer Titan DRO": (1.05, 0.0, -0.135686674),
    "inner Charon DRO": (1.1, 0.0, -0.950094867),
    "outer Charon DRO": (1.2, 0.0, -0.945848647),
}

# System, departure, arrival, thrust in N on 2,000 kg, days, and keep-out radii in km by body.
_CASES: list[tuple[dict[str, float], str, str, float, float, dict[str, float]]] = [
    (EARTH_MOON, "inner DRO", "outer DRO", 1.0, 14, {}),
    (EARTH_MOON, "inner DRO", "outer DRO", 0.08, 53, {}),
    (EARTH_MOON, "inner DRO", "outer DRO", 5.0, 25, {}),
    (EARTH_MOON, "outer DRO", "inner DRO", 0.04, 120, {}),
    (EARTH_MOON, "small DRO", "middle DRO", 0.3, 40, {}),
    (EARTH_MOON, "middle DRO", "small DRO", 0.1, 80, {}),
    (EARTH_MOON, "L2 halo", "tall L1 halo", 1.0, 16, {}),
    (EARTH_MOON, "L2 halo", "tall L1 halo", 3.0, 10, {"moon": 22_000}),
    (EARTH_MOON, "L2 halo", "tall L1 halo", 2.0, 12.7, {"moon": 35_000}),
    (EARTH_MOON, "tall L1 halo", "L2 halo", 1.5, 14, {"moon": 28_000, "earth": 300_000}),
    (EARTH_MOON, "L2 halo", "northern L2 halo", 1.0, 30, {}),
    (EARTH_MOON, "L1 halo", "small L2 halo", 0.5, 25, {}),
    (EARTH_MOON, "small L1 Lyapunov", "small L2 Lyapunov", 0.4, 22, {}),
    (EARTH_MOON, "small L1 Lyapunov", "large L1 Lyapunov", 0.2, 36, {}),
    (EARTH_MOON, "large L2 Lyapunov", "large L1 Lyapunov", 0.6, 28, {"moon": 15_000}),
    (EARTH_MOON, "small L2 Lyapunov", "small L2 halo", 0.3, 30, {}),
    (EARTH_MOON, "large L1 Lyapunov", "inner DRO", 1.0, 30, {}),
    (EARTH_MOON, "9:2 NRHO", "4:1 NRHO", 0.2, 21, {}),
    (EARTH_MOON, "9:2 NRHO", "tall L2 halo", 0.5, 27, {}),
    (EARTH_MOON, "9:2 NRHO", "inner DRO", 1.2, 35, {}),
    (EARTH_MOON, "L2 halo", "9:2 NRHO", 0.6, 32, {"moon": 2_500}),
    (EARTH_MOON, "middle DRO", "L1 halo", 1.0, 30, {}),
    (SUN_EARTH, "Sun–Earth L2 halo", "tall Sun–Earth L2 halo", 0.02, 360, {}),
    (SUN_EARTH, "Sun–Earth L1 halo", "Sun–Earth L2 halo", 0.1, 300, {"secondary": 50_000}),
    (JUPITER_EUROPA, "inner Europa DRO", "outer Europa DRO", 1.0, 6, {}),
    (SATURN_TITAN, "outer Titan DRO", "inner Titan DRO", 0.3, 25, {}),
    (PLUTO_CHARON, "inner Charon DRO", "outer Charon DRO", 0.2, 8, {}),
]


def _state(orbit: str) -> list[float]:
    x, z, vy = ORBITS[orbit]
    return [x, 0.0, z, 0.0, vy, 0.0]


def nearby_transfers() -> list[pddp.Transfer]:
    return [
        pddp.Transfer(
            name=f"{departure} to {arrival}, {thrust_n:g} N, {days:g} d"
            + (", keep-out" if radii_km else ""),
            dynamics={"model": "cr3bp", **system},
            spacecraft={"mass_kg": 2000, "thrust_n": thrust_n, "isp_s": 1950},
            departure=_state(departure),
            arrival=_state(arrival),
            duration_days=days,
            constraints=[
                {"kind": "min_radius", "body": body, "radius_km": radius_km}
                for body, radius_km in radii_km.items()
            ],
        )
        for system, departure, arrival, thrust_n, days, radii_km in _CASES
    ]


def main() -> int:
    solutions = [pddp.solve(transfer) for transfer in nearby_transfers()]
    rows = [
        (s.name, s.status, f"{s.final_mass_kg:.3f}", f"{s.solve_seconds:.2f}") for s in solutions
    ]
    print(table(["Transfer", "Status", "Final mass, kg", "Seconds"], rows))
    solved = sum(solution.converged for solution in solutions)
    seconds = [solution.solve_seconds for solution in solutions]
    print(
        f"\n{solved} of {len(solutions)} converged, in a median of "
        f"{statistics.median(seconds):.2f} s and at most {max(seconds):.1f} s."
    )
    return int(solved < len(solutions))


if __name__ == "__main__":
    sys.exit(main())
