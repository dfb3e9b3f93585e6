"""Least time, approached from above: least fuel plus a growing price on the duration.

Every flight on the way arrives, so the last one that closes is an answer. The ends are soft, which
keeps each step well posed as the engine saturates. A leg of a mission may have time to spare, and
then still uses the least fuel.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import FUEL_WEIGHT
from pddp_toolkit._flight.analysis.transversality import forced_coast_gradient, reduced_gradient
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._solver.ddp.corrector import correct
from pddp_toolkit._solver.ddp.corrector_options import NEARBY
from pddp_toolkit._solver.homotopy.continuation import continue_to
from pddp_toolkit._solver.homotopy.enforcement import enforce_constraints
from pddp_toolkit._solver.homotopy.local_solve import (
    NEGLIGIBLE_COST,
    duty_of,
    energy_to_fuel,
    primer_sizes,
    reduce_smoothing,
    scaled_cost,
)
from pddp_toolkit._solver.least_time.last_steps import priced_attempts
from pddp_toolkit._solver.monitor import MOST_RETRIES, MOST_ROUNDS, Monitor
from pddp_toolkit._solver.parameters.design_optimisation import SMOOTH_GOAL, optimise_design
from pddp_toolkit._solver.parameters.soft_ends import STIFFENING, miss_fraction, softened
from pddp_toolkit._solver.results.iterate import Iterate

#: The first price of time, as a fraction of the cost of full thrust. The minimum of energy of a
#: rendezvous then has a mean throttle of 0.45 to 0.75, which the engine can still fly.
FIRST_PRICE = 0.3
#: The price grows by this factor from one flight to the next (conventional).
PRICE_GROWTH = 3.0
#: After a failure the ends get stiffer, and the growth falls to its square root, down to this.
LEAST_GROWTH = 1.25
#: A mission has no time to spare on any leg if its mean throttle exceeds this.
FULL_DUTY = 0.99
#: The price stops growing once the duration is shown to be within this fraction of its least.
TIME_GAP = 2e-3
#: A price on the way is minimised to this fraction of the cost, since the next moves the design.
PASSING_GOAL = NEGLIGIBLE_COST / 3
#: A route is abandoned once its least time is shown to be this fraction above the best.
LOSING_TIME = 0.02


def priced(problem: ScaledProblem) -> ScaledProblem:
    """Charge for the duration, so that it moves with the other design variables."""
    return problem.posed(time_price=FIRST_PRICE * problem.thrust)


def fastest_flights(
    energy: Iterate, options: SolverOptions, monitor: Monitor, rng: np.random.Generator
) -> Iterator[Iterate | None]:
    """Yield attempts at the least time of this route, the fastest first."""
    smooth, has_arrived = energy_to_fuel(replace(energy, problem=priced(energy.problem)), monitor)
    if has_arrived:
        yield from fastest_from_fuel(smooth, options, monitor, rng)


def fastest_from_fuel(
    smooth: Iterate,
    options: SolverOptions,
    monitor: Monitor,
    rng: np.random.Generator,
    to_beat_days: float = math.inf,
) -> Iterator[Iterate | None]:
    """The same, from a smooth extremal of least fuel. A route that cannot win yields nothing."""
    flights = _ever_faster(
        replace(smooth, problem=priced(smooth.problem)), monitor, rng, to_beat_days
    )
    if not flights:
        return
    last, is_mission = flights[-1], smooth.problem.boundary.has_junctions
    if not (_is_at_bound(last) or (is_mission and duty_of(last) < FULL_DUTY)):
        full = _at_full_thrust(last, monitor)
        yield full and reduce_smoothing(full, options, monitor, rng)
    may_coast = is_mission or _is_at_bound(last)
    yield from priced_attempts(flights, may_coast, _with_gap, options, monitor, rng)


def _with_gap(flight: Iterate) -> Iterate:
    if _is_at_bound(flight):
        return flight
    gap = min(_time_gap(flight), 1.0)
    return replace(flight, problem=flight.problem.posed(optimality_gap=gap))


def with_own_price(iterate: Iterate) -> Iterate:
    """Charge for the duration what a least-time extremal's costates imply, which is about −H."""
    problem = iterate.problem
    gradient = reduced_gradient(problem, iterate.params, iterate.phase_ends)
    gradient += forced_coast_gradient(iterate.flight)
    price = abs(gradient[problem.boundary.space.duration_index]) * problem.model.time_days
    return replace(iterate, problem=problem.posed(time_price=float(price)))


def fastest_from_full_thrust(
    start: Iterate, options: SolverOptions, monitor: Monitor, rng: np.random.Generator
) -> Iterate | None:
    """Converge nodes that are near the least time already, at the price that they come with."""
    problem = start.problem.posed(softens_leg_ends=True, holds_design=False)
    fastest = optimise_design(normalised(replace(start, problem=problem)), monitor, SMOOTH_GOAL)
    has_arrived = fastest.problem.formulation.soft_ends and miss_fraction(fastest) < NEGLIGIBLE_COST
    return reduce_smoothing(fastest, options, monitor, rng) if has_arrived else None


def _ever_faster(
    smooth: Iterate, monitor: Monitor, rng: np.random.Generator, to_beat_days: float
) -> list[Iterate]:
    """Raise the price until the engine saturates, or a flight no longer arrives."""
    flights, growth = [smooth], PRICE_GROWTH
    for _ in range(2 * MOST_ROUNDS):
        problem, gap = flights[-1].problem, _time_gap(flights[-1])
        if (1 - gap - LOSING_TIME) * problem.boundary.duration_days > to_beat_days:
            return []
        if _is_at_bound(flights[-1]) or gap < TIME_GAP or _is_saturated(flights[-1]):
            break
        price = growth * problem.formulation.time_price
        dearer = with_soft_ends(flights[-1], price, monitor)
        faster = optimise_design(dearer, monitor, PASSING_GOAL, _is_saturated)
        has_arrived = miss_fraction(faster) < NEGLIGIBLE_COST and is_minimum(faster, monitor)
        if feasible := has_arrived and enforce_constraints(faster, monitor, rng):
            flights.append(normalised(feasible))
        elif (growth := growth**0.5) < LEAST_GROWTH:
            break
        else:
            flights[-1] = softened(
                with_soft_ends(flights[-1], price / growth**2, monitor), STIFFENING**2
            )
    return flights


def with_soft_ends(iterate: Iterate, price: float, monitor: Monitor) -> Iterate:
    """Set the price, with ends that are stiff enough for the flight to stay a minimum."""
    problem = iterate.problem.posed(time_price=price, softens_leg_ends=True)
    soft = softened(replace(iterate, problem=problem))
    for _ in range(0 if problem.formulation.soft_ends else MOST_RETRIES):
        if is_minimum(soft, monitor):
            break
        soft = softened(soft, STIFFENING**2)
    return soft


def is_minimum(iterate: Iterate, monitor: Monitor) -> bool:
    """Whether Newton's method takes a step from here without any regularisation."""
    result = correct(iterate, "ends", monitor, NEARBY._replace(most_iterations=1))
    return not result.damping.regularisation


def _is_saturated(iterate: Iterate) -> bool:
    """Whether it arrives with the engine all but always on, so that a step could only overshoot."""
    return duty_of(iterate) > 1 - TIME_GAP and miss_fraction(iterate) < NEGLIGIBLE_COST


def _time_gap(iterate: Iterate) -> float:
    """Bound the fraction of the duration that can still be saved.

    The fastest flight costs no less than this one at its price, and it burns at most what this one
    leaves unburnt.
    """
    problem = iterate.problem
    unburnt = iterate.params[FUEL_WEIGHT] * problem.thrust * max(1 - duty_of(iterate), 0.0)
    return float(unburnt / problem.formulation.time_price)


def _is_at_bound(iterate: Iterate) -> bool:
    boundary = iterate.problem.boundary
    return bool(boundary.duration_days <= boundary.space.lower[boundary.space.duration_index])


def normalised(iterate: Iterate) -> Iterate:
    """Scale the whole cost, so that the mean primer is at most 1. The flight does not change."""
    return scaled_cost(iterate, 1 / max(1.0, float(primer_sizes(iterate).mean())))


def _at_full_thrust(iterate: Iterate, monitor: Monitor) -> Iterate | None:
    """Stop charging for fuel. What an engine that is always on would burn joins the price."""
    problem, target = iterate.problem, iterate.params.copy()
    price = problem.formulation.time_price + target[FUEL_WEIGHT] * problem.thrust * duty_of(iterate)
    soft = with_soft_ends(iterate, price, monitor)
    target[FUEL_WEIGHT] = 0.0
    full, has_arrived = continue_to(soft, target, "full thrust", monitor)
    return optimise_design(full, monitor, SMOOTH_GOAL) if has_arrived else None
