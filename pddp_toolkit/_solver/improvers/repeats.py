"""Improving by making the starts again: below each least time, or at other dates of a mission."""

import numpy as np

from pddp_toolkit._solver.improvers.continuation import from_either_side, scan_design
from pddp_toolkit._solver.search.archive import AGREEMENT
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.seeders.cold import ColdStarts

#: Faster routes are sought at this fraction of the least time so far.
SHORTER = 0.95
#: While no flight arrives, the starts get this factor more time.
LONGER = 2.0


def start_at_other_durations(search: Search, starts: ColdStarts) -> None:
    """Repeat the starts: with more time until a flight arrives, and then below each least time."""
    archive, nominal = search.archive, search.problem
    longest_days = search.transfer.span_days - search.transfer.window_days
    while not archive.is_solved and search.problem.boundary.duration_days < longest_days:
        days = min(LONGER * search.problem.boundary.duration_days, longest_days)
        search.problem = nominal.lasting(days)
        starts.try_again(search)
    least_days = np.inf
    while archive.best_cost < (1 - 2 * AGREEMENT) * least_days and not archive.too_fast:
        least_days = archive.best_cost
        search.problem = nominal.lasting(SHORTER * least_days)
        starts.try_again(search)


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
