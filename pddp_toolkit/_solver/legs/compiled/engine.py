"""From least energy to the real engine: least fuel, or full thrust with a free parameter."""

import math
from typing import Any

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    DURATION,
    EXHAUST_SPEED,
    FUEL_WEIGHT,
    IS_SHARP,
    MASS,
    SMOOTHING,
    STATES,
    THRUST,
    VIRTUAL_GAIN,
)
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._compiler.runtime.simd import add_scaled, load_row, store_row, zero_row
from pddp_toolkit._solver.ddp.forward_sweep import FINEST_COLLOCATION, QUICK_TOLERANCE
from pddp_toolkit._solver.ddp.shooting_nodes import NODE
from pddp_toolkit._solver.legs.compiled.ascent import ascend, fly, set_parameter, step_unchecked
from pddp_toolkit._solver.legs.compiled.stages import continue_in_stages
from pddp_toolkit._solver.legs.compiled.survey import progress_made
from pddp_toolkit._solver.legs.compiled.verification import arrives
from pddp_toolkit._solver.legs.compiled.workspace import (
    AVAILABLE,
    DELTA_V,
    DURATION_INDEX,
    FLOW,
    KEPT,
    NOTHING,
    PRIMER,
    SAMPLE_MASS,
    SAMPLES,
    SECANT,
    SMOOTHING_INDEX,
    USES_DUAL,
    Leg,
)

#: The first ρ1, which keeps the mean throttle this many times above that at p = 0 (empirical).
FIRST_SMOOTHING, DUTY_OVER_FLOOR = 0.3, 20.0
#: The first step multiplies ρ1 by the first number, or by the second if the mean throttle is below
#: the third. Later steps are sized for their prediction to leave the residual AIMED_ERROR, and one
#: that leaves more than LARGEST_ERROR is taken back at once (all empirical).
FIRST_RATIO, WARY_RATIO, LOW_DUTY = 0.15, 0.5, 0.1
AIMED_ERROR, LARGEST_ERROR = 0.15, 3.0
#: The residual of a smooth extremal, which falls in proportion to a ρ1 below the second number, and
#: that of a rough extremal at full thrust (empirical).
SMOOTH_GOAL, SHARP_SMOOTHING, FULL_THRUST_GOAL = 0.06, 0.05, 0.01
#: The integrator's tolerance on the way, as a fraction of the leg's Δv (empirical).
DELTA_V_TOLERANCE = 1e-5
#: With this tolerance, the sweep integrates as the verifier does.
FINE_TOLERANCE = 0.1 * FINEST_COLLOCATION
#: A flight is polished until it misses by this fraction of the feasibility tolerance.
POLISHED_MISS = 0.1
#: The most trials of a correction that can fall back on a shorter step, and of one that cannot.
STEP_TRIALS: Any = np.intp(14)
MOST_TRIALS: Any = np.intp(30)
#: A safety cap on the steps of a continuation.
MOST_STEPS = 30
# This is added to the thrust and the flow, so that their ratio is known where both vanish.
_IDLE = 1e-10
# A kept node has the thrust and the duration in its two spare columns.
_KEPT_THRUST, _KEPT_DURATION = CANONICAL, CANONICAL + 1


@inner
def _fly_samples(params: np.ndarray, samples: np.ndarray, scale: float) -> tuple[float, float]:
    """Apply the throttle's law to a scaled primer; return the progress made, and the first λm."""
    costate = progress = 0.0
    for n in range(SAMPLES - 1, -1, -1):
        primer, mass, available = samples[n, PRIMER], samples[n, SAMPLE_MASS], samples[n, AVAILABLE]
        cost = (costate / params[EXHAUST_SPEED] - params[FUEL_WEIGHT]) * (samples[n, FLOW] + _IDLE)
        switching = scale * primer / mass + cost / (available + _IDLE)
        throttle = 1.0 / (1.0 + math.exp(-2.0 * switching / params[SMOOTHING]))
        made = primer * params[THRUST] * available * throttle / mass / SAMPLES
        progress, costate = progress + made, costate + scale * made * params[DURATION] / mass
    return progress, costate


@inner
def _hand_over(leg: Leg, scale: float, direction: int) -> None:
    """Scale the costates of the surveyed flight for the engine, and keep its virtual control."""
    params, node = leg.propagator.params, leg.shooting.stages[0, NODE]
    for i in range(STATES, STATES + COORDINATES):
        node[i] *= scale
    node[STATES + MASS] = _fly_samples(params, leg.samples, scale)[1]
    params[VIRTUAL_GAIN] /= scale
    for i in range(len(params)):
        leg.propagator.direction[i] = 1.0 if i == direction else 0.0


@inner
def _keep(leg: Leg, weight: float) -> None:
    """Keep the node, restated for this weight on fuel, with the thrust and the duration."""
    params, kept = leg.propagator.params, leg.points[KEPT]
    store_row(kept, 0, load_row(leg.shooting.stages[0], NODE))
    kept[STATES + MASS] += params[EXHAUST_SPEED] * (weight - params[FUEL_WEIGHT])
    kept[_KEPT_THRUST], kept[_KEPT_DURATION] = params[THRUST], params[DURATION]


@inner
def _resume(leg: Leg, weight: float, step: float) -> bool:
    """Go to what was kept, plus this multiple of the secant; return whether that is possible."""
    params, points, node = leg.propagator.params, leg.points, leg.shooting.stages[0, NODE]
    store_row(node, 0, add_scaled(load_row(points, KEPT), step, load_row(points, SECANT)))
    params[FUEL_WEIGHT], params[THRUST], duration = weight, node[_KEPT_THRUST], node[_KEPT_DURATION]
    return duration == params[DURATION] or set_parameter(leg, DURATION_INDEX, duration)


@inner
def _withdraw(leg: Leg, free: int, goal: float) -> bool:
    """Replace the virtual control by the engine: in one step, or else by a continuation."""
    params, points = leg.propagator.params, leg.points
    gain, weight = params[VIRTUAL_GAIN], params[FUEL_WEIGHT]
    _keep(leg, weight)
    # The path starts without thrust and without λm, and its first secant leads to their guesses.
    store_row(points, SECANT, zero_row())
    for i in (STATES + MASS, _KEPT_THRUST):
        points[SECANT, i], points[KEPT, i] = points[KEPT, i], 0.0
    reached, step, tolerance = 0.0, 1.0, _rough_tolerance(leg)
    for attempt in range(MOST_STEPS // 2):
        progress = 1.0 if reached + step > 0.99 else reached + step
        step, params[VIRTUAL_GAIN] = progress - reached, (1.0 - progress) * gain
        # A step may give up early if a shorter one remains to be tried.
        is_brief = gain and leg.figures[USES_DUAL] and (progress < 1.0 or not reached)
        most = STEP_TRIALS if is_brief else MOST_TRIALS
        is_placed = _resume(leg, weight, step)
        if is_placed and ascend(leg, free, goal, tolerance, most, math.inf) < math.inf:
            if progress == 1.0:
                return True
            step_unchecked(leg, free, 0.0)
            before, reached = load_row(points, KEPT), progress
            _keep(leg, weight)
            change = add_scaled(load_row(points, KEPT), -1.0, before)
            store_row(points, SECANT, add_scaled(zero_row(), 1.0 / step, change))
            step *= 1.5
        elif free != NOTHING and leg.figures[USES_DUAL] and attempt == 0:
            # Where the primer passes near zero, the thrust turns too fast for collocation.
            tolerance = FINE_TOLERANCE
        else:
            step *= 0.4
            if not (gain and step > 0.01):
                break
    return False


@inner
def _unit_scale(samples: np.ndarray) -> float:
    """Return the factor that makes the primer's largest sample 1."""
    largest = 0.0
    for n in range(SAMPLES):
        largest = max(largest, samples[n, PRIMER])
    return 1.0 / largest


@inner
def _rough_tolerance(leg: Leg) -> float:
    return float(max(DELTA_V_TOLERANCE * leg.figures[DELTA_V], FINEST_COLLOCATION))


@inner
def burn_throughout(leg: Leg, free: int, thrust: float) -> None:
    """Keep the directions of the surveyed primer, and stop charging for fuel."""
    params = leg.propagator.params
    params[THRUST], params[FUEL_WEIGHT] = thrust, 0.0
    params[SMOOTHING] = leg.settings.final_smoothing
    _hand_over(leg, _unit_scale(leg.samples), free)


@inner
def to_full_thrust(leg: Leg, free: int, thrust: float) -> bool:
    """From a survey, find the extremal on which the engine is always on and `free` is least."""
    burn_throughout(leg, free, thrust)
    if not _withdraw(leg, free, FULL_THRUST_GOAL):
        return False
    step_unchecked(leg, free, 0.0)
    return True


@inner
def to_least_fuel(leg: Leg, thrust: float, duty: float, in_stages: bool) -> bool:
    """From a survey, find the smooth extremal of least fuel, sharpen it and verify it."""
    params, samples, final = leg.propagator.params, leg.samples, leg.settings.final_smoothing
    params[THRUST], params[FUEL_WEIGHT] = thrust, 1.0
    params[SMOOTHING] = max(final, min(FIRST_SMOOTHING, 2.0 / math.log(DUTY_OVER_FLOOR / duty)))
    # A bisection finds the scale of the primer at which the engine makes the same progress.
    needed, scale, factor = progress_made(samples), 3.0 * _unit_scale(samples), 8.0
    for _ in range(9):
        is_short = _fly_samples(params, samples, scale)[0] < needed
        scale, factor = scale * factor if is_short else scale / factor, math.sqrt(factor)
    _hand_over(leg, scale, SMOOTHING_INDEX)
    if in_stages:
        leg.shooting.stages[0, NODE, STATES + MASS] = 0.0
        return continue_in_stages(leg) and polish(leg, NOTHING)
    ratio = FIRST_RATIO if duty > LOW_DUTY else WARY_RATIO
    return _withdraw(leg, NOTHING, SMOOTH_GOAL) and _sharpen(leg, ratio) and polish(leg, NOTHING)


@inner
def _sharpen(leg: Leg, ratio: float) -> bool:
    """Lower ρ1 to its final value, by steps along the tangent; the first has this ratio."""
    params, final = leg.propagator.params, leg.settings.final_smoothing
    reached, error, rough = params[SMOOTHING], 0.0, _rough_tolerance(leg)
    for _ in range(MOST_STEPS):
        if error < math.inf:
            _keep(leg, 1.0)
        else:
            params[SMOOTHING] = reached
            if not (_resume(leg, 1.0, 0.0) and fly(leg, NOTHING, rough)):
                break
        smoothing = reached * ratio
        # A short last step is saved by a longer one, unless a step has just failed.
        is_near = smoothing < 5.0 * final < 0.5 * reached and error < math.inf
        smoothing = params[SMOOTHING] = final if is_near else max(final, smoothing)
        step_unchecked(leg, NOTHING, smoothing - reached)
        goal, tolerance = _closing_goal(leg), min(QUICK_TOLERANCE, rough)
        if smoothing > final:
            goal, tolerance = max(goal, SMOOTH_GOAL * min(1.0, smoothing / SHARP_SMOOTHING)), rough
        error = ascend(leg, NOTHING, goal, tolerance, STEP_TRIALS, LARGEST_ERROR)
        if error == math.inf:
            ratio = (smoothing / reached) ** 0.4
            if ratio > 0.95:
                break
        elif smoothing == final:
            step_unchecked(leg, NOTHING, 0.0)
            return True
        else:
            growth = min(2.0, max(0.7, (AIMED_ERROR / (error + 1e-9)) ** 0.4))
            ratio, reached = (smoothing / reached) ** growth, smoothing
    return False


@inner
def _closing_goal(leg: Leg) -> float:
    """Return the residual from which one unchecked step is likely to verify."""
    return float(min(1e-3, 10.0 * leg.settings.feasibility_tolerance / leg.figures[DELTA_V]))


@inner
def polish(leg: Leg, free: int) -> bool:
    """Correct the flight, each time more accurately, until the verifier's flight arrives."""
    goal, tolerance = _closing_goal(leg), min(QUICK_TOLERANCE, _rough_tolerance(leg))
    for attempt in range(4):
        if attempt > 1 or (attempt and leg.settings.is_smoothed):
            leg.propagator.params[IS_SHARP], tolerance = 1.0, FINE_TOLERANCE
        is_due = attempt > 0 or free != NOTHING
        if is_due and ascend(leg, free, goal, tolerance, MOST_TRIALS, math.inf) < math.inf:
            step_unchecked(leg, free, 0.0)
        if arrives(leg, POLISHED_MISS if attempt < 3 else 1.0):
            return True
        goal, tolerance = 0.1 * goal, FINEST_COLLOCATION
    return False
