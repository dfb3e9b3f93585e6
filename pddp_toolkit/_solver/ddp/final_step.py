"""A last Newton step that is taken on trust, which saves one propagation."""

from pddp_toolkit._compiler.layout import CANONICAL, COORDINATES, STATES
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._solver.ddp.forward_sweep import move_nodes
from pddp_toolkit._solver.ddp.line_search import NewtonOptions
from pddp_toolkit._solver.ddp.riccati_sweep import (
    NEWTON_STEP,
    Damping,
    in_cost_units,
    predict_step,
    sweep_backward,
)
from pddp_toolkit._solver.ddp.shooting_nodes import (
    DEFECT,
    DEFECT_CHANGE,
    DEFECT_SCALE,
    END,
    JUMP,
    MULTIPLIER,
    NODE,
    NODE_CHANGE,
    Linearisation,
    ShootingNodes,
)

#: The residual that such a step leaves is taken to be at least this times its length squared
#: (empirical).
LEAST_CURVATURE = 100.0


@inner
def take_unchecked_step(
    shooting: ShootingNodes, linear: Linearisation, options: NewtonOptions, damping: Damping
) -> bool:
    """Take the full step if it is convex and short; the stages' ends follow as predicted."""
    model, stages, unit = linear.stages, shooting.stages, options.cost_unit
    scaled, last = in_cost_units(damping, unit), len(stages) - 2
    if not sweep_backward(shooting, linear, scaled, NEWTON_STEP):
        return False
    final_change = linear.work[0, 0]
    _, length = predict_step(shooting, linear, scaled, NEWTON_STEP, final_change)
    # In a flat valley, a small residual calls for a long step in the costates.
    for k in range(last + 1):
        span = shooting.fractions[k + 1] - shooting.fractions[k]
        size, change = 1.0, abs(linear.time_changes[k + 1] - linear.time_changes[k]) / span
        for i in range(STATES, CANONICAL):
            size = max(size, abs(stages[k, NODE, i]))
            change = max(change, abs(model[k, NODE_CHANGE, i]))
        length = max(length, change / size)
    if not length * length * max(unit, LEAST_CURVATURE) <= options.goal:
        return False

    move_nodes(shooting, linear, 1.0, shooting)
    for k in range(last):
        for i in range(CANONICAL):
            defect = stages[k, DEFECT, i] + model[k, DEFECT_CHANGE, i] if i < STATES else 0.0
            stages[k, END, i] = stages[k + 1, NODE, i] + defect - stages[k + 1, JUMP, i]
            stages[k, DEFECT, i] = defect
        for i in range(COORDINATES if shooting.is_junction[k + 1] else 0):
            pull = scaled.penalty * model[k + 1, DEFECT_SCALE, i] * stages[k, DEFECT, i]
            stages[k, END, STATES + i] = model[k + 1, MULTIPLIER, STATES + i] + pull
    for i in range(STATES):
        stages[last, END, i] += final_change[i]
    return True
