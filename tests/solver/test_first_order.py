"""The first-order sweep, against dense linear algebra and finite differences."""

import numpy as np
import pytest
from cases import example
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit

from pddp_toolkit._compiler.layout import SMOOTHING
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._solver.ddp import corrector, corrector_options, dense
from pddp_toolkit._solver.ddp.corrector_options import EASY, EXACT, NEARBY
from pddp_toolkit._solver.guesses.blends import periodic_blends
from pddp_toolkit._solver.guesses.initial_guess import end_coasts
from pddp_toolkit._solver.homotopy.local_solve import energy_to_fuel, minimise_energy
from pddp_toolkit._solver.monitor import Monitor

eliminate = njit(lambda rows: dense.eliminate(rows, 7))
is_positive_definite = njit(lambda rows: dense.is_positive_definite(rows, 7, 0.0))
seeds = st.integers(0, 2**32 - 1)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(seeds)
def test_elimination_solves_and_knows_the_sign_of_the_determinant(seed):
    rows = np.random.default_rng(seed).normal(size=(7, 16))
    block, expected = rows[:, 7:14].copy(), -np.linalg.solve(rows[:, 7:14], rows)
    assert eliminate(rows) == (np.linalg.det(block) > 0)
    np.testing.assert_allclose(rows, expected, atol=1e-11 * np.abs(expected).max())


@settings(max_examples=40, derandomize=True, deadline=None)
@given(seeds, st.sampled_from([-1e-6, 1e-6]))
def test_definiteness_turns_on_the_least_eigenvalue(seed, least):
    rows = np.random.default_rng(seed).normal(size=(7, 16))
    block = rows[:, 7:14]
    block += (least - np.linalg.eigvalsh(block + block.T)[0] / 2) * np.eye(7)
    assert is_positive_definite(rows) == (least > 0)


@pytest.fixture(scope="module")
def extremal():
    problem = scaled_problem(example("halo"))
    energy = minimise_energy(
        problem, next(periodic_blends(problem, *end_coasts(problem))), Monitor()
    )
    smooth, has_arrived = energy_to_fuel(energy.remeshed(), Monitor())
    assert has_arrived
    return exact(smooth)


def exact(iterate):
    result = corrector.correct(
        iterate.changed(), "test", Monitor(), EXACT._replace(may_extend=True)
    )
    assert result.converged
    return result.iterate


def test_an_extremal_has_no_jumps_and_a_free_final_mass(extremal):
    assert np.abs(extremal.ends[:-1] - extremal.nodes[1:-1])[:, :14].max() < 1e-9
    assert abs(extremal.ends[-1, 13]) < 1e-9
    np.testing.assert_allclose(
        extremal.ends[-1, :6], extremal.problem.boundary.arrival[:6], atol=1e-9
    )


def test_newtons_method_converges_quadratically(extremal):
    noise = np.random.default_rng(0).normal(size=extremal.nodes.shape)
    noise[0, :7] = 0.0
    residuals = []
    for size in (1e-4, 1e-5):
        disturbed = extremal.changed(nodes=extremal.nodes + size * noise)
        result = corrector.correct(disturbed, "test", Monitor(), EXACT._replace(may_extend=True))
        assert result.converged
        residuals.append(result.iterate.history[-1].rows[0, 0])
    assert residuals[1] < 0.02 * residuals[0]


def test_the_costates_and_gains_are_the_derivatives_of_the_optimal_cost(extremal):
    # A high defect penalty, so that the gains are those of the problem with an exact arrival.
    gains = corrector.correct(extremal, "test", Monitor()).iterate.gains[0]
    move = np.append(np.random.default_rng(1).normal(size=7), np.zeros(9))
    moved = []
    for h in (1e-5, -1e-5):
        nodes = extremal.nodes.copy()
        nodes[0] += h * move
        moved.append(exact(extremal.changed(nodes=nodes)))
    ahead, behind = moved
    assert (ahead.cost - behind.cost) / 2e-5 == pytest.approx(
        extremal.nodes[0, 7:14] @ move[:7], rel=1e-4
    )
    slope = (ahead.nodes[0, 7:14] - behind.nodes[0, 7:14]) / 2e-5
    np.testing.assert_allclose(gains @ move[:7], slope, atol=2e-3 * np.abs(slope).max())


@pytest.mark.parametrize(
    ("tolerance", "error"), [(0.0, 1e-3), (1e-4, 1e-2)], ids=["exact", "rough"]
)
def test_the_tangent_is_the_derivative_along_the_smoothing(extremal, monkeypatch, tolerance, error):
    monkeypatch.setattr(corrector_options, "THRUST_TOLERANCE", tolerance)
    monkeypatch.setattr(corrector_options, "FINEST_COLLOCATION", 1e-12)
    direction = np.eye(len(extremal.params))[SMOOTHING]
    tangent = corrector.correct(
        extremal, "test", Monitor(), NEARBY, corrector.Direction(direction)
    ).tangent
    ahead, behind = (
        exact(extremal.changed(params=extremal.params + h * direction)) for h in (1e-4, -1e-4)
    )
    slope = (ahead.nodes[0, 7:14] - behind.nodes[0, 7:14]) / 2e-4
    np.testing.assert_allclose(tangent[0, 7:14], slope, atol=error * np.abs(slope).max())


def test_an_unchecked_step_gains_as_much_as_a_flown_one():
    problem = scaled_problem(example("dro_1rev"))
    energy = minimise_energy(
        problem, next(periodic_blends(problem, *end_coasts(problem))), Monitor()
    )
    solution = exact(energy_to_fuel(energy.remeshed(), Monitor())[0])
    nodes = solution.nodes.copy()
    nodes[:, 7:14] *= 1.001
    trusted, flown = (
        corrector.correct(solution.changed(nodes=nodes), "test", Monitor(), options)
        for options in (EASY, NEARBY)
    )
    np.testing.assert_allclose(trusted.iterate.fractions, flown.iterate.fractions, atol=1e-4)
    # Its residual is still the one from before the step.
    assert trusted.converged and trusted.residual > 10 * flown.residual
    np.testing.assert_allclose(
        trusted.iterate.nodes[:, :14], flown.iterate.nodes[:, :14], atol=1e-4
    )
    np.testing.assert_allclose(
        trusted.iterate.ends[:, :7], trusted.iterate.flight.ends[:, :7], atol=1e-6
    )
