"""A trajectory as a chain of stages that need not meet, and its linear model."""

import threading
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, ROW_WIDTH, STATES, TERMINAL_SIZE
from pddp_toolkit._compiler.runtime.simd import aligned_zeros
from pddp_toolkit._flight.integrators.jacobian_buffer import JacobianBuffer, new_buffer

OFFSET = 15  # the lane of a matrix that holds its constant term
DELAY = 14  # the lane of a step that holds the change in its node's time

# Rows of `Chain.stages[k]`: the node; where its stage ends; and that end minus the next node.
# The extra last node holds the terminal multipliers ν in place of costates, and the last miss
# holds Ψ and λ − Ψxᵀν. Lane DELAY of a node holds its time, as a fraction of the flight.
NODE, END, MISS = range(3)

# Rows of `Linearisation.stages[k]`.
PHI = 0  # the transition matrix
GAINS = PHI + CANONICAL  # δλ = G δx + a
PASSING = GAINS + STATES  # δx = P e + q, for a change e in the previous stage's end
STEP = PASSING + STATES  # the change of the node that the model predicts
CLOSING = STEP + 1  # and of the gap after the stage
RATES = CLOSING + 1  # at the node; lane OFFSET holds the size of the stage's first step
METRIC = RATES + 1  # the weight of each state in a distance at the node
LEAD = METRIC + 1  # ℓ: a change δx of the node is mostly a lead of ℓ·δx in time
BEND = LEAD + 1  # what moving the node in time adds to the Hessian
STIFFNESS = BEND + 1  # of the spring across the gap before the node
PRICE = STIFFNESS + 1  # ν: the multiplier of that gap, in the lanes of the costates
_ROWS = PRICE + 1

# Fresh memory costs as much as an iteration, so each thread keeps up to 6 MB.
_OF_THREAD, _MOST_KEPT_NODES = threading.local(), 600


class ShootingNodes(NamedTuple):
    stages: np.ndarray
    #: The `terminal` routine's output at the last end.
    terminal: np.ndarray


class Linearisation(NamedTuple):
    stages: np.ndarray
    #: Three 7-row matrices to work in.
    work: np.ndarray
    #: Of the last flight, which may not have been accepted.
    buffer: JacobianBuffer


def new_chain(fractions: np.ndarray, nodes: np.ndarray) -> ShootingNodes:
    stages = np.zeros((len(fractions), 3, ROW_WIDTH))
    stages[:, NODE, :CANONICAL] = nodes[:, :CANONICAL]
    stages[:, NODE, DELAY] = fractions
    return ShootingNodes(stages, np.zeros(TERMINAL_SIZE))


def borrow_linearisation(nodes: int) -> Linearisation:
    """A blank one, which the thread's next call takes back."""
    kept = getattr(_OF_THREAD, "linear", None)
    if kept is None or len(kept.stages) < nodes:
        room = max(nodes, min(2 * nodes, _MOST_KEPT_NODES))
        work = aligned_zeros(3, STATES, ROW_WIDTH)
        kept = Linearisation(aligned_zeros(room, _ROWS, ROW_WIDTH), work, new_buffer(room))
        _OF_THREAD.linear = kept if nodes <= _MOST_KEPT_NODES else None
    stages = kept.stages[:nodes]
    stages[:, GAINS:] = 0.0
    return Linearisation(stages, kept.work, kept.buffer)
