"""Time a sweep of 365 departure epochs of the 51-day NRHO transfer.

Usage: python -m benchmarks.eclipse_sweep [RESULT.json]

Without a result, the transfer is solved first; that time is not counted.
"""

import sys
import time

import pddp_toolkit as pddp
from benchmarks.cases import scenario

TARGET_S = 20


def main() -> int:
    solution = pddp.load_result(sys.argv[1]) if sys.argv[1:] else pddp.solve(scenario("nrho"))
    started, started_cpu = time.perf_counter(), time.process_time()
    sweep = pddp.eclipse_sweep(solution, "2027-01-01", "2027-12-31")
    elapsed_s, cpu_s = time.perf_counter() - started, time.process_time() - started_cpu
    print(
        f"{solution.name}, {solution.duration_days:g} days: {len(sweep.epochs)} epochs in "
        f"{elapsed_s:.1f} s ({cpu_s:.1f} s of processor time; the target is {TARGET_S} s)"
    )
    print(
        f"{sum(map(len, sweep.events))} eclipses; {(sweep.shadow_minutes == 0).sum()} clear "
        f"departures; at worst {sweep.shadow_minutes.max():.1f} minutes in shadow"
    )
    return int(elapsed_s > TARGET_S)


if __name__ == "__main__":
    sys.exit(main())
