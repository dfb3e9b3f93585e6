"""The paper's backward sweep: a quadratic model of each stage, minimised in a trust region.

With the quadratics of `expansion.py`, the paper's recursions are two changes of variable:

    J = Tᵀ J*ₖ₊₁ T + L + w·Φ²        T holds Φ, and carries 1, δν and δs along
    J*ₖ = Pᵀ J P                     P holds δλ = A + B δx̃ + C δν
"""

import math

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    MASS,
    ROW_WIDTH,
    STATES,
    TERMINAL_HESSIAN,
    TERMINAL_JACOBIAN,
)
from pddp_toolkit._compiler.runtime.jit import TRUE, inner
from pddp_toolkit._compiler.runtime.simd import (
    add_scaled,
    call_routine,
    load_row,
    store_row,
    zero_row,
)
from pddp_toolkit._flight.integrators.dop853 import fly_stage
from pddp_toolkit._flight.integrators.propagator import Propagator
from pddp_toolkit._solver.published.contraction import contract
from pddp_toolkit._solver.published.expansion import (
    MULTIPLIERS,
    ONE,
    VIOLATIONS,
    Expansion,
    Objective,
    Rollout,
)
from pddp_toolkit._solver.published.subproblem import (
    GRADIENT,
    MINIMISER,
    divide_rows,
    factorise,
    solve_subproblem,
)

# Some directions of λ have no effect, so negative curvature below this fraction of the largest
# curvature is treated as zero (empirical).
_FLAT = 1e-4
# The step's own shift γ may leave Jλλ + γDDᵀ singular, so the gains use this multiple of it.
_GAIN_SHIFT = 2.0
# A stage's trust region for λq is proportional to |λq|, up to this norm (empirical).
_GREATEST_SIZE = 100.0


@inner
def _transposed_product(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """Set out = leftᵀ right."""
    blocks = right.shape[1] // ROW_WIDTH
    for block in range(blocks):
        for i in range(len(out)):
            total = zero_row()
            for k in range(len(right)):
                total = add_scaled(total, left[k, i], load_row(right, k * blocks + block))
            store_row(out, i * blocks + block, total)


@inner
def expand_arrival(
    propagator: Propagator,
    objective: Objective,
    rollout: Rollout,
    expansion: Expansion,
    penalty: float,
) -> None:
    """Start the cost-to-go from φ + νᵀΨ + σ|Ψ|² + β|s|², where σ is `penalty`."""
    rhs, params, terminal = propagator.rhs, propagator.params, expansion.terminal
    final = rollout.ends[len(rollout.ends) - 1]
    value = expansion.cost_to_go
    pull = expansion.adjoint
    call_routine(rhs.terminal, 1.0, final, params, rhs.constants, pull, terminal)
    for c in range(COORDINATES):
        pull[c] = rollout.multipliers[c] + 2.0 * penalty * terminal[c]
    call_routine(rhs.terminal, 1.0, final, params, rhs.constants, pull, terminal)

    for row in range(value.size // ROW_WIDTH):
        store_row(value, row, zero_row())
    value[ONE, MASS] = 0.0 if objective.is_matched else -1.0
    for c in range(COORDINATES):
        row = TERMINAL_JACOBIAN + c * STATES
        value[ONE, MULTIPLIERS + c] = value[MULTIPLIERS + c, ONE] = terminal[c]
        for i in range(STATES):
            value[i, MULTIPLIERS + c] = value[MULTIPLIERS + c, i] = terminal[row + i]
            value[ONE, i] += pull[c] * terminal[row + i]
            for j in range(STATES):
                value[i, j] += 2.0 * penalty * terminal[row + i] * terminal[row + j]
    for i in range(STATES):
        value[i, ONE] = value[ONE, i]
        for j in range(STATES):
            value[i, j] += terminal[TERMINAL_HESSIAN + i * STATES + j]
    for j in range(rhs.integrals):
        at, weight = VIOLATIONS + j, 2.0 * objective.path_penalty
        value[ONE, at] = value[at, ONE] = weight * final[ROW_WIDTH + j]
        value[at, at] = weight


@inner
def expand_stage(
    propagator: Propagator,
    objective: Objective,
    rollout: Rollout,
    expansion: Expansion,
    k: int,
    tolerance: float,
) -> float:
    """Propagate stage k with Φ and expand its cost. Return the result of `fly_stage`."""
    rhs, point, transition = propagator.rhs, expansion.point, expansion.transition
    value, stage, hessian = expansion.cost_to_go, expansion.stage, expansion.hessian
    first, gradient, work = rhs.state_rows, expansion.stage[STATES + ONE], expansion.work
    for row in range(first):
        store_row(point, row, load_row(rollout.starts, k * first + row))
    propagator.trace.filled[0] = 0
    start, end, hint = rollout.fractions[k], rollout.fractions[k + 1], expansion.first_steps[k, 1]
    hint = fly_stage(propagator, start, end, point, TRUE, tolerance, hint)
    if hint < 0.0:
        return hint
    expansion.first_steps[k, 1] = hint

    for i in range(STATES):
        for j in range(CANONICAL):
            transition[i, j] = point[first + i, j]
    for i in range(rhs.integrals):
        expansion.adjoint[ROW_WIDTH + i] = value[ONE, VIOLATIONS + i]
        for j in range(CANONICAL):
            transition[VIOLATIONS + i, j] = point[first + CANONICAL + i, j]
    if objective.is_matched:
        # A stage is an extremal of the matched cost: δL = λ·δx at its start − λ⁻·δx at its end.
        for i in range(STATES):
            value[i, ONE] = value[ONE, i] = value[ONE, i] - rollout.ends[k, STATES + i]
    _transposed_product(value, transition, expansion.half_transition)
    _transposed_product(transition, expansion.half_transition, stage)
    contract(propagator, objective.curvature, gradient, expansion.adjoint, work, hessian)

    if objective.is_matched:
        for i in range(CANONICAL):
            row = load_row(hessian, i)
            for j in range(STATES):
                row = add_scaled(row, -point[first + j, i], load_row(point, first + STATES + j))
            store_row(hessian, i, row)
        for i in range(STATES):
            gradient[i] += rollout.starts[k, STATES + i]
            hessian[i, STATES + i] += 1.0
    if objective.has_stage_cost:
        params, node = propagator.params, rollout.starts[k]
        call_routine(objective.stage_cost, start, node, params, rhs.constants, params, work)
        for i in range(CANONICAL):
            gradient[i] += work[0, i]
            store_row(hessian, i, add_scaled(load_row(hessian, i), 1.0, load_row(work, 1 + i)))
    for i in range(CANONICAL):
        stage[i, STATES + ONE] = gradient[i]
        for j in range(CANONICAL):
            stage[i, j] += 0.5 * (hessian[i, j] + hessian[j, i])
    return hint


@inner
def damp_states(expansion: Expansion, damping: float) -> None:
    """Add ½ μ |δq|² to the cost-to-go, where μ is `damping`.

    The trust region bounds only the feedforward step A. This term bounds the displacement into
    which unstable dynamics amplify that step.
    """
    for i in range(COORDINATES):
        expansion.cost_to_go[i, i] += damping


@inner
def minimise_stage(
    rollout: Rollout,
    expansion: Expansion,
    k: int,
    scaling: np.ndarray,
    radius: float,
    least_shift: float,
) -> tuple[float, float, bool]:
    """Find stage k's gains and cost-to-go. Return γ, the length |D A|, and whether Jλλ ⪰ 0."""
    stage, rows, gains = expansion.stage, expansion.subproblem, expansion.gains[k]
    size, columns, axes = int(STATES), len(expansion.cost_to_go), expansion.axes
    # A step rotates the thrust by about |δλq| / |λq|, which is singular at λq = 0.
    squared = 1e-18
    for i in range(COORDINATES):
        squared += rollout.starts[k, STATES + i] ** 2
    largest = length = 0.0
    for i in range(STATES):
        axes[i] = (1.0 if i == MASS else min(_GREATEST_SIZE, math.sqrt(squared))) / scaling[i]
    for i in range(STATES):
        for j in range(STATES):
            rows[i, j] = axes[i] * stage[STATES + i, STATES + j] * axes[j]
        largest = max(largest, abs(rows[i, i]))
        for j in range(columns):
            gains[i, j] = -axes[i] * stage[STATES + i, j if j < STATES else STATES + j]
        rows[GRADIENT, i] = -gains[i, ONE]

    is_convex = factorise(rows, size, _FLAT * largest + 1e-100)
    shift = solve_subproblem(rows, size, radius, least_shift)
    if not factorise(rows, size, _GAIN_SHIFT * shift + 1e-14 * largest + 1e-100):
        return math.nan, math.nan, False
    divide_rows(rows, size, gains)
    for i in range(STATES):
        gains[i, ONE] = rows[MINIMISER, i]
        length += rows[MINIMISER, i] * rows[MINIMISER, i]
        for j in range(columns):
            expansion.policy[STATES + i, j] = gains[i, j] = axes[i] * gains[i, j]
    _transposed_product(stage, expansion.policy, expansion.half_policy)
    _transposed_product(expansion.policy, expansion.half_policy, expansion.cost_to_go)
    return shift, math.sqrt(length), is_convex


@inner
def step_multipliers(expansion: Expansion, conditions: int, radius: float) -> tuple[float, bool]:
    """Put δν in the expansion's step. Return the predicted rise in cost, and whether Jνν ⪯ 0."""
    value, rows, step = expansion.cost_to_go, expansion.subproblem, expansion.step
    largest = rise = 0.0
    for i in range(conditions):
        rows[GRADIENT, i] = -value[ONE, MULTIPLIERS + i]
        for j in range(conditions):
            rows[i, j] = -value[MULTIPLIERS + i, MULTIPLIERS + j]
        largest = max(largest, abs(rows[i, i]))
    is_concave = factorise(rows, conditions, _FLAT * largest + 1e-100)
    solve_subproblem(rows, conditions, radius, 0.0)
    for i in range(conditions):
        step[MULTIPLIERS + i] = rows[MINIMISER, i]
        rise -= rows[GRADIENT, i] * rows[MINIMISER, i]
        for j in range(conditions):
            rise -= 0.5 * rows[MINIMISER, i] * rows[i, j] * rows[MINIMISER, j]
    return rise, is_concave
