"""Iterations of the first-order sweep, with a line search on cost plus weighted gaps."""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._flow.integrate import Pilot
from pddp_toolkit._flow.jit import entry, inner
from pddp_toolkit._flow.lanes import load_row, store_row
from pddp_toolkit._model.layout import COST, MASS, STATES
from pddp_toolkit._sweeps.chain import Chain, Policy, fly_chain
from pddp_toolkit._sweeps.first_order import sweep

CONVERGED, OUT_OF_ITERATIONS, STALLED, CRASHED = range(4)


class Effort(NamedTuple):
    """How hard to try."""

    goal: float
    tolerance: float
    most_iterations: int
    shortest_length: float
    penalty: float
    shift: float
    tune: np.ndarray


@inner
def residual_of(chain: Chain) -> float:
    """The largest gap, or costate jump relative to the costates."""
    largest = 0.0
    for k in range(len(chain.ends)):
        size, jump = 1.0, 0.0
        for i in range(STATES):
            size = max(size, abs(chain.ends[k, STATES + i]))
            jump = max(jump, abs(chain.misses[k, STATES + i]))
            largest = max(largest, abs(chain.misses[k, i]))
        largest = max(largest, jump / size)
    return largest


@inner
def _price_gaps(chain: Chain, policy: Policy, prices: np.ndarray, tune: np.ndarray) -> float:
    """Price each gap above its next costate; return the slope of the cost along the step."""
    stages, slope = len(chain.ends), 0.0
    for k in range(stages):
        size = 0.0
        for i in range(STATES):
            costate = chain.nodes[k + 1, STATES + i]
            prices[k, i] = abs(costate + policy.step[k + 1, STATES + i])
            size += prices[k, i]
            # A stage is an extremal, so δcost = λ·δx at its start − λ·δx at its end.
            moved = policy.step[k + 1, i] - (chain.misses[k, i] if k + 1 < stages else 0.0)
            slope += chain.nodes[k, STATES + i] * policy.step[k, i]
            slope -= chain.ends[k, STATES + i] * moved
        for i in range(STATES):
            prices[k, i] = tune[0] * prices[k, i] + tune[1] * size
    return slope


@inner
def _cost_and_debt(chain: Chain, prices: np.ndarray) -> tuple[float, float]:
    cost = debt = 0.0
    for k in range(len(chain.ends)):
        cost += chain.ends[k, COST]
        for i in range(STATES):
            debt += prices[k, i] * abs(chain.misses[k, i])
    return cost, debt


@inner
def _adopt(chain: Chain, trial: Chain) -> None:
    for k in range(len(chain.ends)):
        store_row(chain.ends, k, load_row(trial.ends, k))
        store_row(chain.misses, k, load_row(trial.misses, k))
    for k in range(len(chain.nodes)):
        store_row(chain.nodes, k, load_row(trial.nodes, k))
    for i in range(len(chain.terminal)):
        chain.terminal[i] = trial.terminal[i]


@entry
def descend(
    pilot: Pilot,
    chain: Chain,
    trial: Chain,
    policy: Policy,
    prices: np.ndarray,
    effort: Effort,
    log: np.ndarray,
) -> tuple[int, int, float, float]:
    """Improve the chain in place; return the outcome, the iterations, the residual and μ."""
    tolerance, shift, tune = effort.tolerance, effort.shift, effort.tune
    yes, no = tolerance > 0.0, tolerance < 0.0
    if not fly_chain(pilot, chain, policy, chain, 0.0, no, yes, tolerance):
        return CRASHED, 0, math.inf, shift
    residual, last_length, has_model, feedback = residual_of(chain), 1.0, yes, tune[2] > 0
    for iteration in range(effort.most_iterations):
        if residual <= effort.goal:
            return CONVERGED, iteration, residual, shift
        if not has_model and not fly_chain(pilot, chain, policy, chain, 0.0, no, yes, tolerance):
            return CRASHED, iteration, residual, shift
        for _ in range(40):
            if sweep(chain, policy, effort.penalty, shift, 1.0, 0.0):
                break
            shift = max(tune[3] * shift, tune[4])
        else:
            return STALLED, iteration, residual, shift
        slope = _price_gaps(chain, policy, prices, tune)
        cost, debt = _cost_and_debt(chain, prices)
        markup = max(1.0, 1.25 * slope / (debt + 1e-300))
        merit, slope = cost + markup * debt, slope - markup * debt
        length, attempts = min(1.0, tune[5] * last_length), 0
        while True:
            accepted = False
            for attempt in range(2 if tune[2] == 2 else 1):
                attempts += 1
                if fly_chain(pilot, chain, policy, trial, length, feedback, no, tolerance):
                    cost, debt = _cost_and_debt(trial, prices)
                    ratio = (cost + markup * debt - merit) / (length * slope)
                    accepted = ratio > tune[6] or residual_of(trial) < tune[7] * residual
                if accepted:
                    break
                if tune[2] == 2:
                    feedback = not feedback
            if accepted:
                break
            length *= tune[8]
            if length < effort.shortest_length:
                return STALLED, iteration + 1, residual, shift
        _adopt(chain, trial)
        residual, last_length, has_model = residual_of(chain), length, no
        log[iteration, 0], log[iteration, 1] = residual, chain.ends[len(chain.ends) - 1, MASS]
        log[iteration, 2], log[iteration, 3], log[iteration, 4] = cost, length, shift
        log[iteration, 5], log[iteration, 6] = feedback, attempts
        if length == 1.0:
            shift = shift / tune[9] if shift > tune[4] else 0.0
        elif length < tune[10]:
            shift = max(tune[11] * shift, tune[4])
    outcome = CONVERGED if residual <= effort.goal else OUT_OF_ITERATIONS
    return outcome, effort.most_iterations, residual, shift
