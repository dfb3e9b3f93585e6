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
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.averaging.free_ends import (
    drift_of,
    nearest_ends,
    with_arrival_on_flight,
    with_best_design,
)
from pddp_toolkit._solver.averaging.shooting import Shot, continued, corrected
from pddp_toolkit._solver.homotopy.enforcement import FIRST_PRICE
from pddp_toolkit._solver.homotopy.local_solve import DUTY_OVER_FLOOR
from pddp_toolkit._solver.homotopy.path_penalties import penalty_scales
from pddp_toolkit._solver.monitor import Monitor

#: Values of the fast angle in a mean, and the last ρ1 that they resolve.
SPIRAL_SMOOTHING = 0.04
#: The same where there are shadows, which cover little of a high orbit.
SMOOTHING_WITH_SWITCHES = 0.15
#: The slopes serve again after a step that leaves less than this share.
SPIRAL_FIRST_SMOOTHING = 0.4
LEAST_PRIMER = 0.3
#: Orbits that are closer than this Δv are the same, and only a phase could differ.
LEAST_DELTA_V = 1e-7
SPIRAL_HOPELESS_DUTY = 1.3
#: First guesses of the least time, as shares of what the Δv at minimum energy would take.
DURATION_SHARES = (1.0, 0.6, 1.6)
FIRST_PENALTY_WIDTH = 0.3
PENALTY_WIDTH = 0.02
SPIRAL_WEIGHT_GROWTH = 3.0
SPIRAL_MOST_RAISES = 25
#: The least share of a raise to try. A long arc on a stiff penalty is left to the full problem.
SHORTEST_RAISE = 0.1
#: If a coast changes a slow coordinate by this much, the ends move at minimum energy too.
NOTICEABLE_DRIFT = 0.01
#: For the least time, they do so at this factor on its first guess.
DRIFT_MARGIN = 1.05

_FAINT = 1e-6


def averaged_optimum(problem: ScaledProblem, monitor: Monitor) -> Shot | None:
    """With the fast angle free at arrival, and every other design variable at its best."""
    is_timed, energy = problem.boundary.space.is_objective.any(), _least_energy(problem, monitor)
    if energy and is_timed and _drifts(energy.problem):
        # The best node or periapsis at arrival depends on the date.
        days = DRIFT_MARGIN * _least_time(energy) * problem.model.time_days
        energy = _least_energy(problem.lasting(days), monitor) or energy
    if not (shot := energy and (_fastest if is_timed else _cheapest)(energy, monitor)):
        return None
    shot = _within_limits(shot, monitor)
    best = with_best_design(shot, monitor)
    return shot if best is shot else _within_limits(best, monitor)


def _drifts(problem: ScaledProblem) -> bool:
    return bool(np.abs(drift_of(problem)).max() > NOTICEABLE_DRIFT)


def _least_energy(problem: ScaledProblem, monitor: Monitor) -> Shot | None:
    problem = nearest_ends(problem)
    params = problem.params(SPIRAL_FIRST_SMOOTHING)
    params[THRUST], params[VIRTUAL_GAIN] = 0.0, problem.thrust
    energy = corrected(Shot(problem, params, np.zeros(STATES)), monitor)
    if energy is None or not energy.flight.points[-1, VIRTUAL_DELTA_V] > LEAST_DELTA_V:
        return None
    return with_best_design(energy, monitor) if _drifts(problem) else energy


def final_smoothing(problem: ScaledProblem) -> float:
    """The sums resolve no narrower switch."""
    return SMOOTHING_WITH_SWITCHES if problem.model.has_state_switches else SPIRAL_SMOOTHING


def _least_time(energy: Shot) -> float:
    """What this Δv takes at full throttle, with the shadows and coasts of the route."""
    problem, delta_v = energy.problem, energy.flight.points[-1, VIRTUAL_DELTA_V]
    burning = (
        -math.expm1(-delta_v / problem.model.exhaust_speed)
        * problem.model.exhaust_speed
        / problem.thrust
    )
    if problem.model.is_steady:
        return burning
    # A faint engine that is always on shows what is available, and leaves the route as it is.
    params, faint = energy.params.copy(), _FAINT * problem.thrust
    params[THRUST], params[FUEL_WEIGHT], params[SMOOTHING] = faint, -1.0, final_smoothing(problem)
    given = replace(energy, params=params).flight.points[-1, MASS]
    share = (1 - given) * problem.model.exhaust_speed / (faint * problem.boundary.duration)
    return float(burning / np.clip(share, 0.05, 20))


def _with_unit_primer(energy: Shot) -> np.ndarray:
    """The costates, scaled so that the mean of |p| is 1."""
    problem, delta_v = energy.problem, energy.flight.points[-1, VIRTUAL_DELTA_V]
    return np.asarray(energy.costates * problem.thrust * problem.boundary.duration / delta_v)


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
    for share in DURATION_SHARES:
        shorter = shot.problem.lasting(share * duration * shot.problem.model.time_days)
        if found := corrected(replace(shot, problem=shorter), monitor):
            return found
    if not energy.problem.boundary.space.ends[1].variables():
        return None
    # An engine that cannot push everywhere, such as a sail, may never reach the arrival that was
    # drawn. So the arrival's free elements are put where the best steering takes them.
    shot, duration = _at_full_thrust(with_best_design(energy, monitor))
    lasting = shot.problem.lasting(duration * shot.problem.model.time_days)
    return corrected(with_arrival_on_flight(replace(shot, problem=lasting)), monitor)


def _cheapest(energy: Shot, monitor: Monitor) -> Shot | None:
    """The engine takes over from the virtual control, and then its throttle sharpens."""
    problem, duty = energy.problem, _least_time(energy) / energy.problem.boundary.duration
    if duty > SPIRAL_HOPELESS_DUTY:
        return None
    # The throttle's floor must lie well below the duty.
    smoothing = min(SPIRAL_FIRST_SMOOTHING, 2 / math.log(DUTY_OVER_FLOOR / min(duty, 1)))
    size = max(LEAST_PRIMER, 1 + smoothing * math.atanh(2 * min(duty, 0.9) - 1))
    costates, params = size * _with_unit_primer(energy), energy.params.copy()
    params[VIRTUAL_GAIN] *= np.linalg.norm(energy.costates) / np.linalg.norm(costates)
    params[SMOOTHING] = smoothing
    scaled = replace(energy, params=params, costates=costates)
    smooth = continued(scaled, problem.params(smoothing), monitor)
    return smooth and continued(smooth, problem.params(final_smoothing(problem)), monitor)


def _within_limits(shot: Shot, monitor: Monitor) -> Shot:
    """Raise each violated penalty until its constraint holds, or single shooting stalls."""
    problem, widths = shot.problem, PENALTY_WIDTH * penalty_scales(shot.problem)
    can_hold = [not (limit.reads_costates or limit.longest_stay) for limit in problem.model.limits]
    for _ in range(SPIRAL_MOST_RAISES):
        if not (is_violated := (shot.flight.peaks > 0) & can_hold).any():
            return shot
        params, depths = shot.params.copy(), shot.flight.peaks
        weights, old_widths = params[PENALTY_WEIGHTS], params[PENALTY_WIDTHS]
        if (is_new := is_violated & (weights == 0)).any():
            old_widths[is_new] = np.maximum(widths, FIRST_PENALTY_WIDTH * depths)[is_new]
            shot = replace(shot, params=params.copy())
            weights[is_new] = FIRST_PRICE * problem.thrust / (depths + old_widths)[is_new]
        else:
            weights[is_violated] *= SPIRAL_WEIGHT_GROWTH
            narrower = np.clip(FIRST_PENALTY_WIDTH * depths, widths, old_widths)
            old_widths[is_violated] = narrower[is_violated]
        if not (held := continued(shot, params, monitor, SHORTEST_RAISE)):
            break
        shot = held
    return shot
