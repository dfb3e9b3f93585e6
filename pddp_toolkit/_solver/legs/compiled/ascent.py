"""Newton steps on an extremal whose engine may be saturated, accepted by the dual function.

The steps are those of the Riccati sweep. Over a short leg the dynamics are nearly linear, so the
dual function, which is the cost plus λ·Ψ, is concave in the final costates and has Ψ as its
gradient. It therefore shows progress even where the throttle is flat. The sweep's penalty σ is then
the inverse of a Levenberg–Marquardt damping of the costates. Where the dual function is not
concave, a step is shortened until the residual falls.

At full thrust the scale of the costates has no effect. One parameter, the thrust or the duration,
takes its place among the unknowns, by a bordered step: the Newton step plus that multiple of the
tangent which keeps the scale.
"""

import math

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    COST,
    DURATION,
    EXHAUST_SPEED,
    FUEL_WEIGHT,
    MASS,
    PARAM_COLUMN,
    START_TIME,
    STATES,
    THRUST,
    VIRTUAL_GAIN,
)
from pddp_toolkit._compiler.runtime.jit import FALSE, TRUE, inner
from pddp_toolkit._compiler.runtime.simd import call_routine, load_row, store_row, zero_row
from pddp_toolkit._flight.integrators.far_stage import fly_stage_by_address
from pddp_toolkit._flight.integrators.jacobian_buffer import integrate_transitions
from pddp_toolkit._solver.ddp.forward_sweep import move_nodes, sweep_forward
from pddp_toolkit._solver.ddp.riccati_sweep import (
    Damping,
    RightHandSide,
    predict_step,
    sweep_backward,
)
from pddp_toolkit._solver.ddp.shooting_nodes import (
    DEFECT,
    DEFECT_CHANGE,
    DEFECT_SCALE,
    END,
    MULTIPLIER,
    NODE,
    NODE_CHANGE,
    PHI,
    copy_nodes,
)
from pddp_toolkit._solver.legs.compiled.workspace import (
    DAMPING,
    ITERATIONS,
    NOTHING,
    SPARE,
    TARGET,
    TRUST,
    UNITS,
    USES_DUAL,
    Leg,
)

#: The least damping, which is 1/σ in units of the Gramian, and the factor by which it falls after a
#: good step (conventional).
LEAST_DAMPING, DAMPING_DECAY = 1e-6, 10.0
#: With this damping, a sweep leaves the final costates as they are.
_HOLDING = 1e12
#: One step changes ν by at most the first fraction, and a free parameter by the second (empirical).
LONGEST_STEP, LONGEST_CHANGE = 0.7, 0.3
#: A step is accepted if the dual function gains the first fraction of its slope, and is good at the
#: second. A Newton step on a quadratic gains a half. Both are conventional.
LEAST_AGREEMENT, GOOD_AGREEMENT = 0.05, 0.3
#: A gain in the dual function excuses a residual that grows by up to this factor (empirical).
MOST_GROWTH = 10.0
#: A search by the residual gives up below this fraction of a step (empirical).
SHORTEST_LENGTH = 0.01
#: A step from a residual r is taken unchecked up to the length √r times this (empirical).
TRUSTED_LENGTH = 3.0
#: A trial is refused if its final λm takes the weight on fuel below this fraction (empirical).
LEAST_WEIGHT = 0.3
#: A safety cap on the rounds that fit the damping to the longest step.
_MOST_FITS = 8


@inner
def set_scales(leg: Leg, acceleration: float) -> None:
    """Scale Ψ by the controllability Gramian, from the Φ of a flight on the virtual control.

    The solve then does not depend on the model's units, nor on how short or how easy the leg is.
    """
    model, params, units = leg.linear.stages, leg.propagator.params, leg.points[UNITS]
    for i in range(COORDINATES):
        gramian = 0.0
        for j in range(COORDINATES):
            gramian += model[0, PHI + i, STATES + j] * model[0, PHI + i, j] / params[VIRTUAL_GAIN]
        units[STATES + i] = model[1, DEFECT_SCALE, i] = 1.0 / (acceleration * abs(gramian))
        units[i] = acceleration * math.sqrt(abs(gramian) * params[DURATION])
    units[MASS] = acceleration * params[DURATION] / params[EXHAUST_SPEED]
    leg.figures[DAMPING], leg.figures[TRUST] = LEAST_DAMPING, 1.0


@inner
def aim_at_target(leg: Leg) -> None:
    for i in range(COORDINATES):
        leg.propagator.rhs.constants[leg.settings.arrival_slot + i] = leg.points[TARGET, i]


@inner
def set_parameter(leg: Leg, index: int, value: float) -> bool:
    """Change a parameter. The target coasts to a new duration; return whether it gets there."""
    params, coaster, target = leg.propagator.params, leg.coaster, leg.points[SPARE:]
    if index == DURATION:
        if not 0.0 < value <= leg.settings.horizon - params[START_TIME]:
            return False
        store_row(target, 0, load_row(leg.points, TARGET))
        coaster.params[DURATION], start = value, params[DURATION] / value
        tolerance = leg.settings.verifying_tolerance
        if fly_stage_by_address(coaster, start, 1.0, target, FALSE, tolerance, 1.0) < 0.0:
            return False
        store_row(leg.points, TARGET, load_row(target, 0))
        aim_at_target(leg)
    params[index] = value
    return value > 0.0


@inner
def _propagate(leg: Leg, length: float, tolerance: float) -> bool:
    """Propagate the trial that lies so far along the step, and set its ν to its final costates."""
    trial = leg.trial
    if not sweep_forward(
        leg.propagator, leg.shooting, leg.linear, trial, length, FALSE, tolerance, FALSE
    ):
        return False
    for i in range(STATES, STATES + COORDINATES):
        trial.stages[1, NODE, i] = trial.stages[0, END, i]
    return True


@inner
def _absorb_mass_costate(params: np.ndarray, stage: np.ndarray) -> float:
    """Make the final λm zero without changing the flight, and return the new weight on fuel.

    A final λm is a price on the final mass, which is the same as another weight on fuel. Newton's
    method would correct it only roughly, and that error would outweigh a narrow smoothing.
    """
    excess = stage[END, STATES + MASS] if params[FUEL_WEIGHT] and params[THRUST] else 0.0
    stage[NODE, STATES + MASS] -= excess
    stage[END, STATES + MASS] -= excess
    stage[END, COST] -= excess * (stage[NODE, MASS] - stage[END, MASS])
    return float(params[FUEL_WEIGHT] - excess / params[EXHAUST_SPEED])


@inner
def fly(leg: Leg, free: int, tolerance: float) -> bool:
    """Propagate the present costates, and find Φ; return whether that succeeded."""
    for k in range(2):
        store_row(leg.linear.stages[k], NODE_CHANGE, zero_row())
        leg.linear.time_changes[k] = 0.0
    if not _propagate(leg, 0.0, tolerance):
        return False
    params = leg.propagator.params
    weight = _absorb_mass_costate(params, leg.trial.stages[0])
    if weight < 0.0:
        return False
    params[FUEL_WEIGHT] = weight
    _accept(leg, free)
    return True


@inner
def _measure(stage: np.ndarray, units: np.ndarray) -> tuple[float, float]:
    """Return the scaled residual, and the gap λ·Ψ."""
    squares, size, gap = 0.0, 1e-100, 0.0
    for i in range(COORDINATES):
        nu, miss = stage[END, STATES + i], stage[DEFECT, i]
        squares, size = squares + (miss / units[i]) ** 2, size + (nu * units[i]) ** 2
        gap += nu * miss
    return math.sqrt(squares + (stage[END, STATES + MASS] * units[MASS]) ** 2 / size), gap


@inner
def _accept(leg: Leg, free: int) -> None:
    """Move to the trial, and integrate its Φ."""
    copy_nodes(leg.trial, leg.shooting)
    model, buffer, coaster = leg.linear.stages, leg.linear.buffer, leg.coaster
    integrate_transitions(leg.propagator, buffer)
    for row in range(CANONICAL):
        store_row(model[0], PHI + row, load_row(buffer.transitions[0], 1 + row))
    store_row(model[1], MULTIPLIER, load_row(leg.shooting.stages[1], NODE))
    for i in range(COORDINATES):
        model[1, DEFECT_SCALE, i] = leg.points[UNITS, STATES + i]
    if free == DURATION:
        target, rates, params = leg.points[TARGET], leg.points[SPARE], coaster.params
        params[DURATION] = leg.propagator.params[DURATION]
        call_routine(coaster.rhs.rates, 1.0, target, params, coaster.rhs.constants, params, rates)
        for i in range(COORDINATES):
            model[0, PHI + i, PARAM_COLUMN] -= rates[i] / params[DURATION]


@inner
def _sweep(leg: Leg, damping: float, residuals: float, change: float) -> tuple[float, float, float]:
    """Find a step. Return ν·ν, ν·δν and δν·δν, in the metric of the Gramian."""
    shooting, linear, arrival = leg.shooting, leg.linear, leg.linear.stages[1]
    penalty, forcing = Damping(0.0, 1.0 / damping, TRUE), RightHandSide(residuals, change)
    sweep_backward(shooting, linear, penalty, forcing)
    predict_step(shooting, linear, penalty, forcing, linear.work[0, 0])
    size = along = moved = 0.0
    for i in range(COORDINATES):
        nu, step = arrival[MULTIPLIER, STATES + i], arrival[NODE_CHANGE, STATES + i]
        size += nu * nu / arrival[DEFECT_SCALE, i]
        along += nu * step / arrival[DEFECT_SCALE, i]
        moved += step * step / arrival[DEFECT_SCALE, i]
    return size, along, moved


@inner
def _find_step(leg: Leg, free: int, damping: float) -> tuple[float, float, float, float]:
    """Find a Newton step, which is bordered if a parameter is free.

    The result is the parameter's change, the step's length as a fraction of ν, and the slope and
    the damped curvature of the dual function along the step.
    """
    model, change = leg.linear.stages, 0.0
    if free != NOTHING:
        change = -_sweep(leg, damping, 1.0, 0.0)[1] / _sweep(leg, damping, 0.0, 1.0)[1]
    # This is the miss that remains if λm is corrected, and the parameter moved, at a fixed ν.
    _sweep(leg, _HOLDING, 1.0, change)
    misses, slope = leg.points[SPARE], 0.0
    for i in range(COORDINATES):
        misses[i] = leg.shooting.stages[0, DEFECT, i] + model[0, DEFECT_CHANGE, i]
    size, _, moved = _sweep(leg, damping, 1.0, change)
    for i in range(COORDINATES):
        slope += model[1, NODE_CHANGE, STATES + i] * misses[i]
    return change, math.sqrt(moved / size), slope, slope / (moved + 1e-100)


@inner
def _bounded_step(leg: Leg, free: int, longest: float) -> tuple[float, float, float, float]:
    """Raise the damping until the step is short enough, and return it as `_find_step` does."""
    change = size = slope = curvature = 0.0
    for _ in range(_MOST_FITS):
        change, size, slope, curvature = _find_step(leg, free, leg.figures[DAMPING])
        if size <= longest or not (curvature > 0.0 and leg.figures[USES_DUAL]):
            break
        leg.figures[DAMPING] += curvature * (1.5 * size / longest - 1.0)
    return change, size, slope, curvature


@inner
def _judge_trial(leg: Leg, free: int, change: float, slope: float) -> tuple[float, float, float]:
    """Return the trial's residual, its weight on fuel, and its gain as a fraction of the slope."""
    params, units = leg.propagator.params, leg.points[UNITS]
    stage, trial = leg.shooting.stages[0], leg.trial.stages[0]
    weight = _absorb_mass_costate(params, trial)
    if not weight >= LEAST_WEIGHT * params[FUEL_WEIGHT]:
        return math.inf, weight, -math.inf
    (residual, gap), old_gap = _measure(trial, units), _measure(stage, units)[1]
    worth = params[FUEL_WEIGHT] / weight if weight else 1.0
    gain = worth * (trial[END, COST] + gap) - stage[END, COST] - old_gap
    if free != NOTHING:
        # The parameter is worth what it closes of the gap, and an open gap is penalised.
        for i in range(COORDINATES):
            gain -= stage[END, STATES + i] * leg.linear.stages[0, PHI + i, PARAM_COLUMN] * change
        gain, slope = gain + 0.5 * (abs(old_gap) - abs(gap)), slope + 0.5 * abs(old_gap)
    return residual, weight, gain / slope


@inner
def ascend(
    leg: Leg, free: int, goal: float, tolerance: float, most_trials: int, most_residual: float
) -> float:
    """Iterate until the residual meets the goal, and return the first residual.

    The result is infinite on a failure, and at once if the first residual is above `most_residual`.
    """
    params, figures = leg.propagator.params, leg.figures
    figures[ITERATIONS] += 1
    if not fly(leg, free, tolerance):
        return math.inf
    residual = first_residual = _measure(leg.shooting.stages[0], leg.points[UNITS])[0]
    figures[DAMPING] = LEAST_DAMPING
    value = params[max(free, 0)]
    length = 1.0
    reach = LONGEST_CHANGE
    for _ in range(most_trials if residual < most_residual else 0):
        if residual <= goal:
            longest = TRUSTED_LENGTH * math.sqrt(goal)
            figures[TRUST] = min(1.0, 3.0 * longest / _bounded_step(leg, free, longest)[1])
            return first_residual
        figures[ITERATIONS] += 1
        change, size, slope, curvature = _bounded_step(leg, free, LONGEST_STEP)
        is_concave = figures[USES_DUAL] and curvature > 0.0
        length = 1.0 if is_concave else min(1.0, 2.0 * length, LONGEST_STEP / size)
        length = min(length, reach * value / (abs(change) + 1e-100))
        reached, weight, agreement = math.inf, 0.0, -math.inf
        is_placed = free == NOTHING or set_parameter(leg, free, value + length * change)
        if is_placed and _propagate(leg, length, tolerance):
            reached, weight, agreement = _judge_trial(
                leg, free, length * change, length * abs(slope)
            )
        is_higher = is_concave and agreement > LEAST_AGREEMENT and reached < MOST_GROWTH * residual
        if is_higher or reached < residual * (0.5 if is_concave else 1.0 - 0.1 * length):
            params[FUEL_WEIGHT] = weight
            _accept(leg, free)
            if agreement > GOOD_AGREEMENT or reached < GOOD_AGREEMENT * residual or not is_concave:
                figures[DAMPING] = max(LEAST_DAMPING, figures[DAMPING] / DAMPING_DECAY)
            residual, value, reach = reached, params[max(free, 0)], min(2.0 * reach, LONGEST_CHANGE)
        elif is_concave:
            # A parabola through the two values has its maximum at this fraction of the step.
            fraction = min(0.4, max(0.15, 0.5 / (1.0 - min(agreement, 0.0))))
            figures[DAMPING] += curvature * (1.0 / fraction - 1.0)
            reach = min(reach, max(LONGEST_CHANGE * size, 0.5 * length * abs(change) / value))
        else:
            # The next trial doubles this length again.
            length *= 0.2
            if length < SHORTEST_LENGTH:
                break
    if free != NOTHING:
        set_parameter(leg, free, value)
    return math.inf


@inner
def step_unchecked(leg: Leg, free: int, change: float) -> None:
    """After `ascend`, take one more step, and predict this change along the direction too."""
    if free == NOTHING:
        _sweep(leg, leg.figures[DAMPING], leg.figures[TRUST], change)
    else:
        change = _find_step(leg, free, leg.figures[DAMPING])[0]
        set_parameter(leg, free, leg.propagator.params[free] + change)
    move_nodes(leg.shooting, leg.linear, 1.0, leg.shooting)
