"""Iterations of the first-order sweep: a damped Newton method on an augmented Lagrangian."""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._flow.integrate import Pilot
from pddp_toolkit._flow.jit import entry, inner
from pddp_toolkit._flow.lanes import load_row, store_row
from pddp_toolkit._model.layout import COST, MASS, STATES
from pddp_toolkit._sweeps.chain import END, MISS, NODE, PRICE, STEP, STIFFNESS, Chain, Linearisation
from pddp_toolkit._sweeps.first_order import Damping, predict_step, sweep
from pddp_toolkit._sweeps.forward import fly_chain
from pddp_toolkit._sweeps.survey import survey_nodes

CONVERGED, UNFINISHED, STALLED, CRASHED = range(4)

_MOST_ATTEMPTS = 40


class Effort(NamedTuple):
    """What to aim for. Shifts and penalties are in units of `cost_unit`."""

    goal: float
    tolerance: float
    most_iterations: int
    shortest_length: float
    cost_unit: float
    feedback: bool
    #: Whether the linearisation already holds a model that is good enough to start with.
    has_model: bool
    gain_penalty: float
    tune: np.ndarray


@inner
def _residual(chain: np.ndarray, trial: np.ndarray, model: np.ndarray, cost_unit: float) -> float:
    """The largest costate jump, or change of costate that a gap calls for, as a share."""
    largest = 0.0
    for k in range(len(chain) - 1):
        local, jump = 1.0, 0.0
        for i in range(STATES):
            local = max(local, abs(chain[k, END, STATES + i]))
            jump = max(jump, abs(trial[k, MISS, STATES + i]))
            jump = max(jump, abs(trial[k, MISS, i]) * model[k + 1, STIFFNESS, i] * cost_unit)
        largest = max(largest, jump / local)
    return largest


@inner
def _merit(chain: np.ndarray, trial: np.ndarray, model: np.ndarray, damping: Damping) -> float:
    """The cost of the trial and of its gaps, priced with the chain's costates."""
    merit = 0.0
    for k in range(len(chain) - 1):
        merit += trial[k, END, COST]
        for i in range(STATES):
            gap, spring = trial[k, MISS, i], damping.penalty * model[k + 1, STIFFNESS, i]
            merit += gap * (model[k + 1, PRICE, STATES + i] + 0.5 * spring * gap)
    return merit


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

    On convergence the linearisation's STEP is the solution's derivative along the shaping's
    direction. Each row of `log` gets an iteration's residual and final mass.
    """
    model, unit, tune = linear.stages, effort.cost_unit, effort.tune
    shift, penalty, anchor = damping
    tolerance, length, residual, is_done = effort.tolerance, 1.0, math.inf, False
    is_stale, reprice = effort.has_model, anchor > 0.0
    # Constants would each compile a copy of the function that they are passed to.
    no = tolerance < 0.0
    for iteration in range(effort.most_iterations + 1):
        is_last = is_done or iteration == effort.most_iterations
        if not is_last:
            if iteration == 0 or not is_stale:
                if not fly_chain(pilot, chain, model, chain, 0.0, no, not is_stale, tolerance):
                    return CRASHED, iteration, math.inf, Damping(shift, penalty, anchor)
                survey_nodes(pilot, chain.stages, model, tune[0], iteration == 0)
                residual = _residual(chain.stages, chain.stages, model, unit)
        for k in range(len(model) if reprice else 0):
            store_row(model[k], PRICE, load_row(chain.stages[k], NODE))
        along, before = 1.0 if is_last else 0.0, residual
        length, is_accepted, ratio, slope, merit = min(1.0, tune[1] * length), False, 0.0, 0.0, 0.0
        for _ in range(_MOST_ATTEMPTS):
            scaled = Damping(shift * unit, penalty * unit, anchor)
            if is_last:
                scaled = Damping(shift * unit, effort.gain_penalty * unit, anchor)
            slope = reach = 0.0
            is_convex = sweep(chain, linear, scaled, along)
            if is_convex or is_last:
                slope, reach = predict_step(chain, linear, scaled, along)
            if is_last:
                return CONVERGED if is_done else UNFINISHED, iteration, residual, Damping(shift, penalty, anchor)
            if not is_convex:
                shift = max(tune[2] * shift, tune[3])
                continue
            feedback = effort.feedback or shift > tune[19]
            if length * reach <= tune[4] and fly_chain(
                pilot, chain, model, trial, length, feedback, no, tolerance
            ):
                merit = _merit(chain.stages, chain.stages, model, scaled)
                gain = merit - _merit(chain.stages, trial.stages, model, scaled)
                ratio = gain / (length * (1.0 - 0.5 * length) * abs(slope))
                reached = _residual(chain.stages, trial.stages, model, unit)
                is_closer = reached < max(tune[5] * min(residual, 2.0), effort.goal)
                is_wild = anchor > 0.0 and reached > max(tune[23], 2.0 * residual)
                is_accepted = (ratio > tune[6] and not is_wild) or (anchor > 0.0 and is_closer)
                if is_accepted:
                    residual = reached
                    break
            if is_stale:
                break
            length *= 0.5
            if length < effort.shortest_length or shift > 1e9:
                break
            if length < tune[7]:
                shift = max(tune[8] * shift, tune[3])
        if not is_accepted and is_stale:
            is_stale = no
            continue
        if not is_accepted:
            return STALLED, iteration + 1, residual, Damping(shift, penalty, anchor)

        for row in range(chain.stages.size // chain.stages.shape[2]):
            store_row(chain.stages, row, load_row(trial.stages, row))
        for i in range(len(chain.terminal)):
            chain.terminal[i] = trial.terminal[i]
        log[iteration, 0], log[iteration, 1] = residual, chain.stages[len(model) - 2, END, MASS]
        log[iteration, 2], log[iteration, 3], log[iteration, 4] = before, length, shift
        log[iteration, 5], log[iteration, 6], log[iteration, 7] = penalty, ratio, abs(slope / merit)
        is_settled = abs(slope) < tune[9] * abs(merit)
        is_done = anchor > 0.0 and residual <= effort.goal * (1.0 if shift <= tune[3] else tune[17])
        # While Newton's method gains this fast, a new Φ would cost more than it brings.
        is_stale = anchor > 0.0 and residual < tune[16] * before and before < tune[18]
        reprice = anchor > 0.0 and length == 1.0 and (residual < tune[20] * before or residual < tune[21])
        if length == 1.0:
            if ratio > tune[10] or residual < 1e-2:
                shift = shift / tune[11] if shift > tune[3] else 0.0
            if is_settled and anchor == 0.0:
                penalty *= tune[12]
                reprice = penalty >= tune[13]
                anchor = 1.0 if reprice else 0.0
            elif reprice and (is_settled or shift == 0.0):
                penalty = max(penalty, min(tune[12] * penalty, tune[14] / residual, 1e9))
        elif length < tune[15] and anchor > 0.0:
            penalty = max(tune[22], penalty / tune[12])
    return UNFINISHED, effort.most_iterations, residual, Damping(shift, penalty, anchor)
