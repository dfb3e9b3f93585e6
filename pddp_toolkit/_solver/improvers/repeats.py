"""Improving by making the starts again: below each least time, or at other dates of a mission."""

from collections.abc import Callable

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.guesses.initial_guess import joined
from pddp_toolkit._solver.improvers.continuation import from_either_side, scan_design
from pddp_toolkit._solver.search.archive import AGREEMENT
from pddp_toolkit._solver.search.objective import LONGER
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.seeders.cold import ColdStarts
from pddp_toolkit._solver.seeders.free_ends import SUFFICIENT_FRACTION

#: Faster routes are sought at this fraction of the least time so far.
SHORTER = 0.95
#: The first starts for least time among several bodies take at most this non-dimensional duration.
FIRST_DURATION = 6.0


def start_at_other_durations(search: Search, starts: ColdStarts) -> None:
    """Repeat the starts: with more time until a flight arrives, and then below each least time."""
    archive, nominal = search.archive, search.problem
    longest_days = search.transfer.span_days - search.transfer.window_days
    while not archive.is_solved and search.problem.boundary.duration_days < longest_days:
        days = min(LONGER * search.problem.boundary.duration_days, longest_days)
        search.problem = nominal.lasting(days)
        starts.try_again(search)
    # The starts so far have covered the durations below one that is near their own.
    is_covered = 1 / LONGER < archive.best_cost / search.problem.boundary.duration_days <= 1
    least_days = (
        archive.best_cost if is_covered and search.hit_fraction >= SUFFICIENT_FRACTION else np.inf
    )
    while archive.best_cost < (1 - 2 * AGREEMENT) * least_days and not archive.too_fast:
        least_days = archive.best_cost
        search.problem = nominal.lasting(SHORTER * least_days)
        starts.try_again(search)


def start_within_reach(search: Search, starts: ColdStarts) -> str | None:
    """Make the planned starts for least time in a flight that is not long, whatever the guess.

    Among several bodies a long flight has thousands of routes, most of which cannot be shortened
    much. So the durations are searched from below, and grow only while nothing arrives.
    """
    problem, space = search.problem, search.problem.boundary.space
    days = max(FIRST_DURATION * problem.model.time_days, LONGER * space.lower[space.duration_index])
    if days < problem.boundary.duration_days:
        search.problem = problem.lasting(days)
    return starts.try_planned(search)


def seek_by_fuel(search: Search, searched: Callable[[Search, Transfer], Search]) -> None:
    """Search for least fuel in less than the least time so far, and shorten its cheapest routes.

    A faster route may be open only for a narrow range of durations, which analytic starts miss. The
    search for fuel has trees and populations, and they seek the route that needs the least thrust.
    """
    archive, nominal, least_days = search.archive, search.problem, np.inf
    most_days = LONGER * nominal.boundary.duration_days
    while not archive.too_fast:
        days = (1 - 2 * AGREEMENT) * min(archive.best_cost, most_days)
        boundary = nominal.lasting(days).boundary
        bounds = np.minimum(boundary.space.bounds_for_starts(boundary.design), boundary.space.upper)
        durations_days = bounds[:, boundary.space.duration_index].tolist()
        if not (days < (1 - 2 * AGREEMENT) * least_days and durations_days[0] < durations_days[1]):
            break
        try:
            for_fuel = search.transfer.replace(objective="fuel", duration_days=durations_days)
        except InputError:
            # An arrival that is tabulated may not be known over all of those durations.
            break
        other = searched(search, for_fuel)
        search.try_guesses(
            [joined([flight], []) for flight in other.archive.candidates.best_flights()]
        )
        least_days = days
        if not archive.is_solved and most_days < LONGER * search.transfer.duration_days:
            most_days, least_days = LONGER * most_days, np.inf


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
