"""Minimum time of a mission, as minimum fuel plus a growing weight on the duration.

The approach from below in `minimum_time` needs every leg to be short of time. But the planets fix a
mission's dates, so a leg may have time to spare, and should then use the least fuel.
"""

from dataclasses import replace

import numpy as np

from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._solver.homotopy.enforcement import enforce_constraints
from pddp_toolkit._solver.homotopy.local_solve import (
    NEGLIGIBLE_COST,
    energy_to_fuel,
    reduce_smoothing,
    to_working_smoothing,
)
from pddp_toolkit._solver.homotopy.polishing import polish
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.parameters.design_optimisation import SMOOTH_GOAL, optimise_design
from pddp_toolkit._solver.parameters.soft_ends import miss_fraction
from pddp_toolkit._solver.results.iterate import Iterate

#: The empirical schedule of weights on the duration, in multiples of the cost of full thrust.
TIME_WEIGHTS = (0.3, 1.0, 3.0, 10.0, 30.0, 100.0)


def minimise_priced_time(
    energy: Iterate, options: SolverOptions, monitor: Monitor, rng: np.random.Generator
) -> Iterate | None:
    """Return the polished flight at the largest weight on time that continuation can reach."""
    first, *later = energy.problem.thrust * np.array(TIME_WEIGHTS)
    smooth, has_arrived = energy_to_fuel(_with_time_weight(energy, first), monitor)
    iterate = to_working_smoothing(smooth, monitor) if has_arrived else None
    for weight in later:
        if iterate is None:
            break
        faster = optimise_design(_with_time_weight(iterate, weight), monitor, SMOOTH_GOAL)
        if not miss_fraction(faster) < NEGLIGIBLE_COST:
            break
        iterate = enforce_constraints(faster, monitor, rng) or iterate
    sharp = iterate and reduce_smoothing(iterate, options, monitor, rng)
    return sharp and polish(sharp, options, monitor)


def _with_time_weight(iterate: Iterate, weight: float) -> Iterate:
    return replace(iterate, problem=iterate.problem.posed(time_price=weight))
