"""The second-order model against finite differences, and the iteration that uses it."""

from importlib.resources import files
from itertools import combinations_with_replacement, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import simpson

import pddp_toolkit as pddp
from pddp_toolkit._compiler.layout import CANONICAL, COST, MASS, PENALTY_WEIGHTS, ROW_WIDTH, STATES
from pddp_toolkit._flight.integrators.dop853 import fly_stage
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._flight.propagation.flight import record_flight
from pddp_toolkit._solver.methods.published import new_run
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.published.expansion import MULTIPLIERS, ONE, VIOLATIONS
from pddp_toolkit._solver.published.second_order_run import SecondOrderRun, solve_matched_cost

DRO = pddp.load(files("pddp_toolkit_examples") / "dro_1rev.toml")
MULTIPLIERS_0 = np.array([0.03, -0.02, 0.01, 0.02, 0.04, -0.01])


def stage_cost(x, costate, t):
    return 1e-3 * (1 + t) * (x[0] * costate[3] ** 2 + x[6] * x[4] * costate[6])


def curved_target(x):
    return [x[0] ** 2 + x[1] ** 2 - 1, x[2] * x[4], x[3] * x[0]]


SHORT = DRO.replace(
    duration_days=6, method="published", sensitivity_tolerance=1e-12, integration_tolerance=1e-13
).replace(state_damping=0)
# Three constraints make the cost-to-go wider than one row of lanes.
ELABORATE = SHORT.replace(
    constraints=[
        {"kind": "min_radius", "body": "moon", "radius_km": 75_000},
        {"kind": "min_radius", "body": "moon", "radius_km": 70_000},
        {"kind": "min_radius", "body": "earth", "radius_km": 340_000},
    ],
    terminal=curved_target,
    stage_cost=stage_cost,
    path_smoothing=0.02,
    path_penalty=1e4,
)


def prepared(kind, seed=0, radius=1e-9):
    """A run of three stages before its first iteration."""
    costates = np.random.default_rng(seed).uniform(0.3, 1, (3, STATES)) * [1, -1, 1, 1, 1, -1, 1]
    run = new_run(SHORT if kind == "plain" else ELABORATE, costates)
    if kind == "matched":
        params = run.propagator.params
        params[PENALTY_WEIGHTS][:3] = 0.1
        run = SecondOrderRun(
            scaled_problem(ELABORATE), params, run.rollout.fractions, costates, run.options
        )
    run.now["radius"] = radius
    run.rollout.multipliers[: run.problem.model.conditions] = MULTIPLIERS_0[
        : run.problem.model.conditions
    ]
    return run


class Oracle:
    """The augmented Lagrangian from plain flights, with fixed costates after the first stage."""

    def __init__(self, run):
        self.run, self.penalty = run, float(run.now["penalty"])
        self.multipliers = run.rollout.multipliers.copy()
        self.starts = run.rollout.starts.copy()

    def __call__(self, change):
        """`change` is (δx, δλ, unused, δν, δs) at the first stage."""
        run, problem = self.run, self.run.problem
        point = self.starts[0].reshape(-1, ROW_WIDTH).copy()
        point[0, :STATES] += change[:STATES]
        violations = point.reshape(-1)[ROW_WIDTH : ROW_WIDTH + problem.rhs.integrals]
        violations += change[STATES + VIOLATIONS :]
        total = 0.0
        for k, (start, end) in enumerate(pairwise(run.rollout.fractions)):
            point[0, STATES:CANONICAL] = self.starts[k, STATES:CANONICAL]
            if k == 0:
                point[0, STATES:CANONICAL] += change[STATES:CANONICAL]
            if run.objective.has_stage_cost:
                total += stage_cost(point[0], point[0, STATES:], start * problem.boundary.duration)
            assert fly_stage(run.propagator, start, end, point, False, 1e-14, 0.0) > 0
            total += point[0, COST] if run.objective.is_matched else 0.0
        miss, _ = problem.terminal(run.propagator.params, point[0])
        multipliers = self.multipliers + change[STATES + MULTIPLIERS : STATES + VIOLATIONS]
        total += multipliers[: len(miss)] @ miss + self.penalty * miss @ miss
        total += run.objective.path_penalty * violations @ violations
        return total if run.objective.is_matched else total - point[0, MASS]


KINDS = ["plain", "elaborate", "matched"]


@pytest.mark.parametrize("kind", KINDS)
def test_gradient_and_hessian_of_the_cost_to_go_match_finite_differences(kind):
    run = prepared(kind)
    # So large a shift leaves the later stages no step and no feedback.
    run.now["least_shift"] = 1e20
    cost = Oracle(run)
    run.advance(1)
    size = len(run.expansion.stage)
    problem = np.delete(run.expansion.stage[:, :size], STATES + ONE, axis=1)
    gradient, hessian = problem[STATES + ONE], np.delete(problem, STATES + ONE, axis=0)
    axes = np.delete(np.eye(size), STATES + ONE, axis=0)

    def slope(axis, h):
        return (cost(h * axis) - cost(-h * axis)) / (2 * h)

    def bend(a, b, h):
        corners = cost(h * (a + b)) + cost(-h * (a + b)) - cost(h * (a - b)) - cost(h * (b - a))
        return corners / (4 * h * h)

    # The states move the flight a hundred times as much as the rest do.
    scales = np.where(np.arange(size - 1) < MASS, 0.01, 1.0)
    axes *= scales[:, None]
    slopes = [(4 * slope(axis, 1e-3) - slope(axis, 2e-3)) / 3 for axis in axes]
    np.testing.assert_allclose(gradient * scales, slopes, rtol=1e-7, atol=1e-10)
    bends = np.zeros_like(hessian)
    for i, j in combinations_with_replacement(range(size - 1), 2):
        fine, coarse = (bend(axes[i], axes[j], h) for h in (4e-3, 8e-3))
        bends[i, j] = bends[j, i] = (4 * fine - coarse) / 3
    assert np.abs(bends[STATES:CANONICAL, STATES:CANONICAL]).max() > 1e-4
    np.testing.assert_allclose(hessian * np.outer(scales, scales), bends, rtol=1e-4, atol=2e-8)


def model_error(kind, seed, radius):
    run = prepared(kind, seed, radius)
    run.advance(1)
    return abs(run.log["actual"][0] / run.log["expected"][0] - 1)


@pytest.mark.parametrize("kind", KINDS)
def test_actual_over_predicted_change_tends_to_one_at_second_order(kind):
    errors = [model_error(kind, 0, radius) for radius in (4.0, 0.4, 0.04)]
    assert errors[2] < 1e-5
    assert errors[0] > 50 * errors[1] > 50**2 * errors[2]


@settings(derandomize=True, deadline=None, max_examples=20, database=None)
@given(st.sampled_from(KINDS), st.integers(0, 10**6))
def test_a_short_step_does_what_the_model_predicts(kind, seed):
    assert model_error(kind, seed, 0.05) < 1e-3


def test_the_model_predicts_what_the_damping_of_the_states_charges():
    free, damped = prepared("plain", radius=0.05), prepared("plain", radius=0.05)
    damped.options = damped.options._replace(state_damping=1e4)
    free.advance(1)
    damped.advance(1)
    assert damped.now["expected"] - free.now["expected"] > 0.1 * abs(free.now["expected"])
    assert damped.now["actual"] == pytest.approx(damped.now["expected"], rel=1e-3)


def test_iterations_do_not_depend_on_how_they_are_batched():
    whole, pieces = prepared("elaborate", radius=10), prepared("elaborate", radius=10)
    whole.advance(12)
    for count in (1, 4, 7):
        pieces.advance(count)
    assert len(whole.log) == 12
    assert whole.log.tobytes() == pieces.log.tobytes()


def test_the_radius_and_the_penalty_follow_the_papers_rules():
    plain = DRO.replace(shift_floor=False, relaxed_share=0)
    run = new_run(plain, np.random.default_rng(0).uniform(-1, 1, (5, STATES)))
    run.advance(60)
    outputs = set()
    for before, after in pairwise(run.log):
        disagreement = abs(after["actual"] / after["expected"] - 1)
        disagreement *= not after["actual"] < after["expected"] < 0
        factor = 1.25 if disagreement <= 0.1 else 1.0 if disagreement <= 0.5 else 0.75
        assert after["radius"] == pytest.approx(min(factor * before["radius"], 1e3))
        grows = factor >= 1 and after["miss"] - before["miss"] <= 1e-5
        assert after["penalty"] == pytest.approx(before["penalty"] * (1.1 if grows else 1))
        assert (after["miss"] == before["miss"]) == (factor < 1)
        outputs |= {factor, f"grows {grows}"}
    assert outputs == {1.25, 1.0, 0.75, "grows True", "grows False"}


def test_the_penalty_falls_only_near_the_arrival_and_while_it_is_relaxed():
    run = new_run(DRO, np.random.default_rng(0).uniform(-1, 1, (5, STATES)))
    run.finish(Monitor(), 400, 400)
    log = run.log[run.log["round"] == 1][:-1]
    falls = log[1:][np.diff(log["penalty"]) < 0]
    assert len(falls) and (falls["miss"] <= 1e-3).all()
    assert (falls["iterations"] <= falls["relaxed_until"]).all()
    assert log["penalty"].min() >= run.options.first_penalty


@pytest.mark.parametrize("size", [1, 1000])
def test_the_matched_cost_leads_from_random_costates_to_an_extremal(size):
    problem, fractions = scaled_problem(DRO), np.linspace(0, 1, 11)
    starts = np.random.default_rng(0).uniform(-size, size, (4, 10, STATES))
    iterates = [
        solve_matched_cost(problem, problem.params(), fractions, start, Monitor(), 150)
        for start in starts
    ]
    found = [iterate for iterate in iterates if iterate]
    assert len(found) >= 3
    for iterate in found:
        assert iterate.cost == pytest.approx(found[0].cost, abs=1e-4)
        # Without costate jumps, and with λ = ν at arrival, it is a Pontryagin extremal.
        jumps = (iterate.flight.ends - iterate.nodes[1:])[:, STATES : STATES + MASS]
        assert np.abs(jumps).max() < 0.1


def test_no_way_is_found_with_too_little_thrust():
    problem = scaled_problem(DRO.replace(thrust_n=0.01))
    costates = np.random.default_rng(0).uniform(-1, 1, (4, STATES))
    assert (
        solve_matched_cost(problem, problem.params(), np.linspace(0, 1, 5), costates, Monitor(), 60)
        is None
    )


@pytest.mark.parametrize("first_step", [0.0, 1e-3, 0.1])
def test_a_sharp_violation_integral_is_that_of_a_fine_quadrature(first_step):
    sphere = {"kind": "min_radius", "body": "moon", "radius_km": 75_000}
    transfer = SHORT.replace(constraints=[sphere], path_smoothing=1e-5)
    run = new_run(transfer, np.full((1, STATES), 0.5))
    point = run.rollout.starts[0].reshape(-1, ROW_WIDTH).copy()
    flight = record_flight(run.problem, run.propagator.params, [0, 1], point[:1], 1e-13)
    depths = flight.at(fractions := np.linspace(0, 1, 200_001)).event_values[:, 1, 0]
    rates = 1e-5 * np.logaddexp(0, depths / 1e-5)
    fly_stage(run.propagator, 0.0, 1.0, point, False, 1e-12, first_step)
    assert depths.min() < 0 < depths.max()
    assert point[1, 0] == pytest.approx(
        run.problem.boundary.duration * simpson(rates, x=fractions), abs=1e-11
    )
