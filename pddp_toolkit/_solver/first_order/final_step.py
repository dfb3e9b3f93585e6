"""A last Newton step that is taken on trust, which saves its flight."""

from pddp_toolkit._compiler.layout import CANONICAL, STATES
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._compiler.runtime.simd import add_scaled, load_row, store_row
from pddp_toolkit._solver.first_order.line_search import NewtonOptions
from pddp_toolkit._solver.first_order.riccati_sweep import (
    Damping,
    in_cost_units,
    predict_step,
    sweep,
)
from pddp_toolkit._solver.first_order.shooting_nodes import (
    CLOSING,
    DELAY,
    END,
    MISS,
    NODE,
    STEP,
    Linearisation,
    ShootingNodes,
)

# The residual that a step leaves is taken to be at least this times its length squared.
_LEAST_CURVATURE = 100.0


@inner
def leap(
    chain: ShootingNodes, linear: Linearisation, effort: NewtonOptions, damping: Damping
) -> bool:
    """Take the full step if it is convex and short; the ends' states follow as predicted."""
    model, stages, unit = linear.stages, chain.stages, effort.cost_unit
    scaled, last = in_cost_units(damping, unit), len(stages) - 2
    if not sweep(chain, linear, scaled, 0.0):
        return False
    _, reach = predict_step(chain, linear, scaled, 0.0)
    # In a flat valley, a small residual calls for a long step in the costates.
    for k in range(last + 1):
        span = stages[k + 1, NODE, DELAY] - stages[k, NODE, DELAY]
        size, change = 1.0, abs(model[k + 1, STEP, DELAY] - model[k, STEP, DELAY]) / span
        for i in range(STATES, CANONICAL):
            size, change = max(size, abs(stages[k, NODE, i])), max(change, abs(model[k, STEP, i]))
        reach = max(reach, change / size)
    if not reach * reach * max(unit, _LEAST_CURVATURE) <= effort.goal:
        return False

    for k in range(len(stages)):
        moved = add_scaled(load_row(stages[k], NODE), 1.0, load_row(model[k], STEP))
        store_row(stages[k], NODE, moved)
    for k in range(last):
        for i in range(CANONICAL):
            gap = stages[k, MISS, i] + model[k, CLOSING, i] if i < STATES else 0.0
            stages[k, END, i], stages[k, MISS, i] = stages[k + 1, NODE, i] + gap, gap
    for i in range(STATES):
        # `predict_step` leaves the change of the last end there.
        stages[last, END, i] += linear.work[0, 0, i]
    return True
