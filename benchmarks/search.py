"""The whole default search on each shipped scenario: final mass, time and memory, seed by seed.

Each case has a fresh process, so that the peak memory is its own. Compilation is not timed.
"""

import argparse
import resource
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pddp_toolkit as pddp
from benchmarks.arguments import count
from benchmarks.cases import MUST_REACH_KG, scenario
from benchmarks.table import Table


def measure(case: str, seeds: int) -> tuple[list[float], list[float], float]:
    """Final masses (0 for a failure), seconds, and the peak memory in MB."""
    solutions = [pddp.solve(scenario(case), seed=seed) for seed in range(seeds)]
    masses_kg = [solution.final_mass_kg * solution.converged for solution in solutions]
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return masses_kg, [solution.solve_seconds for solution in solutions], peak_mb


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=MUST_REACH_KG, default=MUST_REACH_KG)
    parser.add_argument("--seeds", type=count, default=5)
    arguments = parser.parse_args()
    table = Table("Case", "Least kg", "Greatest kg", "Must reach", "Median s", "Longest s", "MB")
    shortfalls = 0
    for case in arguments.cases:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            masses_kg, seconds, peak_mb = process.submit(measure, case, arguments.seeds).result()
        shortfalls += min(masses_kg) < MUST_REACH_KG[case]
        table.row(
            *(case, f"{min(masses_kg):.3f}", f"{max(masses_kg):.3f}", MUST_REACH_KG[case]),
            *(f"{statistics.median(seconds):.2f}", f"{max(seconds):.2f}", round(peak_mb)),
        )
    return int(shortfalls > 0)


if __name__ == "__main__":
    sys.exit(main())
