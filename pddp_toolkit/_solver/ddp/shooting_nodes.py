"""The unknowns of multiple shooting, and the linear model about them."""

import threading
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, ROW_WIDTH, STATES, TERMINAL_SIZE
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._compiler.runtime.simd import aligned_zeros, load_row, store_row
from pddp_toolkit._flight.integrators.jacobian_buffer import JacobianBuffer, new_buffer

# Rows of `ShootingNodes.stages[k]`: the node y = (x, λ); the end of its stage; the defect, which is
# that end minus the next node; and the jump at a junction, which adds to the defect before it. The
# extra last node holds the terminal multipliers ν in place of costates, and the last defect holds
# Ψ and λ − Ψxᵀν.
NODE, END, DEFECT, JUMP = range(4)

# Rows of `Linearisation.stages[k]`. Three matrices come first, and single rows follow.
PHI = 0  # the state transition matrix Φ
GAINS = PHI + CANONICAL  # G, and a in CONSTANT_COLUMN: δλ = G δx + a
NODE_GAINS = GAINS + STATES  # P, and q likewise: δx = P e + q, if the stage before ends e further
(
    NODE_CHANGE,  # the step (δx, δλ)
    DEFECT_CHANGE,  # the change that this step makes to the defect after the stage
    RATES,  # the flow F at the node
    METRIC,  # the diagonal of M, which weighs each state in a distance at the node
    SLIP,  # ℓ: a change δx of the node is mostly a slip of ℓ·δx in time
    SLIP_CURVATURE,  # b: moving the node in time adds ℓbᵀ + bℓᵀ to the Hessian
    DEFECT_SCALE,  # the diagonal of Σ/σ, for the defect before the node
    MULTIPLIER,  # ν of that defect, in the columns of the costates
    _ROWS,
) = range(NODE_GAINS + STATES, NODE_GAINS + STATES + 9)

# Allocation costs as much as an iteration, so each thread keeps this many nodes' memory (6 MB).
_OF_THREAD, _MOST_KEPT_NODES = threading.local(), 600


class ShootingNodes(NamedTuple):
    stages: np.ndarray
    #: The time of each node, as a fraction of the flight. Steps move it too.
    fractions: np.ndarray
    #: The `terminal` routine's output at the last end.
    terminal: np.ndarray
    #: Whether each node is a junction, whose time and coordinates are held.
    is_junction: np.ndarray
    #: How long before each node the stage before it ends.
    stays: np.ndarray
    #: Each stage's compliance C and multiplier ν, as two rows; empty if all ends are hard.
    soft_ends: np.ndarray
    #: The mass ratio k of an impulsive burn after each stage, and the price π of its propellant;
    #: empty if there is no such burn.
    burns: np.ndarray


class Linearisation(NamedTuple):
    stages: np.ndarray
    #: The step in each node's time.
    time_changes: np.ndarray
    #: The size of the integrator's first step in each stage; 0 before the first sweep.
    first_steps: np.ndarray
    #: Three 7-row matrices, which hold nothing from one sweep to the next.
    work: np.ndarray
    #: The Jacobians of the last forward sweep, which may have been rejected.
    buffer: JacobianBuffer


def new_shooting_nodes(fractions: np.ndarray, nodes: np.ndarray) -> ShootingNodes:
    """Allocate the unknowns for these nodes, with no junctions, soft ends or burns."""
    count = len(fractions)
    stages, terminal = np.zeros((count, JUMP + 1, ROW_WIDTH)), np.zeros(TERMINAL_SIZE)
    stages[:, NODE, :CANONICAL] = nodes[:, :CANONICAL]
    times, is_junction = np.array(fractions, dtype=float), np.zeros(count, dtype=bool)
    stays, soft_ends, burns = np.zeros(count), np.empty((0, 0, 0)), np.empty((0, 0))
    return ShootingNodes(stages, times, terminal, is_junction, stays, soft_ends, burns)


@inner
def stage_end(shooting: ShootingNodes, k: int) -> float:
    return float(shooting.fractions[k + 1] - shooting.stays[k + 1])


def borrow_linearisation(nodes: int) -> Linearisation:
    """Return a blank linear model, whose memory the calling thread's next call reuses."""
    kept = getattr(_OF_THREAD, "memory", None)
    if kept is None or len(kept[0]) < nodes:
        room = max(nodes, min(2 * nodes, _MOST_KEPT_NODES))
        work = aligned_zeros(3, STATES, ROW_WIDTH)
        kept = aligned_zeros(room, _ROWS, ROW_WIDTH), work, new_buffer(room)
        _OF_THREAD.memory = kept if nodes <= _MOST_KEPT_NODES else None
    stages, work, buffer = kept
    stages[:nodes, GAINS:] = 0.0
    return Linearisation(stages[:nodes], np.zeros(nodes), np.zeros(nodes), work, buffer)


@inner
def copy_nodes(source: ShootingNodes, target: ShootingNodes) -> None:
    for row in range(source.stages.size // ROW_WIDTH):
        store_row(target.stages, row, load_row(source.stages, row))
    for k in range(len(source.fractions)):
        target.fractions[k] = source.fractions[k]
    for i in range(len(source.terminal)):
        target.terminal[i] = source.terminal[i]
