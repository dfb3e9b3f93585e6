"""The trust-region subproblem, regime by regime, against an eigendecomposition."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from pddp_toolkit._solver.published.subproblem import (
    ACCURACY,
    GRADIENT,
    MINIMISER,
    new_subproblem,
    solve_subproblem,
)


@numba.njit
def _callable_from_python(rows, size, radius, least_shift):
    return solve_subproblem(rows, size, radius, least_shift)


def solve(hessian, gradient, radius, least_shift=0.0):
    rows, size = new_subproblem(), len(gradient)
    rows[:size, :size], rows[GRADIENT, :size] = hessian, gradient
    shift = _callable_from_python(rows, size, float(radius), least_shift)
    return rows[MINIMISER, :size], shift


def problem(eigenvalues, components, seed=0):
    size = len(eigenvalues)
    axes, _ = np.linalg.qr(np.random.default_rng(seed).normal(size=(size, size)))
    return axes * eigenvalues @ axes.T, axes @ components


def least_value(hessian, gradient, radius):
    """The maximum of the dual over γ, which equals the minimum even in the hard case."""
    values, axes = np.linalg.eigh(hessian)
    squares, least = (axes.T @ gradient) ** 2, max(0.0, -values[0])

    def minus_dual(log_excess):
        excess = np.exp(log_excess)
        return 0.5 * (np.sum(squares / (values + least + excess)) + (least + excess) * radius**2)

    return -minimize_scalar(minus_dual, bounds=(-60, 40), options={"xatol": 1e-6}).fun


def assert_optimal(hessian, gradient, radius):
    step, shift = solve(hessian, gradient, radius)
    rounding = 1e-13 * np.linalg.norm(hessian)
    assert np.linalg.norm(step) <= (1 + ACCURACY) * radius
    assert np.linalg.eigvalsh(hessian)[0] + shift >= -rounding
    value, best = (
        gradient @ step + step @ hessian @ step / 2,
        least_value(hessian, gradient, radius),
    )
    assert value <= (1 - 3 * ACCURACY) * best + rounding * radius**2 + 1e-20
    return step, shift


def test_interior_step_is_newtons():
    hessian, gradient = problem([1, 2, 3, 4, 5, 6, 7], np.ones(7))
    step, shift = assert_optimal(hessian, gradient, 10)
    assert shift == 0
    np.testing.assert_allclose(step, -np.linalg.solve(hessian, gradient), atol=1e-13)


@pytest.mark.parametrize("least_eigenvalue", [0.5, 0.0, -3.0])
def test_boundary_step_solves_the_shifted_system(least_eigenvalue):
    hessian, gradient = problem([least_eigenvalue, 2, 3, 4, 5, 6, 7], np.ones(7))
    step, shift = assert_optimal(hessian, gradient, 0.2)
    assert np.linalg.norm(step) == pytest.approx(0.2, rel=ACCURACY)
    np.testing.assert_allclose((hessian + shift * np.eye(7)) @ step, -gradient, atol=1e-12)


@pytest.mark.parametrize("along_least", [0.0, 1e-12, 1e-5])
@pytest.mark.parametrize("second_eigenvalue", [-2.0, 1.0])
def test_hard_case_follows_the_negative_curvature(along_least, second_eigenvalue):
    hessian, gradient = problem([-2, second_eigenvalue, 3, 4], [along_least, 0, 1, 1])
    step, shift = assert_optimal(hessian, gradient, 5)
    assert np.linalg.norm(step) == pytest.approx(5, rel=ACCURACY)
    assert shift == pytest.approx(2, rel=2 * ACCURACY)


def test_zero_gradient_leaves_a_saddle_and_stays_at_a_minimum():
    step, _ = assert_optimal(*problem([-1, 2, 3], np.zeros(3)), 2)
    assert np.linalg.norm(step) == pytest.approx(2, rel=ACCURACY)
    for eigenvalues in ([1, 2, 3], [0, 0, 0]):
        step, _ = assert_optimal(*problem(eigenvalues, np.zeros(3)), 2)
        assert not step.any()


def test_zero_hessian_gives_steepest_descent():
    step, _ = assert_optimal(np.zeros((2, 2)), np.array([3.0, 4.0]), 1)
    np.testing.assert_allclose(step, [-0.6, -0.8], rtol=ACCURACY)


def test_a_floor_on_the_shift_shortens_the_step():
    hessian, gradient = problem([-1, 2, 3], np.ones(3))
    step, shift = solve(hessian, gradient, 10, least_shift=4.0)
    assert shift == 4
    np.testing.assert_allclose(step, -np.linalg.solve(hessian + 4 * np.eye(3), gradient))


def test_a_model_that_is_not_finite_is_reported():
    assert np.isnan(solve(np.eye(2), np.array([np.nan, 1]), 1)[1])
    assert np.isnan(solve(np.diag([np.inf, 1]), np.ones(2), 1)[1])


_MAGNITUDES = st.sampled_from([0.0, *10.0 ** np.arange(-6, 7, 2)])
_NUMBERS = st.builds(lambda size, share: size * share / 8, _MAGNITUDES, st.integers(-8, 8))


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(
    st.lists(st.tuples(_NUMBERS, _NUMBERS), min_size=1, max_size=7),
    st.integers(-4, 3),
    st.integers(0, 100),
)
def test_any_subproblem_is_solved(pairs, log_radius, seed):
    assert_optimal(*problem(*np.transpose(pairs), seed), 10.0**log_radius)
