"""The evidence that a transfer is infeasible for lack of thrust, or of time."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from pddp_toolkit._compiler.layout import THRUST
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._problem.scenario.design_space import DURATION_NAME
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.averaging.extremal import averaged_optimum, least_time_extremal
from pddp_toolkit._solver.homotopy.local_solve import likely_duty, reduce_smoothing
from pddp_toolkit._solver.homotopy.polishing import finish
from pddp_toolkit._solver.homotopy.thrust_continuation import busiest_duty, follow_thrust
from pddp_toolkit._solver.improvers.continuation import saturated_routes
from pddp_toolkit._solver.least_time.priced_time import fastest_flights
from pddp_toolkit._solver.methods.diagnosis import advice, too_slow_sentence
from pddp_toolkit._solver.methods.encounter_limits import barring_encounters
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.records import Status
from pddp_toolkit._solver.search.state import EASY_FRACTION, Search
from pddp_toolkit._solver.search.structure import classify
from pddp_toolkit._solver.seeders.averaged import AVERAGING_ERROR, SURE_REVOLUTIONS

#: A route that needs this mean throttle is too far out of reach to give a least time.
ABSURD_DUTY = 5.0
#: The thrust that is advised is at most this factor above the least that was followed.
LEAST_THRUST_MARGIN = 1.05
#: With more encounters on free dates than this, routes are too many to rule them all out.
MOST_FREE_DATES = 1


class ThrustShortage(NamedTuple):
    #: The factor on the thrust with which a flight was verified. Its route could not be continued
    #: to much less thrust.
    least_factor: float
    #: The least time with the given thrust, if any flight was found.
    shortest_days: float | None

    def message(self, transfer: Transfer) -> str:
        thrust_n = transfer.spacecraft.thrust_n
        least = self.least_factor * (thrust_n or 1.0)
        digit = 10.0 ** (math.floor(math.log10(least)) - 2)
        least = math.ceil(least / digit) * digit
        given, remedy = "thrust", f"Raise the engine's thrust by a factor of about {least:.3g}"
        if thrust_n:
            given, remedy = f"{thrust_n:.3g} N", f"Raise spacecraft.thrust_n to about {least:.3g} N"
        longer = "lengthen transfer.duration_days"
        if self.shortest_days is not None:
            longer += f"; the shortest flight found takes {self.shortest_days:.6g} days"
        return (
            "There is too little thrust for this time of flight: followed down from a stronger "
            "engine, the easiest routes found end with the engine always on, above the "
            f"{given} that there is. {remedy}, or {longer}."
        )


def explain_shortage(search: Search) -> str | None:
    """Record the cause of a failure, if it lies in the limits of the engine or of an encounter."""
    if not search.is_short_of_thrust:
        return "thrust is not what is lacking"
    barred, shortage = barring_encounters(search), _thrust_shortage(search)
    if shortage:
        # The least thrust is that of one route. It holds for the transfer only if no better route
        # is likely.
        # A larger impulsive burn, which also sheds mass, may open a route that was not followed.
        is_sure = (
            _knows_cheapest_route(search) and not search.problem.boundary.space.budget.has_burns
        )
        status: Status = "infeasible" if is_sure else "not_converged"
        search.failure = status, barred + shortage.message(search.transfer)
    elif barred:
        search.failure = "not_converged", barred + advice(search)
    return None


def _knows_cheapest_route(search: Search) -> bool:
    """Whether many starts have led to that route, or routes differ only in their revolutions."""
    route, starts = search.archive.candidates.cheapest, search.archive.starts
    dates = [date for date, _ in search.problem.boundary.space.encounter_indices]
    if len(dates) - dates.count(None) > MOST_FREE_DATES:
        return False
    is_agreed = route and route.hits >= EASY_FRACTION * starts
    return bool(is_agreed or not search.are_starts_diverse)


def explain_lateness(search: Search) -> str | None:
    """Find how long the cheapest route takes, if no flight keeps the bound on the duration."""
    days = None if search.archive.too_slow else _shortest_days(search)
    if not (days and days > search.transfer.duration_days):
        return "no slower flight is known either"
    search.failure = "not_converged", too_slow_sentence(days)
    return None


def _thrust_shortage(search: Search) -> ThrustShortage | None:
    """Continue routes down from a higher thrust, and return the shortage if they stop short.

    A route that reaches the given thrust becomes a solution of the search.
    """
    transfer, monitor, rng = search.transfer, search.monitor, search.rng
    monitor.phase = "finding the least thrust"
    limits = sorted(saturated_routes(search), key=lambda iterate: iterate.params[THRUST])
    for smooth in [] if search.archive.is_solved else _near_least(limits, monitor):
        # This flight has another engine, so it is evidence and no solution of the search.
        sharp = reduce_smoothing(smooth, transfer.solver, monitor, rng)
        if sharp and finish(transfer, sharp, monitor, rng).converged:
            days = _shortest_days(search)
            factor = smooth.params[THRUST] / search.problem.thrust
            # A continuation can fail for other reasons, so the least time must confirm the
            # shortage. If that is not known, the mean throttle must.
            is_saturated = factor * busiest_duty(smooth) >= 1
            is_shown = is_saturated if days is None else days > transfer.duration_days
            return ThrustShortage(factor, days) if is_shown else None
    return None


def _near_least(limits: list[Iterate], monitor: Monitor) -> Iterator[Iterate]:
    """The extremals of about the least thrust, and then one with a little more, which is easier."""
    for least in limits[:1]:
        most = LEAST_THRUST_MARGIN * least.params[THRUST]
        yield from (smooth for smooth in limits if smooth.params[THRUST] <= most)
        yield follow_thrust(least, least.problem.with_thrust(most), monitor).iterate


def _shortest_days(search: Search) -> float | None:
    cheapest, monitor = search.archive.candidates.cheapest, search.monitor
    if cheapest is None or likely_duty(cheapest.energy) > ABSURD_DUTY:
        return None
    monitor.phase = "finding the shortest flight"
    if not (transfer := _for_least_time(search.transfer)):
        return None
    energy, problem = cheapest.energy.remeshed(), scaled_problem(transfer)
    old, new = energy.problem.boundary, problem.boundary
    values = old.space.named(old.design) | {DURATION_NAME: old.duration_days}
    problem = problem.at(new.space.changed(new.design, values)).posed(is_the_transfer=False)
    attempts = fastest_flights(
        replace(energy, problem=problem), transfer.solver, monitor, search.rng
    )
    verdicts = (finish(transfer, each, monitor, search.rng) for each in attempts if each)
    return next((timed.duration_days for timed in verdicts if timed.converged), None)


def rule_out_short_spiral(search: Search) -> str | None:
    """Conclude the search if even the fastest averaged flight takes longer than is allowed."""
    if search.archive.is_solved:
        return "the averaged problem has a solution"
    if reason := too_little_time(search.transfer, search.monitor):
        search.conclusion = "the averaged problem needs more time"
        search.failure = "not_converged", reason
    return None


def too_little_time(transfer: Transfer, monitor: Monitor) -> str | None:
    """A message if even the fastest averaged flight takes longer than the transfer allows."""
    timed = _for_least_time(transfer)
    problem = timed and classify(timed).in_elements
    fastest = problem and averaged_optimum(problem, monitor, least_time_extremal)
    if not fastest or fastest.flight.turns < SURE_REVOLUTIONS:
        return None
    days, doubt = fastest.problem.boundary.duration_days, AVERAGING_ERROR / fastest.flight.turns
    if days < (1 + doubt) * transfer.duration_days:
        return None
    return (
        f"Averaged over each revolution, the fastest flight found takes about {days:.4g} days, "
        "which is more than transfer.duration_days. Lengthen it, add thrust, or set "
        'objective = "time".'
    )


def _for_least_time(transfer: Transfer) -> Transfer | None:
    """Restate the transfer for least time, unless its ends or kernels cover no longer flight."""
    try:
        return transfer.replace(objective="time", duration_days=transfer.duration_days)
    except InputError:
        return None
