"""Starts that come from the solution of an easier problem, by continuation."""

from collections.abc import Container
from itertools import chain, islice

import numpy as np

from pddp_toolkit._compiler.layout import THRUST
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
from pddp_toolkit._solver.search.candidates import Candidate
from pddp_toolkit._solver.search.exploration import Exploration

#: How many routes are followed.
CONTINUED = 3
#: A strong engine is approached from at most so many others, each this much weaker again.
MOST_WEAKER_ENGINES = 3
WEAKER = 4.0
#: A route that cannot be followed to less thrust at this mean throttle has met its limit.
SATURATED_DUTY = 0.8


def from_unconstrained(exploration: Exploration, count: int) -> None:
    """Solve the cheapest routes without the constraints, and then raise each one's level.

    Below its level a path penalty is η ρ2 exp(g/ρ2), so that raising η by a factor moves the level
    by so many widths.
    """
    monitor = exploration.monitor

    def continued(candidate: Candidate, rng: np.random.Generator) -> Iterate | None:
        smooth, has_arrived = energy_to_fuel(candidate.energy.remeshed(), monitor)
        return enforce_constraints(smooth, monitor, rng) if has_arrived else None

    cheapest = islice(exploration.candidates, count)
    barred = [c for c in cheapest if c.is_tried and (c.energy.peaks.values > 0).any()]
    _take(exploration, barred, exploration.for_each(continued, barred))


def from_either_side(exploration: Exploration, candidate: Candidate) -> None:
    """A route has many minima of fuel, which differ in their burns; other engines find others."""
    factor = THRUST_FACTOR
    weaker = [1 / factor] if factor * likely_duty(candidate.energy) < 1 else []
    _from_engines(exploration, [(candidate, share) for share in (factor, *weaker)])


def from_other_ends(
    exploration: Exploration, candidate: Candidate, covered: Container[int] = ()
) -> None:
    """Fuel has minima in the design variables that energy lacks, so scan a route for them.

    The variables that are `covered` need no scan.
    """
    monitor, space = exploration.monitor, exploration.problem.boundary.space
    # A mission has many variables, and its dates carry the others along.
    drawn = space.time_indices if space.encounters else np.flatnonzero(space.is_drawn).tolist()
    scans = [(index, sense) for index in drawn if index not in covered for sense in (-1, 1)]
    if scans and (smooth := candidate.smooth and to_working_smoothing(candidate.smooth, monitor)):
        found = exploration.for_each(lambda scan, _: minima_along(smooth, *scan, monitor), scans)
        exploration.take_smooth([candidate.with_smooth(low) for low in chain.from_iterable(found)])


def from_lower_thrust(exploration: Exploration) -> None:
    """Where the burns are nearly impulses, follow the cheapest routes up from weaker engines."""
    problem = exploration.problem
    if (
        exploration.is_solved
        and problem.thrust * problem.boundary.duration < problem.model.exhaust_speed
    ):
        return
    shares = WEAKER ** -np.arange(1.0, 1 + MOST_WEAKER_ENGINES)
    jobs = [
        (candidate, share)
        for candidate in islice(exploration.candidates, CONTINUED)
        for share in shares[shares > likely_duty(candidate.energy) / EASY_DUTY]
    ]
    _from_engines(exploration, jobs)


def _from_engines(exploration: Exploration, jobs: list[tuple[Candidate, float]]) -> None:
    """Each candidate from that share of the real thrust."""

    def continued(job: tuple[Candidate, float], _: np.random.Generator) -> Iterate | None:
        clear, thrust = job[0].clear, job[1] * exploration.problem.thrust
        return _arrived(from_thrust(clear, thrust, exploration.monitor)) if clear else None

    _take(exploration, [candidate for candidate, _ in jobs], exploration.for_each(continued, jobs))


def from_higher_thrust(exploration: Exploration) -> list[Iterate]:
    """Follow the cheapest routes down from a thrust that suits them.

    Returns the last solution of each that stopped short with its engine all but always on; or
    none, if another was lost for some other reason.
    """
    monitor = exploration.monitor

    def continued(candidate: Candidate, rng: np.random.Generator) -> ThrustRange | None:
        if not candidate.is_tried:
            candidate.enforce(monitor, rng)
        clear = candidate.clear
        return from_thrust(clear, easy_thrust(clear), monitor) if clear else None

    cheapest = list(islice(exploration.candidates, CONTINUED))
    ranges = exploration.for_each(continued, cheapest)
    _take(exploration, cheapest, list(map(_arrived, ranges)))
    stopped = [found.iterate for found in ranges if found and not found.has_arrived]
    saturated = [iterate for iterate in stopped if busiest_duty(iterate) > SATURATED_DUTY]
    # A route that was lost while the real engine could still give its Δv proves nothing.
    duties = [
        busiest_duty(found.iterate) * found.iterate.params[THRUST] / exploration.problem.thrust
        if found
        else busiest_duty(candidate.energy)
        for candidate, found in zip(cheapest, ranges, strict=True)
        if candidate.clear and not (found and found.iterate in saturated)
    ]
    return saturated if min(duties, default=1.0) > SATURATED_DUTY else []


def _arrived(found: ThrustRange | None) -> Iterate | None:
    return found.iterate if found and found.has_arrived else None


def _take(exploration: Exploration, routes: list[Candidate], smooths: list[Iterate | None]) -> None:
    pairs = zip(routes, smooths, strict=True)
    exploration.take_smooth([route.with_smooth(smooth) for route, smooth in pairs if smooth])
