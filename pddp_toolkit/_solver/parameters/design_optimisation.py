"""A trust-region Newton method on the design variables θ, over extremals with fixed ends.

The radius follows the ratio of actual to predicted decrease (Nocedal and Wright, Numerical
Optimization, 2006, chapter 4).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from pddp_toolkit._compiler.layout import THRUST
from pddp_toolkit._flight.analysis.mass_costs import propellant_price
from pddp_toolkit._solver.ddp.corrector import descend_from_afar
from pddp_toolkit._solver.ddp.corrector_options import ITERATIONS_PER_MESH
from pddp_toolkit._solver.ddp.damping import GOOD_AGREEMENT
from pddp_toolkit._solver.ddp.line_search import LEAST_AGREEMENT, LONGEST_MOVE
from pddp_toolkit._solver.monitor import MOST_RETRIES, MOST_ROUNDS, MOST_STEPS, Monitor
from pddp_toolkit._solver.parameters.design_steps import Extremal, extremal_near
from pddp_toolkit._solver.parameters.soft_ends import (
    STIFFENING,
    has_sharp_switches,
    miss_fraction,
    needs_soft_ends,
    softened,
)
from pddp_toolkit._solver.parameters.trails import Trails
from pddp_toolkit._solver.parameters.trust_step import (
    FIRST_RADIUS,
    STEP_FACTOR,
    bounded_step,
    free_turn,
)
from pddp_toolkit._solver.results.iterate import Iterate

#: The fraction of the cost that is worth a step at a smooth throttle. Integration errors hide
#: smaller changes.
SMOOTH_GOAL = 1e-4
#: A round of multipliers is cut short once the misses cost this fraction (empirical).
WIDE_MISS = 0.02
#: Misses that grow beyond this fraction of the cost show that the engine is too weak (empirical).
HOPELESS_MISS = 0.5
#: A scan ends once the cost has risen by the first fraction, and keeps the minima that are within
#: the second of the best (empirical).
GREATEST_RISE = 0.1
WORTHY_RISE = 0.02
#: A limit on the propellant is met to this fraction of the root of the goal, which is about the
#: least excess that its penalty makes worth a step.
LIMIT_ACCURACY = 0.3
#: The longest step in θ, in radians. Only a trivial correction at minimum energy allows it.
LONGEST_STEP, TRIVIAL_ITERATIONS = 2 * LONGEST_MOVE, 2
#: A descent ends if its radius stays below this, where it only creeps along a kink (empirical).
CRAWLING_RADIUS = 5e-3
#: After so many failed steps a descent is at a kink, where only this fraction is worth another.
KINK_FAILURES, KINK_GOAL = 2, 2e-5


def optimise_design(
    iterate: Iterate,
    monitor: Monitor,
    goal: float,
    is_enough: Callable[[Iterate], bool] = lambda iterate: False,
) -> Iterate:
    """Descend in θ until a step predicts less than the fraction `goal` of the cost.

    The result is never worse than the start. A minimum-time flight's duration is held, since the
    cost here is its shortfall, unless the formulation charges for time.
    """
    if iterate.problem.formulation.mass_limit and iterate.params[THRUST]:
        return _within_mass_limit(iterate, monitor, goal)
    return _optimise(iterate, monitor, goal, is_enough)


def _within_mass_limit(iterate: Iterate, monitor: Monitor, goal: float) -> Iterate:
    """Run the method of multipliers on a limit on the propellant.

    Its penalty reads the smoothed cost of the propellant, whose model is known, while the updates
    read the propellant itself.
    """
    for _ in range(MOST_ROUNDS):
        iterate = _optimise(iterate, monitor, goal)
        limit, mass = iterate.problem.formulation.mass_limit, iterate.problem.boundary.initial_mass
        assert limit
        allowed = limit.share * mass + limit.bound
        smoothed = iterate.fuel_cost / propellant_price(iterate.params) - allowed
        excess = iterate.all_propellant - allowed
        shift = min(limit.shift, smoothed) - excess
        iterate = replace(
            iterate, problem=iterate.problem.posed(mass_limit=limit._replace(shift=shift))
        )
        is_slack = excess < 0 and smoothed < limit.shift
        if abs(excess) < LIMIT_ACCURACY * math.sqrt(goal) * iterate.all_propellant or is_slack:
            break
    return iterate


def _optimise(
    iterate: Iterate,
    monitor: Monitor,
    goal: float,
    is_enough: Callable[[Iterate], bool] = lambda iterate: False,
) -> Iterate:
    if needs_soft_ends(iterate) and iterate.params[THRUST]:
        return _with_multipliers(iterate, monitor, goal, is_enough)
    here = extremal_near(iterate, monitor) if iterate.problem.moves_design else None
    return _descend(here, monitor, goal, is_enough) if here else iterate


def _with_multipliers(
    iterate: Iterate, monitor: Monitor, goal: float, is_enough: Callable[[Iterate], bool]
) -> Iterate:
    """Run the method of multipliers on soft ends, and stiffen them if their misses fall slowly."""
    last_miss, stiffening, progress = math.inf, 1.0, 1.0
    for _ in range(MOST_ROUNDS):
        if not (
            moved := _one_round(softened(iterate, stiffening, progress), monitor, goal, is_enough)
        ):
            progress /= STEP_FACTOR
            if iterate.problem.formulation.soft_ends is None:
                # There is no update to shorten yet, so the ends were too soft to leave a minimum.
                iterate = softened(softened(iterate), STIFFENING**2)
            continue
        iterate, miss = moved, miss_fraction(moved)
        is_too_weak = miss > max(last_miss, HOPELESS_MISS)
        if miss < goal or is_too_weak or is_enough(iterate):
            break
        is_slow = miss > min(last_miss / STIFFENING, WIDE_MISS)
        last_miss, stiffening, progress = miss, STIFFENING if is_slow else 1.0, 1.0
    return iterate


def _one_round(
    soft: Iterate, monitor: Monitor, goal: float, is_enough: Callable[[Iterate], bool]
) -> Iterate | None:
    """Minimise at fixed multipliers, and stop early if the misses grow large."""
    if not soft.problem.moves_design:
        result = descend_from_afar(soft, "ends", monitor, MOST_STEPS)
        return result.iterate if result.converged else None
    if not (here := extremal_near(soft, monitor)):
        return None
    widest = max(WIDE_MISS, miss_fraction(here.iterate))
    return _descend(here, monitor, goal, lambda it: miss_fraction(it) > widest or is_enough(it))


def descend_along(trails: Trails, energy: Iterate, monitor: Monitor, goal: float) -> Iterate:
    """Run `optimise_design` at minimum energy, until the descent joins one of the trails."""
    if not (energy.problem.moves_design and (start := extremal_near(energy, monitor))):
        return energy
    path = []
    for here in chain([start], _descent(start, monitor, goal)):
        path.append(here)
        if end := trails.end_from(here):
            break
    trails.add(path, end := end or path[-1].iterate)
    return end


def _descend(
    here: Extremal, monitor: Monitor, goal: float, is_enough: Callable[[Iterate], bool]
) -> Iterate:
    lowest = here.iterate
    for lower in _descent(here, monitor, goal):
        if is_enough(lowest := lower.iterate):
            break
    return lowest


def _descent(here: Extremal, monitor: Monitor, goal: float) -> Iterator[Extremal]:
    """Yield the extremal after each step that is accepted."""
    radius, failures, is_sharp = FIRST_RADIUS, 0, has_sharp_switches(here.iterate)
    # At a sharp throttle only short steps succeed, and they gain only grams.
    radius /= STEP_FACTOR if is_sharp else 1.0
    crawls = 0
    for _ in range(MOST_ROUNDS if is_sharp else MOST_STEPS):
        model, (lower, upper) = here.model, here.room
        step = bounded_step(model, lower, upper, radius)
        predicted = -(model.gradient + model.hessian @ step / 2) @ step
        if not predicted > goal * abs(here.cost):
            turn, failures = free_turn(model, lower, upper), failures + 1
            if failures > MOST_ROUNDS or not (turned := turn.any() and here.after(turn, monitor)):
                return
            yield (here := turned)
            continue
        trial, length = here.after(step, monitor), float(np.linalg.norm(step))
        decrease = _actual_decrease(here, trial, step, predicted) if trial else -np.inf
        if trial and decrease > LEAST_AGREEMENT * predicted:
            yield (here := trial)
            if decrease > GOOD_AGREEMENT * predicted:
                radius = _enlarged_radius(radius, length, trial)
        else:
            radius, failures = length / STEP_FACTOR, failures + 1
            goal = max(goal, KINK_GOAL) if failures >= KINK_FAILURES else goal
        crawls = crawls + 1 if radius < CRAWLING_RADIUS else 0
        if failures >= MOST_ROUNDS or crawls >= MOST_RETRIES:
            return


def minima_along(iterate: Iterate, index: int, sense: int, monitor: Monitor) -> list[Iterate]:
    """Drive one variable away from a minimum while optimising the others; list the next minima.

    The scan ends once the cost has risen too far, or the variable has covered its range.
    """
    here, space = extremal_near(iterate, monitor), iterate.problem.boundary.space
    if here is None:
        return []
    found: list[Extremal] = []
    least, remaining = here.cost, (space.upper - space.lower)[index]
    radius, failures, is_falling = FIRST_RADIUS, 0, False
    for _ in range(MOST_STEPS):
        lower, upper = here.room
        lower[index] = upper[index] = push = np.clip(sense * radius, lower[index], upper[index])
        if not push or remaining <= 0 or failures == MOST_ROUNDS:
            break
        trial = here.after(bounded_step(here.model, lower, upper, 2 * radius), monitor)
        if trial is None:
            radius, failures = radius / STEP_FACTOR, failures + 1
            continue
        was_falling, is_falling = is_falling, trial.cost < here.cost
        if was_falling and not is_falling:
            found.append(here)
        remaining -= abs(push) * here.model.units[index]
        here, least, radius = trial, min(least, trial.cost), _enlarged_radius(radius, radius, trial)
        if here.cost > least + GREATEST_RISE * abs(least):
            break
    if is_falling:
        found.append(here)
    near = [low for low in found if low.cost < least + WORTHY_RISE * abs(least)]
    best = sorted(near, key=lambda low: low.cost)
    return [optimise_design(low.iterate, monitor, SMOOTH_GOAL) for low in best]


def _enlarged_radius(radius: float, length: float, trial: Extremal) -> float:
    """Enlarge the radius after a good step, unless the corrector found that step hard."""
    if trial.iterations > ITERATIONS_PER_MESH / 2:
        return radius
    is_trivial = trial.iterations <= TRIVIAL_ITERATIONS and not trial.iterate.params[THRUST]
    longest = LONGEST_STEP if is_trivial else LONGEST_MOVE
    return min(max(radius, STEP_FACTOR * length), longest)


def _actual_decrease(here: Extremal, trial: Extremal, step: np.ndarray, predicted: float) -> float:
    """Return the decrease in cost, from the gradients if integration error would swamp it."""
    fall, before, after = here.cost - trial.cost, here.model, trial.model
    if max(predicted, abs(fall)) > SMOOTH_GOAL * abs(here.cost):
        return fall
    return float(-(before.gradient + after.gradient * before.units / after.units) @ step / 2)
