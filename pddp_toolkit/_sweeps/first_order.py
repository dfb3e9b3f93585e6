"""The first-order backward sweep, which needs Φ alone and tolerates gaps.

With the matched cost, the second-order sensitivities are weighted by the costate jumps, and so
vanish at a solution. With λ⁻ the costate at a stage's end and d the gap to the next node:

    W = Vxx + μI        K = Φλλ − W Φxλ
    a = K⁻¹ (Vx − λ⁻ + W d)        G = K⁻¹ (W Φxx − Φλx)        δλ = a + G δx
    Vx ← λ + a          Vxx ← sym(G)
"""

import numpy as np

from pddp_toolkit._flow.jit import entry, inner
from pddp_toolkit._flow.lanes import add_scaled, load_row, store_row, zero_row
from pddp_toolkit._model.layout import (
    ALONG,
    CANONICAL,
    COORDINATES,
    STATES,
    TERMINAL_HESSIAN,
    TERMINAL_JACOBIAN,
)
from pddp_toolkit._sweeps.chain import Chain, Policy
from pddp_toolkit._sweeps.dense import eliminate, is_positive_definite

OFFSET = 15  # the lane of the gains that holds a

# Φ is only as symplectic as it is accurate; negative curvature below this share is its noise.
_CURVATURE_NOISE = 1e-5


@inner
def _start_cost_to_go(chain: Chain, penalty: float, repair: float, value: np.ndarray) -> None:
    """Vxx, and in lane OFFSET Vx − λ⁻, of the augmented Lagrangian ν·Ψ + (penalty/2) |Ψ|²."""
    terminal, miss = chain.terminal, chain.misses[len(chain.ends) - 1]
    for i in range(STATES):
        value[i, OFFSET] = -repair * miss[STATES + i]
        for j in range(STATES):
            value[i, j] = terminal[TERMINAL_HESSIAN + i * STATES + j]
        for condition in range(COORDINATES):
            row = TERMINAL_JACOBIAN + condition * STATES
            slope = penalty * terminal[row + i]
            value[i, OFFSET] += repair * slope * miss[condition]
            for j in range(STATES):
                value[i, j] += slope * terminal[row + j]


@inner
def _is_convex(transition: np.ndarray, system: np.ndarray, curvature: np.ndarray) -> bool:
    """Whether the stage's Hessian in λ, −Φxλᵀ K, is positive semi-definite."""
    size = 0.0
    for i in range(STATES):
        row = zero_row()
        for j in range(STATES):
            slope = transition[1 + j, STATES + i]
            row = add_scaled(row, -slope, load_row(system, j))
            size += abs(slope * transition[1 + STATES + j, STATES + i])
        store_row(curvature, i, row)
        size += 1e-3 * abs(curvature[i, STATES + i])
    return is_positive_definite(curvature, STATES, _CURVATURE_NOISE * size + 1e-300)


@entry
def sweep(
    chain: Chain, policy: Policy, penalty: float, shift: float, repair: float, along: float
) -> bool:
    """Fill in the policy's gains and step; return whether every stage's model was convex.

    The step removes the share `repair` of the misses, and follows the solution as the shaping
    moves by `along` times its direction. `shift` is μ per unit of flight.
    """
    stages, value, curvature = len(chain.ends), policy.work[0], policy.work[1]
    is_convex = True
    _start_cost_to_go(chain, penalty, repair, value)
    for k in range(stages - 1, -1, -1):
        transition, system = policy.transitions[k], policy.gains[k]
        for i in range(STATES):
            row = load_row(transition, 1 + STATES + i)
            for j in range(STATES):
                row = add_scaled(row, -value[i, j], load_row(transition, 1 + j))
            store_row(system, i, row)
            system[i, OFFSET] = along * system[i, ALONG] - value[i, OFFSET]
        is_convex = is_convex and _is_convex(transition, system, curvature)
        is_convex &= eliminate(system, STATES)
        if k > 0:
            for i in range(STATES):
                for j in range(STATES):
                    value[i, j] = 0.5 * (system[i, j] + system[j, i])
                value[i, i] += shift * (chain.fractions[k + 1] - chain.fractions[k])
                value[i, OFFSET] = system[i, OFFSET] - repair * chain.misses[k - 1, STATES + i]
                for j in range(STATES):
                    value[i, OFFSET] += repair * value[i, j] * chain.misses[k - 1, j]

    step = policy.step
    store_row(step, 0, zero_row())
    for k in range(stages):
        transition, gains = policy.transitions[k], policy.gains[k]
        for i in range(STATES):
            change = gains[i, OFFSET]
            for j in range(STATES):
                change += gains[i, j] * step[k, j]
            step[k, STATES + i] = change
        for i in range(STATES):
            change = along * transition[1 + i, ALONG]
            for j in range(CANONICAL):
                change += transition[1 + i, j] * step[k, j]
            step[k + 1, i] = change + (repair * chain.misses[k, i] if k + 1 < stages else 0.0)
    for condition in range(COORDINATES):
        miss = repair * chain.misses[stages - 1, condition]
        for j in range(STATES):
            miss += chain.terminal[TERMINAL_JACOBIAN + condition * STATES + j] * step[stages, j]
        step[stages, STATES + condition] = penalty * miss
    return is_convex
