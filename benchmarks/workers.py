"""Time a long batch of restarts on one worker and on two.

Usage: python -m benchmarks.workers [--case NAME] [--restarts N]

The times include starting the workers, and checking their results in the parent process.
"""

import argparse
import os
import sys
import time

import numpy as np

import pddp_toolkit as pddp
from benchmarks.cases import scenario

TARGET = 1.7


def processor_seconds() -> np.ndarray:
    """Of this process, and of its children that have ended."""
    times = os.times()
    return np.array([times.user + times.system, times.children_user + times.children_system])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--case", default="halo_30k")
    parser.add_argument("--restarts", type=int, default=200)
    arguments = parser.parse_args()
    transfer = scenario(arguments.case)
    pddp.solve(transfer)  # Compilation is not timed.

    seconds, answers = [], []
    for workers in (1, 2):
        started, started_cpu = time.perf_counter(), processor_seconds()
        solution = pddp.solve(transfer, restarts=arguments.restarts, workers=workers)
        seconds.append(time.perf_counter() - started)
        answers.append([(family.final_mass_kg, family.hits) for family in solution.families])
        parent_s, workers_s = processor_seconds() - started_cpu
        print(
            f"{arguments.restarts} restarts of {arguments.case}, workers = {workers}: "
            f"{seconds[-1]:.1f} s (processor time: {workers_s:.1f} s in workers, "
            f"{parent_s:.1f} s in the parent), {solution.final_mass_kg:.3f} kg"
        )
    speed_up, is_same = seconds[0] / seconds[1], answers[0] == answers[1]
    print(f"Two workers are {speed_up:.2f} times as fast; the target is {TARGET}.")
    print("The answers are identical." if is_same else "The answers differ.")
    return int(speed_up < TARGET or not is_same)


if __name__ == "__main__":
    sys.exit(main())
