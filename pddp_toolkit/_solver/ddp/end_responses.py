"""The sensitivity of an extremal to changes at its ends, by sweeps with other forcing terms."""

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, STATES
from pddp_toolkit._compiler.runtime.jit import entry
from pddp_toolkit._compiler.runtime.simd import load_row, store_row, zero_row
from pddp_toolkit._solver.ddp.riccati_sweep import (
    Damping,
    RightHandSide,
    predict_step,
    sweep_backward,
)
from pddp_toolkit._solver.ddp.shooting_nodes import (
    DEFECT,
    END,
    MULTIPLIER,
    NODE_CHANGE,
    Linearisation,
    ShootingNodes,
)

# Asking for the parameters too keeps the sweep going on a saddle. Their direction must be zero.
_WHOLE_SWEEP = RightHandSide(1.0, 1.0)


@entry
def solve_end_responses(
    blank: ShootingNodes,
    linear: Linearisation,
    damping: Damping,
    forcings: np.ndarray,
    changes: np.ndarray,
    time_changes: np.ndarray,
) -> None:
    """Fill in the change of every node and of its time that each forcing causes.

    A forcing has a row for the defect after each stage; the last row holds Ψ and its costates.
    `blank` has the extremal's fractions and terminal derivatives, at least two stages, and zero for
    its nodes. The step is linear in the residuals, so it is then the response to the forcing alone.
    """
    last = len(blank.stages) - 2
    for k in range(last + 2):
        store_row(linear.stages[k], MULTIPLIER, zero_row())
    for n in range(len(forcings)):
        for k in range(last + 1):
            store_row(blank.stages[k], DEFECT, load_row(forcings[n], k))
        for i in range(STATES, CANONICAL):
            blank.stages[last, END, i] = forcings[n, last, i]
        sweep_backward(blank, linear, damping, _WHOLE_SWEEP)
        predict_step(blank, linear, damping, _WHOLE_SWEEP, linear.work[0, 0])
        for k in range(last + 2):
            store_row(changes[n], k, load_row(linear.stages[k], NODE_CHANGE))
            time_changes[n, k] = linear.time_changes[k]
