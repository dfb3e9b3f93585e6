"""The paper's forward sweep, and the augmented Lagrangian of what it flies."""

import math

import numpy as np

from pddp_toolkit._flow.integrate import Pilot, fly_stage
from pddp_toolkit._flow.jit import inner
from pddp_toolkit._flow.lanes import call_routine, load_row, store_row
from pddp_toolkit._model.layout import COORDINATES, COST, LANES, MASS, STATES
from pddp_toolkit._sweeps.expansion import (
    MULTIPLIERS,
    ONE,
    VIOLATIONS,
    Expansion,
    Objective,
    Rollout,
)


@inner
def roll_out(
    pilot: Pilot,
    rollout: Rollout,
    expansion: Expansion,
    trial: Rollout,
    share: float,
    tolerance: float,
) -> bool:
    """Fly `trial` with δλ = A + B δx̃ + C δν, and return whether every stage flew.

    `share` is 1 for that step, or 0 to fly the rollout's own costates and multipliers again.
    """
    point, step, gains = expansion.point, expansion.step, expansion.gains
    rows, integrals = pilot.field.state_rows, pilot.field.integrals
    for i in range(COORDINATES):
        trial.multipliers[i] = rollout.multipliers[i] + share * step[MULTIPLIERS + i]
    step[ONE] = 1.0
    for row in range(rows):
        store_row(point, row, load_row(rollout.starts, row))
    for k in range(len(rollout.ends)):
        for i in range(STATES):
            step[i] = point[0, i] - rollout.starts[k, i]
        for j in range(integrals):
            step[VIOLATIONS + j] = point[1 + j // LANES, j % LANES] - rollout.starts[k, LANES + j]
        for i in range(STATES):
            change = 0.0
            for j in range(VIOLATIONS + integrals):
                change += gains[k, i, j] * step[j]
            point[0, STATES + i] = rollout.starts[k, STATES + i] + share * change
        for row in range(rows):
            store_row(trial.starts, k * rows + row, load_row(point, row))
        start, end = rollout.fractions[k], rollout.fractions[k + 1]
        hint = expansion.first_steps[k, 0]
        hint = fly_stage(pilot, start, end, point, np.bool_(False), tolerance, hint)  # type: ignore[arg-type]
        if hint < 0.0:
            return False
        expansion.first_steps[k, 0] = hint
        for row in range(rows):
            store_row(trial.ends, k * rows + row, load_row(point, row))
    return True


@inner
def appraise(
    pilot: Pilot, objective: Objective, rollout: Rollout, expansion: Expansion
) -> tuple[float, float, float]:
    """The augmented Lagrangian without its term in σ; the miss |Ψ|; and the violation |s|."""
    field, shaping, terminal, work = pilot.field, pilot.shaping, expansion.terminal, expansion.work
    final, multipliers = rollout.ends[len(rollout.ends) - 1], rollout.multipliers
    cost = 0.0 if objective.is_matched else -final[MASS]
    for k in range(len(rollout.ends)):
        if objective.is_matched:
            cost += rollout.ends[k, COST]
        if objective.has_stage_cost:
            at, start = rollout.fractions[k], rollout.starts[k]
            call_routine(objective.stage_cost, at, start, shaping, field.constants, shaping, work)
            cost += work[0, COST]
    call_routine(field.terminal, 1.0, final, shaping, field.constants, multipliers, terminal)
    miss = violation = 0.0
    for i in range(COORDINATES):
        cost += multipliers[i] * terminal[i]
        miss += terminal[i] * terminal[i]
    for j in range(field.integrals):
        violation += final[LANES + j] * final[LANES + j]
    return cost + objective.path_penalty * violation, math.sqrt(miss), math.sqrt(violation)


@inner
def adopt(rollout: Rollout, trial: Rollout) -> None:
    for row in range(rollout.ends.size // LANES):
        store_row(rollout.starts, row, load_row(trial.starts, row))
        store_row(rollout.ends, row, load_row(trial.ends, row))
    for i in range(COORDINATES):
        rollout.multipliers[i] = trial.multipliers[i]
