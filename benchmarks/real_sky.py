"""Carry CR3BP solutions into the ephemeris model, and fly each again with SciPy and SPICE alone.

Usage: python -m benchmarks.real_sky [RESULT.json ...]

Without results, halo_30k and nrho_eclipse_spice are solved first.
"""

import sys

import numpy as np

import pddp_toolkit as pddp
from benchmarks.cases import scenario
from tests.spice_oracle import disc_overlap, fly_in_real_sky, geocentric, loaded

CASES = ("halo_30k", "nrho_eclipse_spice")
EPOCH = "2027-01-01T00:00:00"
LARGEST_MISS_KM = 1.0
# The independent flight may graze a limit that the solution clears, by as much as it strays.
LARGEST_OVERLAP_RAD = 1e-6
CHECKS_PER_DAY = 1440


def confirm(ideal: pddp.Solution) -> bool:
    epoch = ideal.transfer.epoch or EPOCH
    real = pddp.solve(pddp.carry_over(ideal.transfer, "ephemeris", epoch), guess=ideal)
    print(
        f"{ideal.name} at {epoch}: {ideal.final_mass_kg:.3f} kg in the CR3BP; {real.status} at "
        f"{real.final_mass_kg:.3f} kg in the ephemeris model, in {real.solve_seconds:.1f} s"
    )
    if not real.converged:
        return False
    departure_et = pddp.astro.ephemeris_time(epoch)
    t_days = np.linspace(0, real.duration_days, round(CHECKS_PER_DAY * real.duration_days))
    with loaded():
        states = fly_in_real_sky(real, departure_et, t_days, tolerance=1e-13)
        sight = {
            body: geocentric(body, departure_et + 86400 * t_days) - states[:, :3]
            for body in ("sun", "earth", "moon")
        }
    miss_km, miss_km_s = np.linalg.norm(
        (states[-1, :6] - real.transfer.arrival).reshape(2, 3), axis=1
    )
    print(f"  SciPy misses the arrival by {1e3 * miss_km:.2f} m and {1e6 * miss_km_s:.4f} mm/s")
    holds = miss_km < LARGEST_MISS_KM
    for limit in real.transfer.to_dict().get("constraints", []):
        if limit["kind"] == "min_radius":
            closest_km = np.linalg.norm(sight[limit["body"]], axis=1).min()
            print(f"  closest to the {limit['body']}: {closest_km:.3f} km")
            holds &= closest_km > limit["radius_km"] - miss_km
        for body in limit.get("bodies", []):
            overlap = max(map(disc_overlap, sight["sun"], sight[body], [body] * len(t_days)))
            print(f"  least gap between the Sun and the {body}: {-np.degrees(overlap):.5f} deg")
            holds &= overlap < LARGEST_OVERLAP_RAD
    return bool(holds)


def main() -> int:
    scenarios = map(scenario, CASES)
    solutions = map(pddp.load_result, sys.argv[1:]) if sys.argv[1:] else map(pddp.solve, scenarios)
    return sum(not confirm(solution) for solution in solutions)


if __name__ == "__main__":
    sys.exit(main())
