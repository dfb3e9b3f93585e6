"""The first-order backward sweep, which needs Φ alone and tolerates gaps.

With the matched cost, the second-order sensitivities are weighted by the costate jumps, and so
vanish at a solution. Each gap d is held by a spring Σ, at a cost of ν·d + ½ dᵀΣd, and Ψ likewise.
With λ⁻ the costate at a stage's end, and V the cost-to-go as seen from there:

    K = Φλλ − Vxx Φxλ       a = K⁻¹ (Vx − λ⁻)       G = K⁻¹ (Vxx Φxx − Φλx)
    W = sym(G) + μM         P = (W + Σ)⁻¹ Σ         q = (W + Σ)⁻¹ (ν + Σd − λ − a)
    Vxx ← W P               Vx ← λ + a + W q
"""

import math
from typing import NamedTuple

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    PARAM_COLUMN,
    STATES,
    TERMINAL_HESSIAN,
    TERMINAL_JACOBIAN,
)
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._compiler.runtime.simd import add_scaled, load_row, store_row, zero_row
from pddp_toolkit._solver.first_order.dense import eliminate, is_positive_definite
from pddp_toolkit._solver.first_order.shooting_nodes import (
    BEND,
    CLOSING,
    DELAY,
    END,
    GAINS,
    LEAD,
    METRIC,
    MISS,
    NODE,
    OFFSET,
    PASSING,
    PHI,
    PRICE,
    RATES,
    STEP,
    STIFFNESS,
    Linearisation,
    ShootingNodes,
)

# Φ is only as symplectic as it is accurate; negative curvature below this share is its noise.
_CURVATURE_NOISE = 1e-5
# Error control overlooks a stage whose Φxλ is below this share of the largest, as in the tail of
# a burn. Its curvature may then have either sign, and no shift would mend that.
_FAINT_STAGE = 1e-2
# The share of a lead in time that the shift leaves free.
_FREE_LEAD = 0.95


class Damping(NamedTuple):
    #: μ, which holds the nodes back.
    shift: float
    #: The factor on every spring's stiffness.
    penalty: float
    #: ν is this share of the node's costate: 0 for a pure penalty, 1 for an augmented Lagrangian.
    anchor: float


@inner
def in_cost_units(damping: Damping, unit: float) -> Damping:
    """As `sweep` takes it, from a shift and a penalty that are multiples of `unit`."""
    return Damping(damping.shift * unit, damping.penalty * unit, damping.anchor)


@inner
def sweep(chain: ShootingNodes, linear: Linearisation, damping: Damping, along: float) -> bool:
    """Fill in the gains; return whether the model is convex at every stage and node.

    With `along` = 0 they repair the misses. With `along` = 1 they ignore the misses, and follow
    the solution as the parameters moves in its direction.
    """
    stages, model, terminal = len(chain.stages) - 1, linear.stages, chain.terminal
    value, curvature, weights = linear.work[0], linear.work[1], linear.work[2]
    shift, penalty = damping.shift, damping.penalty
    repair, is_convex = 1.0 - along, True

    # Lane OFFSET of `value` holds Vx − λ⁻, and the first seven hold Vxx.
    last = chain.stages[stages - 1]
    for i in range(STATES):
        value[i, OFFSET] = -repair * last[END, STATES + i]
        for j in range(STATES):
            value[i, j] = terminal[TERMINAL_HESSIAN + i * STATES + j]
        for c in range(COORDINATES):
            row, spring = TERMINAL_JACOBIAN + c * STATES, penalty * model[stages, STIFFNESS, c]
            pull = model[stages, PRICE, STATES + c] + spring * last[MISS, c]
            value[i, OFFSET] += repair * pull * terminal[row + i]
            for j in range(STATES):
                value[i, j] += spring * terminal[row + i] * terminal[row + j]

    least_size = 1e-300
    for k in range(stages):
        for i in range(STATES):
            least_size = max(least_size, _FAINT_STAGE * abs(model[k, PHI + i, STATES + i]))

    for k in range(stages - 1, -1, -1):
        stage, size = model[k], least_size
        gains, passing = stage[GAINS:], stage[PASSING:]
        for i in range(STATES):
            total = load_row(stage, PHI + STATES + i)
            for j in range(STATES):
                total = add_scaled(total, -value[i, j], load_row(stage, PHI + j))
            store_row(gains, i, total)
            gains[i, OFFSET] = along * gains[i, PARAM_COLUMN] - value[i, OFFSET]
        # The stage's Hessian in λ is −Φxλᵀ K.
        for i in range(STATES):
            total = zero_row()
            for j in range(STATES):
                total = add_scaled(total, -stage[PHI + j, STATES + i], load_row(gains, j))
                size += abs(stage[PHI + j, STATES + i] * stage[PHI + STATES + j, STATES + i])
            store_row(curvature, i, total)
            size += 1e-3 * abs(curvature[i, STATES + i])
        is_convex &= is_positive_definite(curvature[:STATES], STATES, _CURVATURE_NOISE * size)
        is_convex &= eliminate(gains, STATES)
        if k == 0 or not (is_convex or along):
            break

        node, before = chain.stages[k, NODE], chain.stages[k - 1]
        hold = 0.5 * shift * (chain.stages[k + 1, NODE, DELAY] - before[NODE, DELAY])
        for i in range(STATES):
            give, free = 1.0 / (penalty * stage[STIFFNESS, i]), _FREE_LEAD * hold * stage[METRIC, i]
            store_row(passing, i, zero_row())
            for j in range(STATES):
                weight = 0.5 * (gains[i, j] + gains[j, i]) + (
                    hold * stage[METRIC, i] if i == j else 0.0
                )
                weight += (stage[BEND, i] - free * stage[RATES, i]) * stage[LEAD, j]
                weight += stage[LEAD, i] * stage[BEND, j]
                weights[i, j] = curvature[i, STATES + j] = weight
                passing[i, STATES + j] = -give * weight
            curvature[i, STATES + i] += 1.0 / give
            passing[i, STATES + i] -= 1.0
            passing[i, i] = 1.0
            passing[i, OFFSET] = repair * (
                before[MISS, i] + give * (stage[PRICE, STATES + i] - node[STATES + i])
            )
            passing[i, OFFSET] -= give * gains[i, OFFSET]
        is_convex &= is_positive_definite(curvature[:STATES], STATES, 0.0)
        eliminate(passing, STATES)
        for i in range(STATES):
            total = zero_row()
            for j in range(STATES):
                total = add_scaled(total, weights[i, j], load_row(passing, j))
            store_row(value, i, total)
            value[i, OFFSET] += gains[i, OFFSET] - repair * before[MISS, STATES + i]
    return is_convex


@inner
def predict_step(
    chain: ShootingNodes, linear: Linearisation, damping: Damping, along: float
) -> tuple[float, float]:
    """Run the linear model forward under the gains, and fill in STEP and CLOSING.

    Returns the slope of the merit along the step, and the farthest that a node moves in space.
    """
    stages, model, moved = len(chain.stages) - 1, linear.stages, linear.work[0, 0]
    slope, reach, repair, penalty = 0.0, 0.0, 1.0 - along, damping.penalty
    store_row(model[0], STEP, zero_row())
    for k in range(stages):
        flown, stage, after = chain.stages[k], model[k], model[k + 1]
        store_row(after, STEP, zero_row())
        for i in range(STATES):
            change = stage[GAINS + i, OFFSET]
            for j in range(STATES):
                change += stage[GAINS + i, j] * stage[STEP, j]
            stage[STEP, STATES + i] = change
        for i in range(STATES):
            change = along * stage[PHI + i, PARAM_COLUMN]
            for j in range(CANONICAL):
                change += stage[PHI + i, j] * stage[STEP, j]
            moved[i] = change
            # A stage is an extremal, so δcost = λ·δx at its start − λ·δx at its end.
            slope += flown[NODE, STATES + i] * stage[STEP, i] - flown[END, STATES + i] * change
        for i in range(STATES):
            spring, costate = penalty * after[STIFFNESS, i], chain.stages[k + 1, NODE, STATES + i]
            closing = 0.0
            if k + 1 < stages:
                change = after[PASSING + i, OFFSET]
                for j in range(STATES):
                    change += after[PASSING + i, j] * moved[j]
                after[STEP, i], closing = change, moved[i] - change
            elif i < COORDINATES:
                for j in range(STATES):
                    closing += chain.terminal[TERMINAL_JACOBIAN + i * STATES + j] * moved[j]
                pull = repair * (after[PRICE, STATES + i] - costate + spring * flown[MISS, i])
                after[STEP, STATES + i] = pull + spring * closing
            stage[CLOSING, i] = closing
            slope += closing * (after[PRICE, STATES + i] + spring * flown[MISS, i])

        lead = distance = 0.0
        for i in range(STATES):
            lead += stage[LEAD, i] * stage[STEP, i]
        store_row(stage, STEP, add_scaled(load_row(stage, STEP), -lead, load_row(stage, RATES)))
        for i in range(STATES):
            distance += stage[METRIC, i] * stage[STEP, i] * stage[STEP, i]
        reach = max(reach, distance)
    return slope, math.sqrt(reach)
