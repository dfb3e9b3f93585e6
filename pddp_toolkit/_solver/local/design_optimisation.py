"""Newton's method on the design variables, in a trust region, over extremals with fixed ends."""

import math
from collections.abc import Callable

import numpy as np

from pddp_toolkit._compiler.layout import FUEL_WEIGHT, SMOOTHING, THRUST
from pddp_toolkit._solver.local.corrector import descend_from_afar
from pddp_toolkit._solver.local.design_steps import Extremal, extremal_near
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.local.soft_ends import may_coast, miss_share, softened
from pddp_toolkit._solver.local.trust_step import bounded_step
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.tuning.design import DESIGN
from pddp_toolkit._solver.tuning.homotopy import HOMOTOPY


def optimise_design(
    iterate: Iterate,
    monitor: Monitor,
    goal: float,
    is_enough: Callable[[Iterate], bool] = lambda iterate: False,
) -> Iterate:
    """Until a step promises less than the share `goal` of the cost; it never ends worse.

    A minimum-time flight's duration is held, since its cost here is what that duration lacks;
    unless time has a price, as it has in a mission.
    """
    if may_coast(iterate) and iterate.params[THRUST]:
        return _with_multipliers(iterate, monitor, goal)
    here = extremal_near(iterate, monitor) if iterate.problem.moves_design else None
    return _descend(here, monitor, goal, is_enough) if here else iterate


def _with_multipliers(iterate: Iterate, monitor: Monitor, goal: float) -> Iterate:
    """Rounds of steps with soft ends, which stiffen whenever their misses are slow to fall."""
    last_miss, stiffening, progress = math.inf, 1.0, 1.0
    for _ in range(DESIGN.multiplier_rounds):
        if not (moved := _one_round(softened(iterate, stiffening, progress), monitor, goal)):
            progress *= DESIGN.radius_shrinkage
            continue
        iterate, miss = moved, miss_share(moved)
        is_too_weak = miss > max(last_miss, DESIGN.hopeless_miss)
        if miss < goal or is_too_weak:
            break
        is_slow = miss > min(DESIGN.miss_fall * last_miss, DESIGN.wide_miss)
        last_miss, stiffening, progress = miss, DESIGN.stiffening if is_slow else 1.0, 1.0
    return iterate


def _one_round(soft: Iterate, monitor: Monitor, goal: float) -> Iterate | None:
    if not soft.problem.moves_design:
        result = descend_from_afar(soft, "ends", monitor, HOMOTOPY.descent_iterations)
        return result.iterate if result.converged else None
    if not (here := extremal_near(soft, monitor)):
        return None
    widest = max(DESIGN.wide_miss, miss_share(here.iterate))
    return _descend(here, monitor, goal, lambda iterate: miss_share(iterate) > widest)


def _descend(
    here: Extremal, monitor: Monitor, goal: float, is_enough: Callable[[Iterate], bool]
) -> Iterate:
    params, radius, failures = here.iterate.params, DESIGN.first_radius, 0
    is_sharp = params[FUEL_WEIGHT] and params[SMOOTHING] <= DESIGN.near_smoothing
    radius *= DESIGN.sharp_radius_share if is_sharp else 1.0
    for _ in range(DESIGN.most_sharp_steps if is_sharp else DESIGN.most_steps):
        model, (lower, upper) = here.model, here.room
        step = bounded_step(model, lower, upper, radius)
        promise = -(model.gradient + model.hessian @ step / 2) @ step
        if not promise > goal * abs(here.cost):
            break
        trial, length = here.after(step, monitor), float(np.linalg.norm(step))
        gain = _gain(here, trial, step, promise) if trial else -np.inf
        if trial and gain > DESIGN.least_agreement * promise:
            here = trial
            if is_enough(here.iterate):
                break
            if gain > DESIGN.good_agreement * promise:
                radius = _grown(radius, length, trial)
        else:
            radius, failures = DESIGN.radius_shrinkage * length, failures + 1
            if radius < DESIGN.least_radius or failures == DESIGN.most_failures:
                break
    return here.iterate


def minima_along(iterate: Iterate, index: int, sense: int, monitor: Monitor) -> list[Iterate]:
    """Drive one variable uphill from a minimum, with the others at their best; list later minima.

    It goes on until the cost has risen too far, or the variable has covered its range.
    """
    here, space = extremal_near(iterate, monitor), iterate.problem.space
    if here is None:
        return []
    found: list[Extremal] = []
    least, remaining = here.cost, (space.upper - space.lower)[index]
    radius, failures, is_falling = DESIGN.first_radius, 0, False
    for _ in range(DESIGN.most_scan_steps):
        lower, upper = here.room
        lower[index] = upper[index] = push = np.clip(sense * radius, lower[index], upper[index])
        if not push or remaining <= 0 or failures == DESIGN.most_failures:
            break
        trial = here.after(bounded_step(here.model, lower, upper, 2 * radius), monitor)
        if trial is None:
            radius, failures = DESIGN.radius_shrinkage * radius, failures + 1
            continue
        was_falling, is_falling = is_falling, trial.cost < here.cost
        if was_falling and not is_falling:
            found.append(here)
        remaining -= abs(push) * here.model.units[index]
        here, least, radius = trial, min(least, trial.cost), _grown(radius, radius, trial)
        if here.cost > least + DESIGN.greatest_rise * abs(least):
            break
    if is_falling:
        found.append(here)
    near = [low for low in found if low.cost < least + DESIGN.worthy_rise * abs(least)]
    best = sorted(near, key=lambda low: low.cost)[: DESIGN.most_scanned_minima]
    return [optimise_design(low.iterate, monitor, DESIGN.smooth_goal) for low in best]


def _grown(radius: float, length: float, trial: Extremal) -> float:
    if trial.iterations > DESIGN.easy_iterations:
        return radius
    return min(max(radius, DESIGN.radius_growth * length), DESIGN.greatest_radius)


def _gain(here: Extremal, trial: Extremal, step: np.ndarray, promise: float) -> float:
    """Where the fall in cost is lost in the integrator's error, the gradients still show it."""
    fall, before, after = here.cost - trial.cost, here.model, trial.model
    if max(promise, abs(fall)) > DESIGN.cost_noise * abs(here.cost):
        return fall
    return float(-(before.gradient + after.gradient * before.units / after.units) @ step / 2)
