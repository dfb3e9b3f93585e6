"""A trust-region Newton method on the design variables θ, over extremals with fixed ends.

The radius follows the ratio of actual to predicted decrease (Nocedal and Wright, Numerical
Optimization, 2006, chapter 4).
"""

import math
from collections.abc import Callable

import numpy as np

from pddp_toolkit._compiler.layout import FUEL_WEIGHT, SMOOTHING, THRUST
from pddp_toolkit._solver.ddp.corrector import descend_from_afar
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.parameters.design_steps import DESCENT_ITERATIONS, Extremal, extremal_near
from pddp_toolkit._solver.parameters.soft_ends import (
    NEAR_SMOOTHING,
    miss_fraction,
    needs_soft_ends,
    softened,
)
from pddp_toolkit._solver.parameters.trust_step import bounded_step
from pddp_toolkit._solver.results.iterate import Iterate

FIRST_RADIUS = 0.3
SHARP_RADIUS_SHARE = 0.2
LEAST_RADIUS = 1e-4
GREATEST_RADIUS = 1.0
RADIUS_GROWTH = 2.0
RADIUS_SHRINKAGE = 0.35
#: A step is kept if it gains the first share of its predicted. The region grows if it gains the
#: second, and its corrector takes no more than so many iterations.
DESIGN_LEAST_AGREEMENT = 0.05
DESIGN_GOOD_AGREEMENT = 0.5
DESIGN_EASY_ITERATIONS = 5
#: Steps in all; and at a sharp throttle, where they are short and decrease only grams.
DESIGN_MOST_STEPS = 60
MOST_SHARP_STEPS = 8
MOST_FAILURES = 12
#: Costs that differ by less than this share cannot be told apart.
COST_NOISE = 1e-4
#: Rounds of multipliers, each cut short where the misses cost the first share. The ends then
#: stiffen, as they do if that cost has not fallen by this factor.
MULTIPLIER_ROUNDS = 10
WIDE_MISS = 0.02
MISS_FALL = 0.25
STIFFENING = 4.0
#: The engine is too weak if it stays above the first share, or grows above the second.
HOPELESS_MISS = 0.5
SMOOTH_GOAL = 1e-4
MOST_SCAN_STEPS = 60
#: One ends once the cost has risen by the first share, and keeps minima below the second.
GREATEST_RISE = 0.1
WORTHY_RISE = 0.02
MOST_SCANNED_MINIMA = 2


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
    if needs_soft_ends(iterate) and iterate.params[THRUST]:
        return _with_multipliers(iterate, monitor, goal)
    here = extremal_near(iterate, monitor) if iterate.problem.moves_design else None
    return _descend(here, monitor, goal, is_enough) if here else iterate


def _with_multipliers(iterate: Iterate, monitor: Monitor, goal: float) -> Iterate:
    """Run the method of multipliers on soft ends, and stiffen them if their misses fall slowly."""
    last_miss, stiffening, progress = math.inf, 1.0, 1.0
    for _ in range(MULTIPLIER_ROUNDS):
        if not (moved := _one_round(softened(iterate, stiffening, progress), monitor, goal)):
            progress *= RADIUS_SHRINKAGE
            continue
        iterate, miss = moved, miss_fraction(moved)
        is_too_weak = miss > max(last_miss, HOPELESS_MISS)
        if miss < goal or is_too_weak:
            break
        is_slow = miss > min(MISS_FALL * last_miss, WIDE_MISS)
        last_miss, stiffening, progress = miss, STIFFENING if is_slow else 1.0, 1.0
    return iterate


def _one_round(soft: Iterate, monitor: Monitor, goal: float) -> Iterate | None:
    """Minimise at fixed multipliers, and stop early if the misses grow large."""
    if not soft.problem.moves_design:
        result = descend_from_afar(soft, "ends", monitor, DESCENT_ITERATIONS)
        return result.iterate if result.converged else None
    if not (here := extremal_near(soft, monitor)):
        return None
    widest = max(WIDE_MISS, miss_fraction(here.iterate))
    return _descend(here, monitor, goal, lambda iterate: miss_fraction(iterate) > widest)


def _descend(
    here: Extremal, monitor: Monitor, goal: float, is_enough: Callable[[Iterate], bool]
) -> Iterate:
    params, radius, failures = here.iterate.params, FIRST_RADIUS, 0
    is_sharp = params[FUEL_WEIGHT] and params[SMOOTHING] <= NEAR_SMOOTHING
    radius *= SHARP_RADIUS_SHARE if is_sharp else 1.0
    for _ in range(MOST_SHARP_STEPS if is_sharp else DESIGN_MOST_STEPS):
        model, (lower, upper) = here.model, here.room
        step = bounded_step(model, lower, upper, radius)
        predicted = -(model.gradient + model.hessian @ step / 2) @ step
        if not predicted > goal * abs(here.cost):
            break
        trial, length = here.after(step, monitor), float(np.linalg.norm(step))
        decrease = _actual_decrease(here, trial, step, predicted) if trial else -np.inf
        if trial and decrease > DESIGN_LEAST_AGREEMENT * predicted:
            here = trial
            if is_enough(here.iterate):
                break
            if decrease > DESIGN_GOOD_AGREEMENT * predicted:
                radius = _enlarged_radius(radius, length, trial)
        else:
            radius, failures = RADIUS_SHRINKAGE * length, failures + 1
            if radius < LEAST_RADIUS or failures == MOST_FAILURES:
                break
    return here.iterate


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
    for _ in range(MOST_SCAN_STEPS):
        lower, upper = here.room
        lower[index] = upper[index] = push = np.clip(sense * radius, lower[index], upper[index])
        if not push or remaining <= 0 or failures == MOST_FAILURES:
            break
        trial = here.after(bounded_step(here.model, lower, upper, 2 * radius), monitor)
        if trial is None:
            radius, failures = RADIUS_SHRINKAGE * radius, failures + 1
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
    best = sorted(near, key=lambda low: low.cost)[:MOST_SCANNED_MINIMA]
    return [optimise_design(low.iterate, monitor, SMOOTH_GOAL) for low in best]


def _enlarged_radius(radius: float, length: float, trial: Extremal) -> float:
    """Enlarge the radius after a good step, unless the corrector found that step hard."""
    if trial.iterations > DESIGN_EASY_ITERATIONS:
        return radius
    return min(max(radius, RADIUS_GROWTH * length), GREATEST_RADIUS)


def _actual_decrease(here: Extremal, trial: Extremal, step: np.ndarray, predicted: float) -> float:
    """Return the decrease in cost, from the gradients if integration error would swamp it."""
    fall, before, after = here.cost - trial.cost, here.model, trial.model
    if max(predicted, abs(fall)) > COST_NOISE * abs(here.cost):
        return fall
    return float(-(before.gradient + after.gradient * before.units / after.units) @ step / 2)
