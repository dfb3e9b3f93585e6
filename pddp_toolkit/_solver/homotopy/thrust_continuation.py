"""Continuation in thrust, from the level at which a route is easiest to the engine's own."""

import math
from dataclasses import replace
from typing import NamedTuple

from pddp_toolkit._compiler.layout import SMOOTHING, THRUST
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.homotopy.continuation import continue_to
from pddp_toolkit._solver.homotopy.local_solve import (
    NEGLIGIBLE_COST,
    duty_of,
    energy_to_fuel,
    has_hidden_defects,
    likely_duty,
)
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.parameters.design_optimisation import SMOOTH_GOAL, optimise_design
from pddp_toolkit._solver.parameters.soft_ends import SHARP_SMOOTHING, miss_fraction, softened
from pddp_toolkit._solver.results.iterate import Iterate

#: The thrust changes by at most this factor between optimisations of the design (conventional).
THRUST_FACTOR = 2.0
#: The mean throttle at which the engine takes over from the virtual control most easily
#: (empirical).
EASY_DUTY = 0.4
#: The relative accuracy to which a route's least thrust is found, for the advice to the user.
THRUST_BRACKET = 0.04

_STEP_NAME = "thrust"


class ThrustRange(NamedTuple):
    """The result of a continuation in thrust."""

    #: The last smooth solution, whose problem has the thrust that was reached.
    iterate: Iterate
    has_arrived: bool


def busiest_duty(iterate: Iterate) -> float:
    """Return the largest mean throttle of any leg, which at minimum energy is an estimate."""
    duty = duty_of(iterate) if iterate.params[THRUST] else likely_duty(iterate)
    return duty * iterate.concentration


def easy_thrust(energy: Iterate) -> float:
    """Return the thrust at which this route's busiest leg would have the throttle EASY_DUTY."""
    return energy.problem.thrust * busiest_duty(energy) / EASY_DUTY


def from_thrust(energy: Iterate, thrust: float, monitor: Monitor) -> ThrustRange | None:
    """Continue to an engine of this thrust, and from there to the problem's own."""
    problem = energy.problem
    first = problem.with_thrust(thrust)
    iterate, is_solved = energy_to_fuel(replace(energy, problem=first), monitor)
    is_sound = is_solved and not _has_diverged(iterate)
    return follow_thrust(iterate, problem, monitor) if is_sound else None


def follow_thrust(iterate: Iterate, problem: ScaledProblem, monitor: Monitor) -> ThrustRange:
    """Continue to the problem's thrust, or bracket the route's least thrust by bisection."""
    too_weak = 0.0
    while (thrust := iterate.params[THRUST]) != problem.thrust:
        iterate = replace(iterate, problem=iterate.problem.with_thrust(thrust))
        target = iterate.params.copy()
        if thrust < problem.thrust:
            target[THRUST] = min(problem.thrust, thrust * THRUST_FACTOR)
            # A stronger engine must shut off more sharply, or it would leak on the coasts.
            sharper = max(SHARP_SMOOTHING, target[SMOOTHING] * thrust / target[THRUST])
            target[SMOOTHING] = min(target[SMOOTHING], sharper)
        else:
            # Less thrust never saves propellant, so the mean thrust here is a lower bound.
            too_weak = max(too_weak, thrust * duty_of(iterate))
            if too_weak > (1 - THRUST_BRACKET) * thrust and too_weak >= problem.thrust:
                return ThrustRange(iterate, False)
            halfway = math.sqrt(too_weak * thrust)
            target[THRUST] = max(problem.thrust, halfway, thrust / THRUST_FACTOR)
        moved, is_solved = continue_to(
            softened(iterate), target, _STEP_NAME, monitor, _has_diverged
        )
        if is_solved := is_solved and not _has_diverged(moved):
            moved = optimise_design(moved, monitor, SMOOTH_GOAL)
        if is_solved and miss_fraction(moved) < NEGLIGIBLE_COST:
            iterate = moved
        elif thrust < problem.thrust:
            return ThrustRange(iterate, False)
        else:
            too_weak = target[THRUST]
    real = problem.at(iterate.problem.boundary.design)
    if soft_ends := iterate.problem.formulation.soft_ends:
        real = real.posed(soft_ends=soft_ends)
    return ThrustRange(replace(iterate, problem=real), True)


def _has_diverged(iterate: Iterate) -> bool:
    return has_hidden_defects(iterate) or not duty_of(iterate) < 1
