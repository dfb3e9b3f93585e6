"""The main loop of `auto`: a damped Newton method on the augmented Lagrangian of the defects.

The scheme is multiple-shooting differential dynamic programming (Pellegrini and Russell, Acta
Astronautica, 2020), with the costates as each stage's controls (Sidhoum and Oguri, Acta
Astronautica, 2026).
"""

import math

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, COORDINATES, DURATION, MASS, ROW_WIDTH, STATES
from pddp_toolkit._compiler.runtime.jit import FALSE, TRUE, entry, inner
from pddp_toolkit._compiler.runtime.simd import add_scaled, load_row, store_row
from pddp_toolkit._flight.integrators.jacobian_buffer import CLOSE_PASS, integrate_transitions
from pddp_toolkit._flight.integrators.propagator import Propagator
from pddp_toolkit._solver.ddp.damping import soften_damping, update_damping
from pddp_toolkit._solver.ddp.final_step import take_unchecked_step
from pddp_toolkit._solver.ddp.forward_sweep import sweep_forward
from pddp_toolkit._solver.ddp.line_search import (
    BACKTRACKING,
    LEAST_REGULARISATION,
    REGULARISATION_GROWTH,
    NewtonOptions,
    Step,
    residual_of,
    search_line,
)
from pddp_toolkit._solver.ddp.node_scaling import scale_defects, scale_nodes
from pddp_toolkit._solver.ddp.riccati_sweep import (
    TANGENT,
    Damping,
    in_cost_units,
    predict_step,
    sweep_backward,
)
from pddp_toolkit._solver.ddp.shooting_nodes import (
    DEFECT_SCALE,
    END,
    MULTIPLIER,
    NODE,
    PHI,
    Linearisation,
    ShootingNodes,
    copy_nodes,
)
from pddp_toolkit._solver.outcomes import CONVERGED, CRASHED, STALLED, UNFINISHED

#: A regularised step is short, so it counts as converged only at this fraction of the goal
#: (empirical).
REGULARISED_GOAL = 0.03
#: A step from below this residual hardly changes Φ, which is then not recomputed (empirical).
CHORD_RESIDUAL = 0.3
#: A first step is expected to divide the residual by this (empirical). Each later one is expected
#: to do as well as the one before it.
FIRST_CONTRACTION = 5.0


@entry
def run_newton(
    propagator: Propagator,
    shooting: ShootingNodes,
    trial: ShootingNodes,
    linear: Linearisation,
    options: NewtonOptions,
    damping: Damping,
    log: np.ndarray,
) -> tuple[int, int, int, float, Damping]:
    """Improve the nodes in place; return the outcome, iterations, steps, residual and damping.

    Unless the propagation crashes, `linear` ends with the gains, and with the tangent as its step.
    Each accepted step writes its last measured residual and its final mass to a row of `log`.
    """
    if not _propagate(propagator, shooting, linear, options):
        return CRASHED, 0, 0, math.inf, damping
    # Regularised steps and close passes both rule out an unchecked step, which could go astray.
    is_easy = _linearise(propagator, shooting, linear, options)
    scale_defects(shooting, propagator.params[DURATION], linear.stages)
    if options.released_condition >= 0:
        linear.stages[len(linear.stages) - 1, DEFECT_SCALE, options.released_condition] = 0.0
    if damping.has_multipliers:
        _update_multipliers(shooting, linear)
    residual, contraction = _residual(shooting, linear, options), FIRST_CONTRACTION
    outcome, iterations, steps, length, is_phi_current = UNFINISHED, 0, 0, 1.0, TRUE
    if options.may_stand and damping.has_multipliers and residual <= options.goal:
        outcome = CONVERGED

    while True:
        is_near = is_easy and _is_one_step_away(residual, max(1.0, contraction), options)
        if is_near and take_unchecked_step(shooting, linear, options, damping):
            iterations += outcome != CONVERGED
            outcome, steps = CONVERGED, max(1, steps)
            _write_log(log[steps - 1], residual, shooting)
        if outcome == CONVERGED or iterations == options.most_iterations:
            break

        length = min(1.0, length / BACKTRACKING**2)
        step = search_line(
            propagator, shooting, trial, linear, options, damping, length, residual, is_phi_current
        )
        iterations, length = iterations + 1, step.length
        is_easy &= step.regularisation == 0.0

        if step.is_accepted:
            copy_nodes(trial, shooting)
            _write_log(log[steps], step.residual, shooting)
            steps, contraction = steps + 1, residual / step.residual
            outcome = CONVERGED if _has_converged(step, damping, options) else UNFINISHED
            # The old Φ is accurate enough for an unchecked step and for the tangent.
            is_near = is_easy and _is_one_step_away(step.residual, contraction, options)
            is_last = outcome == CONVERGED or is_near
            is_phi_current = not (is_last and residual < CHORD_RESIDUAL)
            damping, are_multipliers_due = update_damping(damping, step, residual)
            if are_multipliers_due:
                _update_multipliers(shooting, linear)
            residual = step.residual
        else:
            damping, is_softer = soften_damping(damping, step)
            if is_phi_current and not is_softer:
                outcome = STALLED
                break
            if not _propagate(propagator, shooting, linear, options):
                return CRASHED, iterations, steps, math.inf, damping
            length, is_phi_current = 1.0 if is_softer else length, TRUE

        if is_phi_current:
            is_easy &= _linearise(propagator, shooting, linear, options)
            residual = _residual(shooting, linear, options)

    _find_gains_and_tangent(shooting, linear, options, damping)
    return outcome, iterations, steps, residual, damping


@inner
def _propagate(
    propagator: Propagator, shooting: ShootingNodes, linear: Linearisation, options: NewtonOptions
) -> bool:
    """Propagate every stage from its present node; return whether all succeeded."""
    return sweep_forward(
        propagator, shooting, linear, shooting, 0.0, FALSE, options.tolerance, options.has_rough_phi
    )


@inner
def _linearise(
    propagator: Propagator, shooting: ShootingNodes, linear: Linearisation, options: NewtonOptions
) -> bool:
    """Compute Φ and the nodes' scales for the last sweep; return whether no pass is close."""
    model, buffer, has_close_pass = linear.stages, linear.buffer, False
    integrate_transitions(propagator, buffer)
    for k in range(len(model) - 1):
        for row in range(CANONICAL):
            store_row(model[k], PHI + row, load_row(buffer.transitions[k], 1 + row))
        if len(shooting.soft_ends):
            _soften(model[k], shooting.soft_ends[k])
        for column in range(ROW_WIDTH if len(shooting.burns) else 0):
            model[k, PHI + MASS, column] *= shooting.burns[k, 0]
            model[k, PHI + STATES + MASS, column] /= shooting.burns[k, 0]
        has_close_pass |= buffer.stage_radians[k] >= CLOSE_PASS
    scale_nodes(propagator, shooting, model, options.slowest_node)
    return not has_close_pass


@inner
def _soften(stage: np.ndarray, soft_end: np.ndarray) -> None:
    """Include the miss of a soft end in Φ: Φx ← Φx − C Φλ."""
    for i in range(COORDINATES):
        state, costate = load_row(stage, PHI + i), load_row(stage, PHI + STATES + i)
        store_row(stage, PHI + i, add_scaled(state, -soft_end[0, i], costate))


@inner
def _update_multipliers(shooting: ShootingNodes, linear: Linearisation) -> None:
    """Set each defect's multiplier ν to its node's λ, or to the λ just before a junction."""
    for k in range(len(linear.stages)):
        store_row(linear.stages[k], MULTIPLIER, load_row(shooting.stages[k], NODE))
        for i in range(STATES, STATES + COORDINATES if shooting.is_junction[k] else STATES):
            linear.stages[k, MULTIPLIER, i] = shooting.stages[k - 1, END, i]


@inner
def _residual(shooting: ShootingNodes, linear: Linearisation, options: NewtonOptions) -> float:
    return residual_of(shooting, shooting.stages, linear.stages, options.cost_unit)


@inner
def _is_one_step_away(residual: float, contraction: float, options: NewtonOptions) -> bool:
    return residual < min(options.unchecked_contraction, contraction) * options.goal


@inner
def _has_converged(step: Step, damping: Damping, options: NewtonOptions) -> bool:
    is_regularised = step.regularisation > LEAST_REGULARISATION
    goal = options.goal * (REGULARISED_GOAL if is_regularised else 1.0)
    return damping.has_multipliers and step.residual <= goal


@inner
def _write_log(row: np.ndarray, residual: float, shooting: ShootingNodes) -> None:
    row[0], row[1] = residual, shooting.stages[len(shooting.stages) - 2, END, MASS]


@inner
def _find_gains_and_tangent(
    shooting: ShootingNodes, linear: Linearisation, options: NewtonOptions, damping: Damping
) -> None:
    """Sweep once more. Gains that will steer a flight get the least μ that keeps them convex."""
    last_mu = damping.regularisation
    mu = 0.0 if options.is_steering else last_mu
    while True:
        chosen = Damping(mu, options.gain_penalty, damping.has_multipliers)
        scaled = in_cost_units(chosen, options.cost_unit)
        if sweep_backward(shooting, linear, scaled, TANGENT) or mu >= last_mu:
            break
        mu = min(max(REGULARISATION_GROWTH * mu, LEAST_REGULARISATION), last_mu)
    predict_step(shooting, linear, scaled, TANGENT, linear.work[0, 0])
