"""A trajectory as a chain of stages that need not meet, and flights along it."""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._flow.integrate import Pilot, fly_stage
from pddp_toolkit._flow.jit import entry, inner
from pddp_toolkit._flow.lanes import add_scaled, call_routine, load_row, store_row
from pddp_toolkit._model.layout import (
    CANONICAL,
    COORDINATES,
    LANES,
    MASS,
    STATES,
    TERMINAL_SIZE,
)


class Chain(NamedTuple):
    """Stage k flies from nodes[k] at fractions[k] to ends[k] at fractions[k + 1]."""

    fractions: np.ndarray
    #: The extra last row holds the terminal multipliers ν, in place of costates.
    nodes: np.ndarray
    ends: np.ndarray
    #: The `terminal` routine's output at the last end.
    terminal: np.ndarray
    #: Each stage's end minus the next node. The last row holds Ψ and λ − Ψxᵀν.
    misses: np.ndarray


class Policy(NamedTuple):
    """The linear model of a chain, and the step that the backward sweep draws from it."""

    #: For each stage, its end and then the rows of Φ.
    transitions: np.ndarray
    #: For each stage, seven rows: δλ = gains[:, :7] δx + gains[:, OFFSET].
    gains: np.ndarray
    #: The change of each node that the linear model predicts.
    step: np.ndarray
    first_steps: np.ndarray
    #: Three 7-row matrices to work in.
    work: np.ndarray


def new_chain(fractions: np.ndarray, nodes: np.ndarray) -> Chain:
    ends, misses = np.zeros((2, len(fractions) - 1, LANES))
    return Chain(fractions, nodes.copy(), ends, np.zeros(TERMINAL_SIZE), misses)


def new_policy(stages: int) -> Policy:
    return Policy(
        np.zeros((stages, 1 + CANONICAL, LANES)),
        np.zeros((stages, STATES, LANES)),
        np.zeros((stages + 1, LANES)),
        np.zeros(stages),
        np.zeros((3, STATES, LANES)),
    )


@inner
def _close_chain(pilot: Pilot, chain: Chain) -> None:
    """Fill in the terminal conditions and the last row of misses."""
    field, last = pilot.field, len(chain.ends) - 1
    end, multipliers, terminal = chain.ends[last], chain.nodes[last + 1, STATES:], chain.terminal
    call_routine(field.terminal, 1.0, end, pilot.shaping, field.constants, multipliers, terminal)
    for i in range(STATES):
        chain.misses[last, i] = terminal[i] if i < MASS else 0.0
        jump = end[STATES + i]
        for j in range(COORDINATES):
            jump -= terminal[COORDINATES + j * STATES + i] * multipliers[j]
        chain.misses[last, STATES + i] = jump


@entry
def fly_chain(
    pilot: Pilot,
    chain: Chain,
    policy: Policy,
    trial: Chain,
    length: float,
    feedback: bool,
    with_transitions: bool,
    tolerance: float,
) -> bool:
    """The forward sweep: make `trial` the chain moved by `length` times the policy's step.

    With `feedback`, each stage starts where the last one ended, but for the share of the old
    gap that a partial step keeps, and the gains answer what the linear model did not foresee.
    Without it the nodes move as predicted, and gaps open instead. Returns whether all stages flew.
    """
    stages, surprise = len(chain.ends), policy.work[0]
    for k in range(stages + 1):
        planned = add_scaled(load_row(chain.nodes, k), length, load_row(policy.step, k))
        store_row(trial.nodes, k, planned)
        if k == stages:
            break
        if feedback and k > 0:
            for i in range(STATES):
                reached = trial.ends[k - 1, i]
                if length < 1.0:
                    reached -= (1.0 - length) * chain.misses[k - 1, i]
                surprise[0, i] = reached - trial.nodes[k, i]
                trial.nodes[k, i] = reached
            for i in range(STATES):
                for j in range(STATES):
                    trial.nodes[k, STATES + i] += policy.gains[k, i, j] * surprise[0, j]
        # A flight without Φ writes only to the first row, so the linear model survives it.
        point, start, end = policy.transitions[k], chain.fractions[k], chain.fractions[k + 1]
        store_row(point, 0, load_row(trial.nodes, k))
        hint = fly_stage(pilot, start, end, point, with_transitions, tolerance, policy.first_steps[k])
        if hint < 0.0:
            return False
        policy.first_steps[k] = hint
        store_row(trial.ends, k, load_row(point, 0))
    for k in range(stages - 1):
        miss = add_scaled(load_row(trial.ends, k), -1.0, load_row(trial.nodes, k + 1))
        store_row(trial.misses, k, miss)
    _close_chain(pilot, trial)
    return True
