"""The paper's forward sweep, and the augmented Lagrangian of its trajectory."""

import math

from pddp_toolkit._compiler.layout import COORDINATES, COST, MASS, ROW_WIDTH, STATES
from pddp_toolkit._compiler.runtime.jit import FALSE, inner
from pddp_toolkit._compiler.runtime.simd import call_routine, load_row, store_row
from pddp_toolkit._flight.integrators.dop853 import fly_stage
from pddp_toolkit._flight.integrators.propagator import Propagator
from pddp_toolkit._solver.published.expansion import (
    MULTIPLIERS,
    ONE,
    VIOLATIONS,
    Expansion,
    Objective,
    Rollout,
)


@inner
def roll_out(
    propagator: Propagator,
    rollout: Rollout,
    expansion: Expansion,
    trial: Rollout,
    length: float,
    tolerance: float,
) -> bool:
    """Propagate `trial` with δλ = A + B δx̃ + C δν, and return whether every stage succeeded.

    `length` is 1 for that step, or 0 to repeat the rollout's own costates and multipliers.
    """
    point, step, gains = expansion.point, expansion.step, expansion.gains
    rows, integrals = propagator.rhs.state_rows, propagator.rhs.integrals
    for i in range(COORDINATES):
        trial.multipliers[i] = rollout.multipliers[i] + length * step[MULTIPLIERS + i]
    step[ONE] = 1.0
    for row in range(rows):
        store_row(point, row, load_row(rollout.starts, row))
    for k in range(len(rollout.ends)):
        for i in range(STATES):
            step[i] = point[0, i] - rollout.starts[k, i]
        for j in range(integrals):
            step[VIOLATIONS + j] = (
                point[1 + j // ROW_WIDTH, j % ROW_WIDTH] - rollout.starts[k, ROW_WIDTH + j]
            )
        for i in range(STATES):
            change = 0.0
            for j in range(VIOLATIONS + integrals):
                change += gains[k, i, j] * step[j]
            point[0, STATES + i] = rollout.starts[k, STATES + i] + length * change
        for row in range(rows):
            store_row(trial.starts, k * rows + row, load_row(point, row))
        start, end = rollout.fractions[k], rollout.fractions[k + 1]
        hint = expansion.first_steps[k, 0]
        hint = fly_stage(propagator, start, end, point, FALSE, tolerance, hint)
        if hint < 0.0:
            return False
        expansion.first_steps[k, 0] = hint
        for row in range(rows):
            store_row(trial.ends, k * rows + row, load_row(point, row))
    return True


@inner
def evaluate_objective(
    propagator: Propagator, objective: Objective, rollout: Rollout, expansion: Expansion
) -> tuple[float, float, float]:
    """Return the augmented Lagrangian without its σ term, the miss |Ψ| and the violation |s|."""
    rhs = propagator.rhs
    params = propagator.params
    terminal = expansion.terminal
    work = expansion.work
    final, multipliers = rollout.ends[len(rollout.ends) - 1], rollout.multipliers
    cost = 0.0 if objective.is_matched else -final[MASS]
    for k in range(len(rollout.ends)):
        if objective.is_matched:
            cost += rollout.ends[k, COST]
        if objective.has_stage_cost:
            at, start = rollout.fractions[k], rollout.starts[k]
            call_routine(objective.stage_cost, at, start, params, rhs.constants, params, work)
            cost += work[0, COST]
    call_routine(rhs.terminal, 1.0, final, params, rhs.constants, multipliers, terminal)
    miss = violation = 0.0
    for i in range(COORDINATES):
        cost += multipliers[i] * terminal[i]
        miss += terminal[i] * terminal[i]
    for j in range(rhs.integrals):
        violation += final[ROW_WIDTH + j] * final[ROW_WIDTH + j]
    return cost + objective.path_penalty * violation, math.sqrt(miss), math.sqrt(violation)


@inner
def squared_displacement(rollout: Rollout, trial: Rollout) -> float:
    """Return Σ |δq|² over the inner nodes."""
    total = 0.0
    for k in range(len(rollout.ends) - 1):
        for i in range(COORDINATES):
            total += (trial.ends[k, i] - rollout.ends[k, i]) ** 2
    return total


@inner
def accept_trial(rollout: Rollout, trial: Rollout) -> None:
    for row in range(rollout.ends.size // ROW_WIDTH):
        store_row(rollout.starts, row, load_row(trial.starts, row))
        store_row(rollout.ends, row, load_row(trial.ends, row))
    for i in range(COORDINATES):
        rollout.multipliers[i] = trial.multipliers[i]
