"""The forward sweep that goes with the first-order backward sweep."""

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, MASS, STATES, TERMINAL_JACOBIAN
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._compiler.runtime.simd import add_scaled, call_routine, load_row, store_row
from pddp_toolkit._flight.integrators.collocation import collocate_stage
from pddp_toolkit._flight.integrators.dop853 import Propagator, fly_stage
from pddp_toolkit._flight.integrators.jacobian_buffer import clear_buffer
from pddp_toolkit._solver.first_order.shooting_nodes import (
    CLOSING,
    DELAY,
    END,
    GAINS,
    MISS,
    NODE,
    OFFSET,
    PASSING,
    RATES,
    STEP,
    Linearisation,
    ShootingNodes,
)

# One step may shorten a stage to this share of its length.
_LEAST_STAGE_SHARE = 0.2
#: Finer flights must agree with the verifying one, and their stiff springs need an accurate Φ.
FINEST_COLLOCATION = 1e-11


@inner
def _keeps_order(stages: np.ndarray, model: np.ndarray, length: float) -> bool:
    """Whether every stage keeps a fair share of its time."""
    for k in range(len(stages) - 1):
        span = stages[k + 1, NODE, DELAY] - stages[k, NODE, DELAY]
        change = length * (model[k + 1, STEP, DELAY] - model[k, STEP, DELAY])
        if not span + change > _LEAST_STAGE_SHARE * span:
            return False
    return True


@inner
def fly_chain(
    propagator: Propagator,
    chain: ShootingNodes,
    linear: Linearisation,
    trial: ShootingNodes,
    length: float,
    feedback: bool,
    tolerance: float,
) -> bool:
    """Make `trial` the chain moved by `length` times the step; return whether all stages flew.

    With `feedback`, the gains answer what the linear model did not foresee at each node.
    Without it the nodes move as predicted, and that part is left in the gaps.
    """
    old, new, stages = chain.stages, trial.stages, len(chain.stages) - 1
    model, buffer = linear.stages, linear.buffer
    clear_buffer(buffer)
    if not _keeps_order(old, model, length):
        return False
    for k in range(stages + 1):
        planned = add_scaled(load_row(old[k], NODE), length, load_row(model[k], STEP))
        store_row(new[k], NODE, planned)

    for k in range(stages):
        stage, point = new[k], model[k]
        if feedback and k > 0:
            surprise, change = new[k - 1, MISS], stage[END]
            for i in range(STATES):
                surprise[i] -= old[k - 1, MISS, i] + length * model[k - 1, CLOSING, i]
            for i in range(STATES):
                change[i] = 0.0
                for j in range(STATES):
                    change[i] += point[PASSING + i, j] * surprise[j]
            for i in range(STATES):
                stage[NODE, i] += change[i]
                for j in range(STATES):
                    stage[NODE, STATES + i] += point[GAINS + i, j] * change[j]
            miss = add_scaled(load_row(new[k - 1], END), -1.0, load_row(stage, NODE))
            store_row(new[k - 1], MISS, miss)
        store_row(stage, END, load_row(stage, NODE))
        start, end, hint = stage[NODE, DELAY], new[k + 1, NODE, DELAY], point[RATES, OFFSET]
        if tolerance < FINEST_COLLOCATION:
            rows = buffer.transitions[k]
            store_row(rows, 0, load_row(stage, END))
            # A literal True would compile a second copy of the function that it is passed to.
            hint = fly_stage(propagator, start, end, rows, k >= 0, tolerance, hint)
            store_row(stage, END, load_row(rows, 0))
        else:
            hint = collocate_stage(propagator, start, end, stage[END], buffer, k, tolerance, hint)
        if hint < 0.0:
            return False
        point[RATES, OFFSET], reached = hint, load_row(stage, END)
        store_row(stage, MISS, add_scaled(reached, -1.0, load_row(new[k + 1], NODE)))

    rhs, last, terminal = propagator.rhs, new[stages - 1], trial.terminal
    multipliers = new[stages, NODE, STATES:]
    call_routine(
        rhs.terminal, 1.0, last[END], propagator.params, rhs.constants, multipliers, terminal
    )
    for i in range(STATES):
        last[MISS, i], jump = terminal[i] if i < MASS else 0.0, last[END, STATES + i]
        for j in range(COORDINATES):
            jump -= terminal[TERMINAL_JACOBIAN + j * STATES + i] * multipliers[j]
        last[MISS, STATES + i] = jump
    return True
