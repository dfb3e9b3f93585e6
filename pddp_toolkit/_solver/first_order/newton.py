"""Iterations of the first-order sweep: a damped Newton method on an augmented Lagrangian."""

import math

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, MASS
from pddp_toolkit._compiler.runtime.jit import entry, inner
from pddp_toolkit._compiler.runtime.simd import load_row, store_row
from pddp_toolkit._flight.integrators.dop853 import Propagator
from pddp_toolkit._flight.integrators.jacobian_buffer import CLOSE_PASS, integrate_transitions
from pddp_toolkit._solver.first_order.final_step import leap
from pddp_toolkit._solver.first_order.forward_sweep import fly_chain
from pddp_toolkit._solver.first_order.line_search import (
    GREATEST_SHIFT,
    LEAST_SHIFT,
    NewtonOptions,
    Step,
    residual_of,
    search_line,
)
from pddp_toolkit._solver.first_order.node_scaling import survey_nodes
from pddp_toolkit._solver.first_order.riccati_sweep import (
    Damping,
    in_cost_units,
    predict_step,
    sweep,
)
from pddp_toolkit._solver.first_order.shooting_nodes import (
    END,
    NODE,
    PHI,
    PRICE,
    Linearisation,
    ShootingNodes,
)

CONVERGED, UNFINISHED, STALLED, CRASHED = range(4)

#: Springs this stiff leave gaps so small that the costates can serve as their multipliers.
FIRM_PENALTY = 100.0
_LEAST_PENALTY, _GREATEST_PENALTY, _PENALTY_FACTOR = 10.0, 1e9, 10.0
# A shifted step is short, so its residual must be this much further below the goal.
_SHIFTED_GOAL = 0.03
# A step from below this residual hardly changes Φ.
_CHORD_RESIDUAL = 0.3
# A step is expected to cut the residual as much as the one before it, and a first step this much.
_FIRST_GAIN = 5.0


@inner
def _adapted(damping: Damping, step: Step, before: float) -> tuple[Damping, bool]:
    """The damping after a step, and whether the costates now become the gaps' multipliers."""
    shift, penalty, anchor = step.shift, damping.penalty, damping.anchor
    if step.length < 1.0:
        if step.length < 0.5 and anchor > 0.0:
            penalty = max(_LEAST_PENALTY, penalty / _PENALTY_FACTOR)
        return Damping(shift, penalty, anchor), False
    if step.agreement > 0.5 or step.residual < 1e-2:
        shift = shift / 8.0 if shift > LEAST_SHIFT else 0.0
    if anchor == 0.0:
        penalty *= _PENALTY_FACTOR if step.is_settled else 1.0
        is_firm = penalty >= FIRM_PENALTY
        return Damping(shift, penalty, 1.0 if is_firm else 0.0), is_firm
    # Multipliers that followed every step would change the merit under a descent, and cycle.
    reprice = step.residual < max(0.7 * before, 0.1)
    if reprice and (step.is_settled or shift == 0.0):
        ceiling = min(FIRM_PENALTY / step.residual, _GREATEST_PENALTY)
        penalty = max(penalty, min(_PENALTY_FACTOR * penalty, ceiling))
    return Damping(shift, penalty, anchor), reprice


@inner
def _linearise(
    propagator: Propagator, chain: ShootingNodes, linear: Linearisation, set_springs: bool
) -> bool:
    """Work out the model from the chain's flight, on the buffer; return if it has a close pass."""
    model, buffer, has_close_pass = linear.stages, linear.buffer, False
    integrate_transitions(propagator, buffer)
    for k in range(len(model) - 1):
        for row in range(CANONICAL):
            store_row(model[k], PHI + row, load_row(buffer.transitions[k], 1 + row))
        has_close_pass |= buffer.stage_radians[k] >= CLOSE_PASS
    survey_nodes(propagator, chain.stages, model, set_springs)
    return has_close_pass


@inner
def _find_gains(
    chain: ShootingNodes, linear: Linearisation, effort: NewtonOptions, damping: Damping
) -> None:
    shift, unit = 0.0 if effort.is_steering else damping.shift, effort.cost_unit
    while True:
        scaled = in_cost_units(Damping(shift, effort.gain_penalty, damping.anchor), unit)
        if sweep(chain, linear, scaled, 1.0) or shift >= damping.shift:
            break
        shift = min(max(4.0 * shift, LEAST_SHIFT), damping.shift)
    predict_step(chain, linear, scaled, 1.0)


@entry
def descend(
    propagator: Propagator,
    chain: ShootingNodes,
    trial: ShootingNodes,
    linear: Linearisation,
    effort: NewtonOptions,
    damping: Damping,
    log: np.ndarray,
) -> tuple[int, int, int, float, Damping]:
    """Improve the chain in place; return the outcome, iterations, steps, residual and damping.

    Unless it crashes, the linearisation's STEP ends as the chain's derivative along the parameters's
    direction. A row of `log` gets each step's last flown residual, and its final mass.
    """
    model, unit, last_stage = linear.stages, effort.cost_unit, chain.stages[len(chain.stages) - 2]
    outcome, iterations, steps, length, residual = UNFINISHED, 0, 0, 1.0, math.inf
    reprice, trust, gain = damping.anchor > 0.0, effort.trust, _FIRST_GAIN
    must_fly = is_model_new = True
    while True:
        # A literal False would compile a second copy of the function that it is passed to.
        if must_fly and not fly_chain(
            propagator, chain, linear, chain, 0.0, length < 0.0, effort.tolerance
        ):
            return CRASHED, iterations, steps, math.inf, damping
        if is_model_new:
            # At a close pass, even a short step can go astray.
            trust *= not _linearise(propagator, chain, linear, iterations == 0)
            residual = residual_of(chain.stages, chain.stages, model, unit)
        for k in range(len(model) if reprice else 0):
            store_row(model[k], PRICE, load_row(chain.stages[k], NODE))
        is_near = residual < min(trust, max(1.0, gain)) * effort.goal
        if is_near and leap(chain, linear, effort, damping):
            if outcome != CONVERGED:
                iterations += 1
            outcome, steps = CONVERGED, max(1, steps)
            log[steps - 1, 0], log[steps - 1, 1] = residual, last_stage[END, MASS]
        if outcome == CONVERGED or iterations == effort.most_iterations:
            break

        length = min(1.0, 4.0 * length)
        step = search_line(
            propagator, chain, trial, linear, effort, damping, length, residual, not is_model_new
        )
        iterations, length, trust = iterations + 1, step.length, trust * (step.shift == 0.0)
        if not step.is_accepted:
            damping = Damping(step.shift, damping.penalty, damping.anchor)
            if step.shift > GREATEST_SHIFT and damping.penalty > FIRM_PENALTY:
                # No shift makes a stage convex against springs that magnify the errors of its Φ.
                damping = Damping(0.0, damping.penalty / _PENALTY_FACTOR**2, damping.anchor)
                length = 1.0
            elif is_model_new:
                outcome = STALLED
                break
            must_fly = is_model_new = True
            continue

        for row in range(chain.stages.size // chain.stages.shape[2]):
            store_row(chain.stages, row, load_row(trial.stages, row))
        for i in range(len(chain.terminal)):
            chain.terminal[i] = trial.terminal[i]
        log[steps, 0], log[steps, 1], steps = step.residual, last_stage[END, MASS], steps + 1
        if damping.anchor > 0.0:
            goal = effort.goal * (1.0 if step.shift <= LEAST_SHIFT else _SHIFTED_GOAL)
            outcome = CONVERGED if step.residual <= goal else UNFINISHED
        gain = residual / step.residual
        # The old Φ serves for a leap and the tangent.
        is_last = outcome == CONVERGED or step.residual < min(trust, gain) * effort.goal
        must_fly, is_model_new = False, not (is_last and residual < _CHORD_RESIDUAL)
        damping, reprice = _adapted(damping, step, residual)
        residual = step.residual

    _find_gains(chain, linear, effort, damping)
    return outcome, iterations, steps, residual, damping
