"""The backward Riccati sweep, which needs Φ alone and tolerates defects, and its linear rollout.

With the matched cost, the second-order sensitivities are weighted by the costate jumps, and so
vanish at a solution. Each defect d costs ν·d + ½ dᵀΣd, and Ψ likewise. With λ⁻ the costate at a
stage's end, and V the cost-to-go as seen from there, each stage takes three steps:

    costates   K = Φλλ − Vxx Φxλ     a = K⁻¹ (Vx − λ⁻)     G = K⁻¹ (Vxx Φxx − Φλx)
    node       W = sym(G) + μM       P = (W + Σ)⁻¹ Σ       q = (W + Σ)⁻¹ (ν + Σd − λ − a)
    value      Vxx ← W P             Vx ← λ + a + W q

At a junction W is infinite in the six coordinates, so that there Vxx = Σ and Vx = ν + Σd.

Capitals are the matrices of these equations. `V` holds Vxx, and Vx − λ⁻ in CONSTANT_COLUMN.
"""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    CONSTANT_COLUMN,
    COORDINATES,
    PARAM_COLUMN,
    STATES,
    TERMINAL_HESSIAN,
    TERMINAL_JACOBIAN,
)
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._compiler.runtime.simd import add_scaled, load_row, store_row, zero_row
from pddp_toolkit._solver.ddp.dense import eliminate, is_positive_definite
from pddp_toolkit._solver.ddp.shooting_nodes import (
    DEFECT,
    DEFECT_CHANGE,
    DEFECT_SCALE,
    END,
    GAINS,
    METRIC,
    MULTIPLIER,
    NODE,
    NODE_CHANGE,
    NODE_GAINS,
    PHI,
    RATES,
    SLIP,
    SLIP_CURVATURE,
    Linearisation,
    ShootingNodes,
)

#: The fraction of a node's slip in time that μ leaves free (empirical).
FREE_SLIP = 0.95
#: Φ is only as symplectic as it is accurate; negative curvature below this fraction is noise.
CURVATURE_NOISE = 1e-5
#: How much the Hessian's own diagonal counts towards the size of that noise (empirical).
DIAGONAL_NOISE = 1e-3
#: Error control overlooks a stage whose Φxλ is below this fraction of the largest, as in the
#: tail of a burn. Its curvature may then have either sign, and no μ would mend that.
FAINT_STAGE = 1e-2

_INFINITE = 1e40


class Damping(NamedTuple):
    #: μ, the weight of a proximal term on each node's change.
    regularisation: float
    #: σ, the factor on every Σ.
    penalty: float
    #: Whether the merit is an augmented Lagrangian, with costates as ν; if not, ν = 0.
    has_multipliers: bool


class RightHandSide(NamedTuple):
    """What a sweep solves for, as the weight of each of its two forcing terms."""

    residuals: float
    #: The change of the homotopy parameters along `Propagator.direction`.
    params: float


NEWTON_STEP, TANGENT = RightHandSide(1.0, 0.0), RightHandSide(0.0, 1.0)


@inner
def in_cost_units(damping: Damping, unit: float) -> Damping:
    """Convert a μ and a σ that are multiples of `unit` to the values that the sweep takes."""
    return Damping(damping.regularisation * unit, damping.penalty * unit, damping.has_multipliers)


@inner
def sweep_backward(
    shooting: ShootingNodes, linear: Linearisation, damping: Damping, forcing: RightHandSide
) -> bool:
    """Fill in G, a, P and q; return whether the model is convex at every stage and node.

    A Newton step is given up at the first stage that is not.
    """
    V, W, work = linear.work[0], linear.work[1], linear.work[2]
    _terminal_value(shooting, linear.stages, damping.penalty, forcing, V)
    least_size, is_convex = _least_stage_size(linear.stages), True
    for k in range(len(shooting.stages) - 2, -1, -1):
        stage = linear.stages[k]
        is_convex &= _minimise_costates(stage, V, forcing, least_size, work)
        if k == 0 or not (is_convex or forcing.params):
            break
        span = shooting.fractions[k + 1] - shooting.fractions[k - 1]
        node, defect = shooting.stages[k, NODE], shooting.stages[k - 1, DEFECT]
        _node_hessian(stage, 0.5 * damping.regularisation * span, W)
        for i in range(COORDINATES if shooting.is_junction[k] else 0):
            W[i, i] = _INFINITE
        is_convex &= _minimise_node(stage, node, defect, W, damping.penalty, forcing, work)
        _update_value(stage, defect, W, forcing, V)
    return is_convex


@inner
def _terminal_value(
    shooting: ShootingNodes, model: np.ndarray, sigma: float, forcing: RightHandSide, V: np.ndarray
) -> None:
    """Set Vx = Ψxᵀ(ν + ΣΨ) and Vxx = ΨxᵀΣΨx + ν·Ψxx."""
    terminal, last = shooting.terminal, shooting.stages[len(model) - 2]
    arrival = model[len(model) - 1]
    for i in range(STATES):
        V[i, CONSTANT_COLUMN] = -forcing.residuals * last[END, STATES + i]
        for j in range(STATES):
            V[i, j] = terminal[TERMINAL_HESSIAN + i * STATES + j]
        for c in range(COORDINATES):
            row, Sigma = TERMINAL_JACOBIAN + c * STATES, sigma * arrival[DEFECT_SCALE, c]
            gradient = arrival[MULTIPLIER, STATES + c] + Sigma * last[DEFECT, c]
            V[i, CONSTANT_COLUMN] += forcing.residuals * gradient * terminal[row + i]
            for j in range(STATES):
                V[i, j] += Sigma * terminal[row + i] * terminal[row + j]


@inner
def _least_stage_size(model: np.ndarray) -> float:
    """Return the size of Φxλ below which a stage's curvature is unreliable."""
    size = 1e-300
    for k in range(len(model) - 1):
        for i in range(STATES):
            size = max(size, FAINT_STAGE * abs(model[k, PHI + i, STATES + i]))
    return size


@inner
def _minimise_costates(
    stage: np.ndarray, V: np.ndarray, forcing: RightHandSide, size: float, hessian: np.ndarray
) -> bool:
    """Find G and a; return whether the stage's Hessian in λ, −ΦxλᵀK, is positive definite."""
    G = stage[GAINS:]
    # The rows of (Φλ − Vxx Φx) hold −KG and then K, and −Ka is put beside them.
    for i in range(STATES):
        total = load_row(stage, PHI + STATES + i)
        for j in range(STATES):
            total = add_scaled(total, -V[i, j], load_row(stage, PHI + j))
        store_row(G, i, total)
        G[i, CONSTANT_COLUMN] = forcing.params * G[i, PARAM_COLUMN] - V[i, CONSTANT_COLUMN]
    for i in range(STATES):
        total = zero_row()
        for j in range(STATES):
            total = add_scaled(total, -stage[PHI + j, STATES + i], load_row(G, j))
            size += abs(stage[PHI + j, STATES + i] * stage[PHI + STATES + j, STATES + i])
        store_row(hessian, i, total)
        size += DIAGONAL_NOISE * abs(hessian[i, STATES + i])
    is_convex = is_positive_definite(hessian, STATES, CURVATURE_NOISE * size)
    return eliminate(G, STATES) and is_convex


@inner
def _node_hessian(stage: np.ndarray, mu: float, W: np.ndarray) -> None:
    """W = sym(G) + μM, with the two corrections for a node that moves in time."""
    G = stage[GAINS:]
    for i in range(STATES):
        released = FREE_SLIP * mu * stage[METRIC, i]
        for j in range(STATES):
            entry = 0.5 * (G[i, j] + G[j, i]) + (mu * stage[METRIC, i] if i == j else 0.0)
            entry += (stage[SLIP_CURVATURE, i] - released * stage[RATES, i]) * stage[SLIP, j]
            entry += stage[SLIP, i] * stage[SLIP_CURVATURE, j]
            W[i, j] = entry


@inner
def _minimise_node(
    stage: np.ndarray,
    node: np.ndarray,
    d: np.ndarray,
    W: np.ndarray,
    sigma: float,
    forcing: RightHandSide,
    hessian: np.ndarray,
) -> bool:
    """Find P and q; return whether the node's Hessian, W + Σ, is positive definite."""
    G, P = stage[GAINS:], stage[NODE_GAINS:]
    # The equations are multiplied by Σ⁻¹, which keeps them well scaled however large σ is.
    for i in range(STATES):
        inverse_Sigma = 1.0 / (sigma * stage[DEFECT_SCALE, i])
        store_row(P, i, zero_row())
        for j in range(STATES):
            hessian[i, STATES + j], P[i, STATES + j] = W[i, j], -inverse_Sigma * W[i, j]
        hessian[i, STATES + i] += 1.0 / inverse_Sigma
        P[i, STATES + i] -= 1.0
        P[i, i] = 1.0
        P[i, CONSTANT_COLUMN] = forcing.residuals * (
            d[i] + inverse_Sigma * (stage[MULTIPLIER, STATES + i] - node[STATES + i])
        )
        P[i, CONSTANT_COLUMN] -= inverse_Sigma * G[i, CONSTANT_COLUMN]
    is_convex = is_positive_definite(hessian, STATES, 0.0)
    eliminate(P, STATES)
    return is_convex


@inner
def _update_value(
    stage: np.ndarray, defect: np.ndarray, W: np.ndarray, forcing: RightHandSide, V: np.ndarray
) -> None:
    """Vxx = W P, and Vx − λ⁻ = a + W q − (λ⁻ − λ), for the stage before."""
    G, P = stage[GAINS:], stage[NODE_GAINS:]
    for i in range(STATES):
        total = zero_row()
        for j in range(STATES):
            total = add_scaled(total, W[i, j], load_row(P, j))
        store_row(V, i, total)
        V[i, CONSTANT_COLUMN] += G[i, CONSTANT_COLUMN] - forcing.residuals * defect[STATES + i]


@inner
def _end_change(stage: np.ndarray, i: int, forcing: RightHandSide) -> float:
    """Entry i of e = Φ (δx, δλ), by which the step moves a stage's end."""
    change = forcing.params * stage[PHI + i, PARAM_COLUMN]
    for j in range(CANONICAL):
        change += stage[PHI + i, j] * stage[NODE_CHANGE, j]
    return float(change)


@inner
def predict_step(
    shooting: ShootingNodes,
    linear: Linearisation,
    damping: Damping,
    forcing: RightHandSide,
    e: np.ndarray,
) -> tuple[float, float]:
    """Run the linear model forward under the gains, and fill in the changes of nodes and defects.

    Returns the slope of the merit along the step, and the farthest that a node moves in space.
    `e` ends as the change of the final state.
    """
    stages, model = len(shooting.stages) - 1, linear.stages
    slope = farthest = 0.0
    store_row(model[0], NODE_CHANGE, zero_row())
    for k in range(stages):
        flown, stage, after = shooting.stages[k], model[k], model[k + 1]
        store_row(after, NODE_CHANGE, zero_row())
        for i in range(STATES):
            stage[NODE_CHANGE, STATES + i] = _affine(stage[GAINS + i], stage[NODE_CHANGE])
        for i in range(STATES):
            e[i] = _end_change(stage, i, forcing)
            # A stage is an extremal, so δcost = λ·δx at its start − λ·δx at its end.
            slope += flown[NODE, STATES + i] * stage[NODE_CHANGE, i] - flown[END, STATES + i] * e[i]
        for i in range(STATES):
            Sigma, nu = damping.penalty * after[DEFECT_SCALE, i], after[MULTIPLIER, STATES + i]
            change = 0.0
            if k + 1 < stages:
                after[NODE_CHANGE, i] = _affine(after[NODE_GAINS + i], e)
                change = e[i] - after[NODE_CHANGE, i]
            elif i < COORDINATES:
                for j in range(STATES):
                    change += shooting.terminal[TERMINAL_JACOBIAN + i * STATES + j] * e[j]
                excess = nu - shooting.stages[k + 1, NODE, STATES + i] + Sigma * flown[DEFECT, i]
                after[NODE_CHANGE, STATES + i] = forcing.residuals * excess + Sigma * change
            stage[DEFECT_CHANGE, i] = change
            slope += change * (nu + Sigma * flown[DEFECT, i])
        linear.time_changes[k], distance = _take_out_slip(stage)
        farthest = max(farthest, distance)
    return slope, math.sqrt(farthest)


@inner
def _affine(row: np.ndarray, state: np.ndarray) -> float:
    """One row of G δx + a, or of P e + q."""
    total = row[CONSTANT_COLUMN]
    for j in range(STATES):
        total += row[j] * state[j]
    return float(total)


@inner
def _take_out_slip(stage: np.ndarray) -> tuple[float, float]:
    """Convert a node's change along the flow to one of time; return that, and |remainder|²."""
    slip = distance = 0.0
    for i in range(STATES):
        slip += stage[SLIP, i] * stage[NODE_CHANGE, i]
    rest = add_scaled(load_row(stage, NODE_CHANGE), -slip, load_row(stage, RATES))
    store_row(stage, NODE_CHANGE, rest)
    for i in range(STATES):
        distance += stage[METRIC, i] * stage[NODE_CHANGE, i] * stage[NODE_CHANGE, i]
    return -slip, distance
