"""The cost of one second-order iteration, in plain propagations of the same trajectory.

Usage: python -m benchmarks.iteration_cost

An iteration is the flights with Φ, the contraction, the backward sweep and the forward sweep. A
propagation is the forward sweep alone, at the same tolerance. Both are timed in compiled code, on
the paper's stages, along each case's optimal costates at a smooth and at a sharp throttle.
"""

import math
import sys
import time
from collections.abc import Callable

import numba
import numpy as np

import pddp_toolkit as pddp
from benchmarks.cases import scenario
from pddp_toolkit._compiler.layout import ROW_WIDTH
from pddp_toolkit._compiler.runtime.jit import FALSE
from pddp_toolkit._flight.integrators.dop853 import fly_stage
from pddp_toolkit._flight.integrators.propagator import Propagator
from pddp_toolkit._solver.methods.published import new_run
from pddp_toolkit._solver.published.expansion import Rollout

STAGES = {"dro_1rev": 10, "dro_5rev": 10, "dro_10rev": 15, "halo": 3, "halo_30k": 3}
TARGET = 8
_REPEATS, _ROUNDS = 20, 5


@numba.njit
def _propagate(
    propagator: Propagator, rollout: Rollout, first_steps: np.ndarray, tolerance: float
) -> None:
    for _ in range(_REPEATS):
        for k in range(len(rollout.starts)):
            point = rollout.starts[k].copy().reshape(-1, ROW_WIDTH)
            start, end = rollout.fractions[k], rollout.fractions[k + 1]
            fly_stage(propagator, start, end, point, FALSE, tolerance, first_steps[k, 0])


def _seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return (time.process_time() - started) / _REPEATS


def measure(case: str, smoothing: float) -> tuple[float, float]:
    """The least seconds for a propagation and for an iteration."""
    transfer = scenario(case).replace(final_smoothing=smoothing)
    solution = pddp.solve(transfer, workers=1)
    days = np.linspace(0, transfer.duration_days, STAGES[case], endpoint=False)
    # With no tolerance to meet, every iteration goes on to its forward sweep.
    endless = transfer.replace(first_radius=1, optimality_tolerance=1e-300)
    propagation = iteration = math.inf
    for _ in range(_ROUNDS):
        run = new_run(endless, solution.costate(days), smoothing=smoothing)
        run.advance(1)
        iteration = min(iteration, _seconds(lambda run=run: run.advance(_REPEATS)))
        assert len(run.log) == 1 + _REPEATS
        flight = (
            run.propagator,
            run.rollout,
            run.expansion.first_steps,
            run.options.integration_tolerance,
        )
        propagation = min(propagation, _seconds(lambda flight=flight: _propagate(*flight)))
    return propagation, iteration


def main() -> int:
    print("| Case | ρ1 | Propagation, ms | Iteration, ms | Ratio |\n|---|---|---|---|---|")
    worst = 0.0
    for case in STAGES:
        for smoothing in (1.0, 0.01):
            propagation, iteration = measure(case, smoothing)
            worst = max(worst, iteration / propagation)
            print(
                f"| `{case}` | {smoothing:g} | {1e3 * propagation:.2f} | {1e3 * iteration:.2f} "
                f"| {iteration / propagation:.1f} |"
            )
    print(f"The greatest ratio is {worst:.1f}; the target is at most {TARGET}.")
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
