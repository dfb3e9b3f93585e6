"""The Riccati sweep against one dense solve of the same optimality conditions."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit
from scipy.linalg import expm

from pddp_toolkit._compiler.layout import PARAM_COLUMN, TERMINAL_HESSIAN, TERMINAL_JACOBIAN
from pddp_toolkit._solver.ddp import shooting_nodes as rows
from pddp_toolkit._solver.ddp.riccati_sweep import (
    NEWTON_STEP,
    TANGENT,
    Damping,
    predict_step,
    sweep_backward,
)

X, LAMBDA = slice(0, 7), slice(7, 14)


@njit
def sweep(shooting, linear, damping, forcing):
    is_convex = sweep_backward(shooting, linear, damping, forcing)
    predict_step(shooting, linear, damping, forcing, linear.work[0, 0])
    return is_convex


def positive_definite(rng):
    root = rng.normal(size=(7, 7))
    return root @ root.T / 7 + 0.1 * np.eye(7)


def random_model(rng, stages, sign=1):
    """Stages of a linear-quadratic problem, with defects and costate jumps everywhere."""
    shooting = rows.new_shooting_nodes(
        np.linspace(0, 1, stages + 1), rng.normal(size=(stages + 1, 14))
    )
    linear = rows.borrow_linearisation(stages + 1)
    flown, model = shooting.stages, linear.stages
    flown[:, rows.END, :14] = rng.normal(size=(stages + 1, 14))
    flown[:-1, rows.DEFECT] = flown[:-1, rows.END] - flown[1:, rows.NODE]
    for stage in model:
        drift = rng.normal(size=(7, 7)) / 3
        hamiltonian = np.block(
            [[drift, -sign * positive_definite(rng)], [-positive_definite(rng), -drift.T]]
        )
        stage[rows.PHI : rows.PHI + 14, :14] = expm(0.5 * hamiltonian)
        stage[rows.PHI : rows.PHI + 14, PARAM_COLUMN:] = np.outer(rng.normal(size=14), [1, 0])
        stage[[rows.METRIC, rows.DEFECT_SCALE], X] = rng.uniform(1, 3, (2, 7))
        stage[rows.MULTIPLIER, LAMBDA] = rng.normal(size=7)
    shooting.terminal[TERMINAL_JACOBIAN:] = [*rng.normal(size=42), *positive_definite(rng).ravel()]
    return shooting, linear


def dense_step(shooting, linear, damping, forcing):
    """(δx, δλ) at each node, from the KKT system of the penalised problem.

    With e = Φ (δx, δλ) the move of a stage's end, and d⁺ = d + e − δx the new defect after it:

        λ⁻ + δλ⁻ = ν + Σ d⁺ = λ + δλ + μ M δx       at each interior node
        λ⁻ + δλ⁻ = Ψxᵀ(ν + Σ (Ψ + Ψx e)) + ν·Ψxx e     at the arrival
    """
    flown, model, count = shooting.stages, linear.stages, len(shooting.stages) - 1
    jacobian = shooting.terminal[TERMINAL_JACOBIAN:TERMINAL_HESSIAN].reshape(6, 7)
    curvature = shooting.terminal[TERMINAL_HESSIAN:].reshape(7, 7)

    def conditions(unknowns):
        step, weight = unknowns.reshape(count, 14), forcing.residuals
        errors = [step[0, X]]
        for k in range(count):
            phi, after = model[k, rows.PHI : rows.PHI + 14], model[k + 1]
            e = phi[:, :14] @ step[k] + forcing.params * phi[:, PARAM_COLUMN]
            nu, d = weight * after[rows.MULTIPLIER, LAMBDA], weight * flown[k, rows.DEFECT, X]
            sigma = damping.penalty * after[rows.DEFECT_SCALE, X]
            before = weight * flown[k, rows.END, LAMBDA] + e[LAMBDA]
            if k + 1 == count:
                pull = nu[:6] + sigma[:6] * (d[:6] + jacobian @ e[X])
                errors.append(before - jacobian.T @ pull - curvature @ e[X])
            else:
                pull = nu + sigma * (d + e[X] - step[k + 1, X])
                hold = damping.regularisation / count * after[rows.METRIC, X] * step[k + 1, X]
                costate = weight * flown[k + 1, rows.NODE, LAMBDA] + step[k + 1, LAMBDA]
                errors += [before - pull, costate + hold - pull]
        return np.concatenate(errors)

    constant = conditions(np.zeros(14 * count))
    matrix = np.array([conditions(unit) - constant for unit in np.eye(14 * count)]).T
    return np.linalg.solve(matrix, -constant).reshape(count, 14)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    st.integers(0, 2**32 - 1),
    st.integers(1, 6),
    st.sampled_from([0.0, 3.0]),
    st.sampled_from([1.0, 1e4]),
    st.sampled_from([NEWTON_STEP, TANGENT]),
)
def test_the_sweep_solves_the_kkt_system(seed, stages, regularisation, penalty, forcing):
    shooting, linear = random_model(np.random.default_rng(seed), stages)
    damping = Damping(regularisation, penalty, True)
    expected = dense_step(shooting, linear, damping, forcing)
    assert sweep(shooting, linear, damping, forcing)
    step = linear.stages[:-1, rows.NODE_CHANGE, :14]
    np.testing.assert_allclose(step, expected, atol=1e-8 * np.abs(expected).max())


def test_a_cost_that_rewards_control_is_not_convex():
    shooting, linear = random_model(np.random.default_rng(0), 3, sign=-1)
    assert not sweep(shooting, linear, Damping(0.0, 1e-3, True), NEWTON_STEP)
