"""Improving known routes by continuation from an easier problem, or along a design variable."""

from collections.abc import Iterable
from itertools import chain, islice

import numpy as np

from pddp_toolkit._compiler.layout import THRUST
from pddp_toolkit._flight.analysis.transversality import radian_rates
from pddp_toolkit._solver.homotopy.enforcement import enforce_constraints
from pddp_toolkit._solver.homotopy.local_solve import (
    energy_to_fuel,
    likely_duty,
    to_working_smoothing,
)
from pddp_toolkit._solver.homotopy.thrust_continuation import (
    EASY_DUTY,
    THRUST_FACTOR,
    ThrustRange,
    busiest_duty,
    easy_thrust,
    from_thrust,
)
from pddp_toolkit._solver.parameters.design_optimisation import minima_along
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.search.archive import BEST_ROUTES
from pddp_toolkit._solver.search.candidate import Candidate
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.seeders.warm import SATURATED_DUTY

#: A strong engine is approached from engines that are weaker by powers of this factor.
WEAKER = 4.0
#: A variable whose range moves an end by fewer radians than this has one minimum, and no scan.
SCANNED_RADIANS = 1.0


def from_unconstrained(search: Search) -> str | None:
    """Solve the cheapest routes without the constraints, and then raise each constraint's level.

    Below its level a path penalty is η ρ2 exp(g/ρ2), so a factor on η moves the level by so many
    widths.
    """

    def continued(candidate: Candidate, rng: np.random.Generator) -> Iterate | None:
        smooth, has_arrived = energy_to_fuel(candidate.energy.remeshed(), search.monitor)
        return enforce_constraints(smooth, search.monitor, rng) if has_arrived else None

    cheapest = islice(search.archive.candidates, 1 if search.is_easy else BEST_ROUTES)
    barred = [each for each in cheapest if each.is_tried and (each.energy.peaks.values > 0).any()]
    _try_smooth(search, barred, search.for_each(continued, barred))
    return None if barred else "the cheapest routes keep the constraints"


def from_lower_thrust(search: Search, is_strong: bool) -> str | None:
    """Where the burns are nearly impulses, follow the cheapest routes up from weaker engines."""
    if search.archive.is_solved and not is_strong:
        return "a solution had been found, and the engine is not strong"
    factors = WEAKER ** -np.arange(1.0, 4.0)
    jobs = [
        (candidate, factor)
        for candidate in islice(search.archive.candidates, BEST_ROUTES)
        for factor in factors[factors > likely_duty(candidate.energy) / EASY_DUTY]
    ]
    _from_engines(search, jobs)
    return None if jobs else "no route could be flown with a weaker engine"


def from_higher_thrust(search: Search) -> str | None:
    if search.archive.is_solved or not search.is_short_of_thrust:
        return "thrust is not what is lacking"
    saturated_routes(search)
    return None


def from_either_side(search: Search, route: Candidate | None = None) -> str | None:
    """Follow the best route from a stronger and a weaker engine, which may end with other burns."""
    if not (best := route or search.archive.candidates.best_solved):
        return _NO_ROUTE
    weaker = [1 / THRUST_FACTOR] if THRUST_FACTOR * likely_duty(best.energy) < 1 else []
    _from_engines(search, [(best, factor) for factor in (THRUST_FACTOR, *weaker)])
    return None


def scan_design(search: Search, variables: Iterable[int]) -> str | None:
    """Follow the best route along these variables, in which fuel has minima that energy lacks."""
    if not (best := search.archive.candidates.best_solved):
        return _NO_ROUTE
    problem, monitor = best.energy.problem, search.monitor
    space = problem.boundary.space
    radians = (space.upper - space.lower) * radian_rates(problem) if len(space) else []
    wide = [index for index in variables if radians[index] > SCANNED_RADIANS]
    scans = [(index, sense) for index in wide for sense in (-1, 1)]
    if scans and (smooth := best.smooth and to_working_smoothing(best.smooth, monitor)):
        found = search.for_each(lambda scan, _: minima_along(smooth, *scan, monitor), scans)
        search.try_candidates([best.with_smooth(low) for low in chain.from_iterable(found)])
    return None


def saturated_routes(search: Search) -> list[Iterate]:
    """Follow the cheapest routes down from a thrust that suits them, and finish any that arrive.

    Returns the last extremal of each route that stopped short with its engine all but always on. It
    returns none if another route was lost for some other reason.
    """

    def continued(candidate: Candidate, rng: np.random.Generator) -> ThrustRange | None:
        if not candidate.is_tried:
            candidate.enforce(search.monitor, rng)
        feasible = candidate.feasible
        return from_thrust(feasible, easy_thrust(feasible), search.monitor) if feasible else None

    cheapest = list(islice(search.archive.candidates, BEST_ROUTES))
    ranges = search.for_each(continued, cheapest)
    _try_smooth(search, cheapest, list(map(_arrived, ranges)))
    stopped = [found.iterate for found in ranges if found and not found.has_arrived]
    saturated = [iterate for iterate in stopped if busiest_duty(iterate) > SATURATED_DUTY]
    # A route that was lost while the real engine could still give its Δv proves nothing.
    duties = [
        busiest_duty(found.iterate) * found.iterate.params[THRUST] / search.problem.thrust
        if found
        else busiest_duty(candidate.energy)
        for candidate, found in zip(cheapest, ranges, strict=True)
        if candidate.feasible and not (found and found.iterate in saturated)
    ]
    return saturated if min(duties, default=1.0) > SATURATED_DUTY else []


_NO_ROUTE = "no candidate had a solution"


def _from_engines(search: Search, jobs: list[tuple[Candidate, float]]) -> None:
    """Follow each candidate to the real thrust, from that factor on it."""

    def continued(job: tuple[Candidate, float], _: np.random.Generator) -> Iterate | None:
        feasible, thrust = job[0].feasible, job[1] * search.problem.thrust
        return _arrived(from_thrust(feasible, thrust, search.monitor)) if feasible else None

    _try_smooth(search, [candidate for candidate, _ in jobs], search.for_each(continued, jobs))


def _arrived(found: ThrustRange | None) -> Iterate | None:
    return found.iterate if found and found.has_arrived else None


def _try_smooth(search: Search, routes: list[Candidate], smooths: list[Iterate | None]) -> None:
    pairs = zip(routes, smooths, strict=True)
    search.try_candidates([route.with_smooth(smooth) for route, smooth in pairs if smooth])
