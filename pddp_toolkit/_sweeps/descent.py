"""Iterations of the first-order sweep: a damped Newton method on an augmented Lagrangian."""

import math

import numpy as np

from pddp_toolkit._flow.integrate import Pilot
from pddp_toolkit._flow.jit import entry, inner
from pddp_toolkit._flow.lanes import load_row, store_row
from pddp_toolkit._model.layout import MASS
from pddp_toolkit._sweeps.chain import END, NODE, PRICE, Chain, Linearisation
from pddp_toolkit._sweeps.first_order import Damping, predict_step, sweep
from pddp_toolkit._sweeps.forward import fly_chain
from pddp_toolkit._sweeps.line_search import LEAST_SHIFT, Effort, Step, residual_of, search_line
from pddp_toolkit._sweeps.survey import survey_nodes

CONVERGED, UNFINISHED, STALLED, CRASHED = range(4)

#: Springs this stiff leave gaps so small that the costates can serve as their multipliers.
FIRM_PENALTY = 100.0
_LEAST_PENALTY, _GREATEST_PENALTY, _PENALTY_FACTOR = 10.0, 1e9, 10.0
# A shifted step is short, so its residual must be this much further below the goal.
_SHIFTED_GOAL = 0.03
# While a step from below this residual cuts it to this share, a new Φ costs more than it brings.
_CHORD_RESIDUAL, _CHORD_RATE = 0.3, 0.05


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


@entry
def descend(
    pilot: Pilot,
    chain: Chain,
    trial: Chain,
    linear: Linearisation,
    effort: Effort,
    damping: Damping,
    log: np.ndarray,
) -> tuple[int, int, float, Damping]:
    """Improve the chain in place; return the outcome, iterations, residual and last damping.

    Unless it stalls or crashes, the linearisation's STEP ends as the chain's derivative along the
    shaping's direction. A row of `log` gets each accepted step's residual and final mass.
    """
    model, unit = linear.stages, effort.cost_unit
    outcome, iterations, length, residual = UNFINISHED, 0, 1.0, math.inf
    keeps_model, reprice = effort.has_model, damping.anchor > 0.0
    # A literal False would compile a second copy of the function that it is passed to.
    feedback = length < 0.0
    while outcome == UNFINISHED and iterations < effort.most_iterations:
        if iterations == 0 or not keeps_model:
            if not fly_chain(
                pilot, chain, model, chain, 0.0, feedback, not keeps_model, effort.tolerance
            ):
                return CRASHED, iterations, math.inf, damping
            survey_nodes(pilot, chain.stages, model, iterations == 0)
            residual = residual_of(chain.stages, chain.stages, model, unit)
        for k in range(len(model) if reprice else 0):
            store_row(model[k], PRICE, load_row(chain.stages[k], NODE))
        length = min(1.0, 4.0 * length)
        step = search_line(
            pilot, chain, trial, linear, effort, damping, length, residual, keeps_model
        )
        iterations, length = iterations + 1, step.length
        if not step.is_accepted:
            damping = Damping(step.shift, damping.penalty, damping.anchor)
            if not keeps_model:
                return STALLED, iterations, residual, damping
            keeps_model = False
            continue

        for row in range(chain.stages.size // chain.stages.shape[2]):
            store_row(chain.stages, row, load_row(trial.stages, row))
        for i in range(len(chain.terminal)):
            chain.terminal[i] = trial.terminal[i]
        log[iterations - 1, 0] = step.residual
        log[iterations - 1, 1] = chain.stages[len(model) - 2, END, MASS]
        if damping.anchor > 0.0:
            goal = effort.goal * (1.0 if step.shift <= LEAST_SHIFT else _SHIFTED_GOAL)
            outcome = CONVERGED if step.residual <= goal else UNFINISHED
            keeps_model = step.residual < _CHORD_RATE * residual and residual < _CHORD_RESIDUAL
        damping, reprice = _adapted(damping, step, residual)
        residual = step.residual

    last = Damping(damping.shift * unit, effort.gain_penalty * unit, damping.anchor)
    sweep(chain, linear, last, 1.0)
    predict_step(chain, linear, last, 1.0)
    return outcome, iterations, residual, damping
