"""Improving by making the starts again: below each least time, or at other dates of a mission."""

import numpy as np

from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._solver.improvers.continuation import from_either_side, scan_design
from pddp_toolkit._solver.search.archive import AGREEMENT
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.seeders.cold import ColdStarts

#: Faster routes are sought at this fraction of the least time so far.
SHORTER = 0.9


def start_below_least_time(search: Search, starts: ColdStarts) -> str | None:
    """Repeat the starts at a shorter duration, for as long as that gains."""
    archive, least_days = search.archive, np.inf
    if not archive.is_solved:
        return "no flight had been found"
    while archive.best_cost < (1 - 2 * AGREEMENT) * least_days and not archive.too_fast:
        least_days = archive.best_cost
        search.problem = scaled_problem(search.transfer).lasting(SHORTER * least_days)
        # Candidates of different durations cannot be compared, so only their solutions are kept.
        archive.others, archive.too_slow = archive.found, []
        archive.candidates = archive.candidates.emptied()
        starts.try_again(search)
    return None


def scan_mission(search: Search, starts: ColdStarts, rounds: int) -> None:
    """Scan the dates of the best route, and make new starts between one round and the next."""
    scanned = None
    for number in range(rounds):
        if number:
            starts.try_again(search)
        if (best := search.archive.candidates.best_solved) and best is not scanned:
            # A mission has many variables, and its dates carry the others along.
            scan_design(search, search.problem.boundary.space.time_indices)
            if not search.starts_agree:
                from_either_side(search, best)
            scanned = best
