"""The optimum of the averaged problem, from no guess."""

import math
from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import (
    FUEL_WEIGHT,
    MASS,
    PENALTY_WEIGHTS,
    PENALTY_WIDTHS,
    SMOOTHING,
    STATES,
    THRUST,
    VIRTUAL_DELTA_V,
    VIRTUAL_GAIN,
)
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._solver.averaging.free_ends import (
    drift_of,
    nearest_ends,
    with_arrival_on_flight,
    with_best_design,
)
from pddp_toolkit._solver.averaging.shooting import Shot, continued, corrected
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.local.path_penalties import penalty_scales
from pddp_toolkit._solver.tuning.homotopy import HOMOTOPY
from pddp_toolkit._solver.tuning.spiral import SPIRAL

_FAINT = 1e-6


def averaged_optimum(problem: ScaledProblem, monitor: Monitor) -> Shot | None:
    """With the fast angle free at arrival, and every other design variable at its best."""
    is_timed, energy = problem.space.is_objective.any(), _least_energy(problem, monitor)
    if energy and is_timed and _drifts(energy.problem):
        # The best node or periapsis at arrival depends on the date.
        days = SPIRAL.drift_margin * _least_time(energy) * problem.time_days
        energy = _least_energy(problem.lasting(days), monitor) or energy
    if not (shot := energy and (_fastest if is_timed else _cheapest)(energy, monitor)):
        return None
    shot = _within_limits(shot, monitor)
    best = with_best_design(shot, monitor)
    return shot if best is shot else _within_limits(best, monitor)


def _drifts(problem: ScaledProblem) -> bool:
    return bool(np.abs(drift_of(problem)).max() > SPIRAL.noticeable_drift)


def _least_energy(problem: ScaledProblem, monitor: Monitor) -> Shot | None:
    problem = nearest_ends(problem)
    params = problem.params(SPIRAL.first_smoothing)
    params[THRUST], params[VIRTUAL_GAIN] = 0.0, problem.thrust
    energy = corrected(Shot(problem, params, np.zeros(STATES)), monitor)
    if energy is None or not energy.flight.points[-1, VIRTUAL_DELTA_V] > SPIRAL.least_delta_v:
        return None
    return with_best_design(energy, monitor) if _drifts(problem) else energy


def final_smoothing(problem: ScaledProblem) -> float:
    """The sums resolve no narrower switch."""
    return SPIRAL.smoothing_with_switches if problem.has_state_switches else SPIRAL.smoothing


def _least_time(energy: Shot) -> float:
    """What this Δv takes at full throttle, with the shadows and coasts of the route."""
    problem, delta_v = energy.problem, energy.flight.points[-1, VIRTUAL_DELTA_V]
    burning = -math.expm1(-delta_v / problem.exhaust_speed) * problem.exhaust_speed / problem.thrust
    if problem.is_steady:
        return burning
    # A faint engine that is always on shows what is available, and leaves the route as it is.
    params, faint = energy.params.copy(), _FAINT * problem.thrust
    params[THRUST], params[FUEL_WEIGHT], params[SMOOTHING] = faint, -1.0, final_smoothing(problem)
    given = replace(energy, params=params).flight.points[-1, MASS]
    share = (1 - given) * problem.exhaust_speed / (faint * problem.duration)
    return float(burning / np.clip(share, 0.05, 20))


def _with_unit_primer(energy: Shot) -> np.ndarray:
    """The costates, scaled so that the mean of |p| is 1."""
    problem, delta_v = energy.problem, energy.flight.points[-1, VIRTUAL_DELTA_V]
    return np.asarray(energy.costates * problem.thrust * problem.duration / delta_v)


def _at_full_thrust(energy: Shot) -> tuple[Shot, float]:
    """The same steering with the engine always on, for the time that its Δv takes."""
    problem = energy.problem
    params, costates = problem.params(final_smoothing(problem)), _with_unit_primer(energy)
    duration = _least_time(energy)
    params[FUEL_WEIGHT], costates[MASS] = 0.0, problem.thrust * duration
    return Shot(problem, params, costates, is_timed=True), duration


def _fastest(energy: Shot, monitor: Monitor) -> Shot | None:
    shot, duration = _at_full_thrust(energy)
    # A flight that is too long can run away, and one that is too short cannot.
    for share in SPIRAL.duration_shares:
        shorter = shot.problem.lasting(share * duration * shot.problem.time_days)
        if found := corrected(replace(shot, problem=shorter), monitor):
            return found
    if not energy.problem.space.ends[1].variables():
        return None
    # An engine that cannot push everywhere, such as a sail, may never reach the arrival that was
    # drawn. So the arrival's free elements are put where the best steering takes them.
    shot, duration = _at_full_thrust(with_best_design(energy, monitor))
    lasting = shot.problem.lasting(duration * shot.problem.time_days)
    return corrected(with_arrival_on_flight(replace(shot, problem=lasting)), monitor)


def _cheapest(energy: Shot, monitor: Monitor) -> Shot | None:
    """The engine takes over from the virtual control, and then its throttle sharpens."""
    problem, duty = energy.problem, _least_time(energy) / energy.problem.duration
    if duty > SPIRAL.hopeless_duty:
        return None
    # The throttle's floor must lie well below the duty.
    smoothing = min(SPIRAL.first_smoothing, 2 / math.log(HOMOTOPY.duty_over_floor / min(duty, 1)))
    size = max(SPIRAL.least_primer, 1 + smoothing * math.atanh(2 * min(duty, 0.9) - 1))
    costates, params = size * _with_unit_primer(energy), energy.params.copy()
    params[VIRTUAL_GAIN] *= np.linalg.norm(energy.costates) / np.linalg.norm(costates)
    params[SMOOTHING] = smoothing
    scaled = replace(energy, params=params, costates=costates)
    smooth = continued(scaled, problem.params(smoothing), monitor)
    return smooth and continued(smooth, problem.params(final_smoothing(problem)), monitor)


def _within_limits(shot: Shot, monitor: Monitor) -> Shot:
    """Raise each violated penalty until its constraint holds, or single shooting stalls."""
    problem, widths = shot.problem, SPIRAL.penalty_width * penalty_scales(shot.problem)
    can_hold = [not (limit.reads_costates or limit.longest_stay) for limit in problem.limits]
    for _ in range(SPIRAL.most_raises):
        if not (is_violated := (shot.flight.peaks > 0) & can_hold).any():
            return shot
        params, depths = shot.params.copy(), shot.flight.peaks
        weights, old_widths = params[PENALTY_WEIGHTS], params[PENALTY_WIDTHS]
        if (is_new := is_violated & (weights == 0)).any():
            old_widths[is_new] = np.maximum(widths, SPIRAL.first_penalty_width * depths)[is_new]
            shot = replace(shot, params=params.copy())
            weights[is_new] = HOMOTOPY.first_price * problem.thrust / (depths + old_widths)[is_new]
        else:
            weights[is_violated] *= SPIRAL.weight_growth
            narrower = np.clip(SPIRAL.first_penalty_width * depths, widths, old_widths)
            old_widths[is_violated] = narrower[is_violated]
        if not (held := continued(shot, params, monitor, SPIRAL.shortest_raise)):
            break
        shot = held
    return shot
