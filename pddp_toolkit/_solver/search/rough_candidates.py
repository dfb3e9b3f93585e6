"""Bringing rough routes to the real engine."""

import math
from collections.abc import Sequence

import numpy as np

from pddp_toolkit._solver.homotopy.local_solve import descend_briefly, likely_duty
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.families import merge_families
from pddp_toolkit._solver.search.candidates import SEARCH_HOPELESS_DUTY, Candidate, CandidatePool
from pddp_toolkit._solver.search.exploration import Exploration
from pddp_toolkit._solver.splines.extremals import smooth_extremal
from pddp_toolkit._solver.splines.rough_routes import RoughRoute, moves_design, refined


def finish_routes(exploration: Exploration, routes: Sequence[RoughRoute], families: int) -> None:
    """One after another, whatever they cost, until the search has so many families."""
    monitor, tried = exploration.monitor, CandidatePool(exploration.transfer)
    monitor.phase = "sharpening"
    for route in routes:
        if len(merge_families(exploration.found)) >= families:
            break
        fine = refined(route, monitor)
        if fine and (candidate := candidate_of(fine, tried, monitor, exploration.rng)):
            exploration.take_at_any_cost(candidate)


def candidate_of(
    fine: RoughRoute, pool: CandidatePool, monitor: Monitor, rng: np.random.Generator
) -> Candidate | None:
    """With its own burns, if the spline has left nothing out; or else by way of least energy.

    That way is not taken again from a minimum that is in the `pool`.
    """
    problem = fine.problem
    is_plain = problem.model.is_steady and all(limit.is_surface for limit in problem.model.limits)
    is_plain = is_plain and moves_design(problem)
    # Exact steps in the design take many times as long as all the rest, and gain about 1 %.
    is_held = is_plain and problem.moves_design
    start = problem.posed(holds_design=True) if is_held else problem
    energy = descend_briefly(start, fine.guess, monitor, math.inf)
    if not (energy and energy.flight.complete):
        return None
    energy = energy.holding_design(False) if is_held else energy
    if is_plain and (smooth := smooth_extremal(fine, monitor, rng)):
        return Candidate(energy, 1, True, energy, smooth, holds_design=is_held)
    candidate = pool.add(energy)
    if candidate and likely_duty(energy) < SEARCH_HOPELESS_DUTY:
        candidate.to_fuel(monitor, rng)
    return candidate
