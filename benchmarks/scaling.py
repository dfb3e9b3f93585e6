"""Time and memory of one iteration, at ten times the stages and ten times the revolutions.

The flights are spirals out of a 7,000 km Earth orbit, each solved from no guess. Compiled code
cannot allocate, so the arrays that Python holds are all the memory that an iteration needs.
"""

import math
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import pddp_toolkit as pddp
from benchmarks.table import Table, milliseconds
from benchmarks.timing import median_time
from pddp_toolkit._solver.ddp.corrector import correct
from pddp_toolkit._solver.ddp.corrector_options import SINGLE_STEP
from pddp_toolkit._solver.methods.published import new_run
from pddp_toolkit._solver.monitor import Monitor

GM_KM3_S2, FIRST_RADIUS_KM = 398600.4418, 7000.0
# Gained in each revolution.
RISE_KM, TILT_RAD = 12.0, 1e-4
_REPEATS = 9


def spiral(revolutions: int) -> pddp.Transfer:
    radii_km = FIRST_RADIUS_KM + RISE_KM * np.linspace(0, revolutions, 100)
    periods_s = math.tau * np.sqrt(radii_km**3 / GM_KM3_S2)
    first_km_s, last_km_s = np.sqrt(GM_KM3_S2 / radii_km[[0, -1]])
    tilt = TILT_RAD * revolutions
    return pddp.Transfer(
        dynamics={"model": "two_body", "gm_km3_s2": GM_KM3_S2, "coordinates": "equinoctial"},
        spacecraft={"mass_kg": 1000, "thrust_n": 1.6, "isp_s": 2000},
        departure=[FIRST_RADIUS_KM, 0, 0, 0, first_km_s, 0],
        arrival=[radii_km[-1], 0, 0, 0, last_km_s * math.cos(tilt), last_km_s * math.sin(tilt)],
        duration_days=revolutions * periods_s.mean() / 86400,
    )


def cost(work: Callable[[], object]) -> tuple[str, str]:
    """Milliseconds and megabytes."""
    time_s, _ = median_time(work, _REPEATS)
    tracemalloc.start()
    # A new thread has no working memory from earlier runs.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(work).result()
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return milliseconds(time_s), f"{peak_bytes / 1e6:.1f}"


def iteration_costs(solution: pddp.Solution, stages: int) -> tuple[str, ...]:
    """Of the first-order sweep and of the second-order one, along the solution."""
    iterate = solution._iterate.remeshed(stages)
    costates = solution.costate(iterate.fractions[:-1] * solution.duration_days)
    endless = solution.transfer.replace(first_radius=1e-6, optimality_tolerance=1e-300)
    return (
        *cost(lambda: correct(iterate, "timing", Monitor(), SINGLE_STEP)),
        *cost(lambda: new_run(endless, costates, iterate.fractions, solution.smoothing).advance(1)),
    )


def main() -> None:
    solutions = {revolutions: pddp.solve(spiral(revolutions)) for revolutions in (15, 150)}
    for revolutions, solution in solutions.items():
        print(
            f"{revolutions} revolutions: {solution.status}, {solution.final_mass_kg:.3f} kg, "
            f"{solution.switches} switches, {len(solution.stage_times_days) - 1} stages, "
            f"{solution.solve_seconds:.1f} s"
        )
    table = Table("Revolutions", "Stages", "auto, ms", "auto, MB", "published, ms", "published, MB")
    for revolutions, stages in [(15, 100), (15, 1000), (15, 10_000), (150, 1000)]:
        table.row(str(revolutions), stages, *iteration_costs(solutions[revolutions], stages))


if __name__ == "__main__":
    main()
