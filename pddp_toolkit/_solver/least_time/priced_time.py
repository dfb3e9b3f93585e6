"""The least time of a mission, as least fuel with a rising price on the duration.

The way from below needs every phase to be short of time. But the planets fix a mission's dates, so
a phase may well have time to spare, and is then best flown for the least fuel.
"""

from dataclasses import replace

import numpy as np

from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._solver.homotopy.enforcement import enforce_constraints
from pddp_toolkit._solver.homotopy.local_solve import (
    ARRIVED_MISS,
    energy_to_fuel,
    reduce_smoothing,
    to_working_smoothing,
)
from pddp_toolkit._solver.homotopy.polishing import polish
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.parameters.design_optimisation import SMOOTH_GOAL, optimise_design
from pddp_toolkit._solver.parameters.soft_ends import miss_share
from pddp_toolkit._solver.results.iterate import Iterate

#: For least time, the duration costs each of these times as much as full thrust throughout it.
TIME_PRICES = (0.3, 1.0, 3.0, 10.0, 30.0, 100.0)


def minimise_priced_time(
    energy: Iterate, options: SolverOptions, monitor: Monitor, rng: np.random.Generator
) -> Iterate | None:
    """The polished flight at the highest price that can be followed."""
    first, *later = energy.problem.thrust * np.array(TIME_PRICES)
    smooth, has_arrived = energy_to_fuel(_priced(energy, first), monitor)
    iterate = to_working_smoothing(smooth, monitor) if has_arrived else None
    for price in later:
        if iterate is None:
            break
        faster = optimise_design(_priced(iterate, price), monitor, SMOOTH_GOAL)
        if not miss_share(faster) < ARRIVED_MISS:
            break
        iterate = enforce_constraints(faster, monitor, rng) or iterate
    sharp = iterate and reduce_smoothing(iterate, options, monitor, rng)
    return sharp and polish(sharp, options, monitor)


def _priced(iterate: Iterate, price: float) -> Iterate:
    return replace(iterate, problem=iterate.problem.posed(time_price=price))
