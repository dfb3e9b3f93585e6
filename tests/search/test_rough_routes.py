"""Rough descents on a Hermite spline, and the moves that join rough routes."""

import math
from functools import cache

import numpy as np
import pytest
from cases import DRO_KG, HALO_KG, example, solved
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicHermiteSpline

import pddp_toolkit as pddp
from benchmarks import tops
from pddp_toolkit._compiler import spline_layout as rows
from pddp_toolkit._flight.problem.scaled_problem import _ROUTINE_TYPE, scaled_problem
from pddp_toolkit._solver.guesses.initial_guess import joined
from pddp_toolkit._solver.guesses.kicks import kicked_tables
from pddp_toolkit._solver.guesses.node_guess import sampled
from pddp_toolkit._solver.guesses.novelty import Novelty
from pddp_toolkit._solver.homotopy.local_solve import reduce_smoothing
from pddp_toolkit._solver.improvers.moves import crossed_guesses, window_guesses
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.seeders.analytic import Starts
from pddp_toolkit._solver.seeders.splines import kicked_nodes
from pddp_toolkit._solver.splines import rough_routes
from pddp_toolkit._solver.splines.extremals import smooth_extremal
from pddp_toolkit._solver.splines.rough_pool import RoughPool
from pddp_toolkit._solver.splines.rough_routes import descend_roughly, refined
from pddp_toolkit._solver.trees.tree_starts import Batch, TreeStarts


def cheapest(transfer, is_clear=False):
    problem = scaled_problem(transfer)
    guesses = (sampled(problem, guess) for guess in next(Starts(problem, None).planned()))
    routes = (descend_roughly(g._replace(is_clear=is_clear), Monitor(), math.inf) for g in guesses)
    return min(filter(None, routes), key=lambda route: route.delta_v)


@cache
def rough(name):
    return cheapest(example(name))


def propellant_kg(route, mass_kg=2000):
    return -mass_kg * math.expm1(-route.delta_v / route.problem.model.exhaust_speed)


def natural_acceleration(mu, position, velocity):
    frame = position * [1, 1, 0] + 2 * velocity[..., [1, 0, 2]] * [1, -1, 0]
    for gm, centre in (1 - mu, -mu), (mu, 1 - mu):
        offset = position - [centre, 0, 0]
        frame = frame - gm * offset / np.linalg.norm(offset, axis=-1, keepdims=True) ** 3
    return frame


def accelerations(mu, nodes):
    """What SciPy's spline through the nodes lacks at each interval's Gauss points."""
    spline, spans = (
        CubicHermiteSpline(nodes[:, 6], nodes[:, :3], nodes[:, 3:6]),
        np.diff(nodes[:, 6]),
    )
    times = nodes[:-1, 6, None] + spans[:, None] * rows.ABSCISSAE
    return spline(times, 2) - natural_acceleration(mu, spline(times), spline(times, 1))


@pytest.mark.parametrize(("name", "best_kg"), [("dro_1rev", DRO_KG), ("halo", HALO_KG)])
def test_a_rough_route_takes_about_as_much_as_an_independent_optimum(name, best_kg):
    assert propellant_kg(rough(name)) == pytest.approx(2000 - best_kg, rel=0.05)


@pytest.mark.parametrize(("name", "best_kg"), [("dro_1rev", DRO_KG), ("halo", HALO_KG)])
def test_a_refined_route_leads_straight_to_the_optimum(name, best_kg):
    fine, rng = refined(rough(name), Monitor()), np.random.default_rng(0)
    assert propellant_kg(fine) == pytest.approx(2000 - best_kg, rel=0.02)
    smooth = smooth_extremal(fine, Monitor(), rng)
    sharp = reduce_smoothing(smooth, example(name).solver, Monitor(), rng)
    assert 2000 * sharp.propellant == pytest.approx(2000 - best_kg, abs=0.02)


def test_a_rough_routes_positions_are_those_of_scipys_spline():
    nodes = (route := rough("dro_2rev")).timed_nodes
    spline = CubicHermiteSpline(nodes[:, 6], nodes[:, :3], nodes[:, 3:6])
    np.testing.assert_allclose(route.positions, spline(PROBES * nodes[-1, 6]), atol=1e-12)


def test_scipy_flies_each_interval_of_a_rough_route_with_its_thrust():
    route, mu = rough("halo"), example("halo").dynamics.mu
    nodes, problem = route.timed_nodes, route.problem
    primers = route.table[rows.PRIMERS : rows.KEPT_ROWS, :-1].reshape(2, 4, -1)
    pushes = (primers[:, :3] * primers[:, 3:]).transpose(2, 0, 1)
    np.testing.assert_allclose(
        nodes[[0, -1], :6], [problem.boundary.departure[:6], problem.boundary.arrival[:6]]
    )
    assert np.linalg.norm(pushes, axis=2).max() < 1.1 * problem.thrust
    for start, end, (first, second) in zip(nodes, nodes[1:], pushes, strict=False):

        def rates(share, x, first=first, second=second, span=end[6] - start[6]):
            push = first + (second - first) * (share - rows.ABSCISSAE[0]) * 3**0.5
            return span * np.append(x[3:], natural_acceleration(mu, x[:3], x[3:]) + push)

        flown = solve_ivp(rates, (0, 1), start[:6], rtol=1e-10, atol=1e-10).y[:, -1]
        np.testing.assert_allclose(flown, end[:6], atol=1e-2)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans())
def test_an_intervals_equations_are_those_of_finite_differences(seed, is_fuel):
    rng, route, mu = np.random.default_rng(seed), rough("halo"), example("halo").dynamics.mu
    problem, k = route.problem, rng.integers(route.table.shape[1] - 1)
    spline = rough_routes._spline(problem, False)
    spline.settings[rows.DAMPING :], spline.settings[rows.IS_FUEL] = 0.0, is_fuel
    spline.table[: rows.CHANGE, :2] = route.table[:, k : k + 2]
    spline.table[:6, :2] += 1e-4 * rng.standard_normal((6, 2))
    primers = spline.table[rows.PRIMERS : rows.KEPT_ROWS, 0].reshape(2, 4)
    p, gains = primers[:, :3], primers[:, 3:]
    call = _ROUTINE_TYPE(spline.system)
    arrays = spline.table, spline.params, spline.constants, spline.settings, spline.records
    call(0.0, *(array.ctypes.data for array in arrays))
    record, z = spline.records[0].astype(float), spline.table[:7, :2].T.ravel()
    equations = record[:14] + np.delete(record[14:], [7, 15], axis=1).T @ record[14:]

    def span(z):
        return (z[13] - z[6]) * problem.boundary.duration

    def defects(z):
        nodes = z.reshape(2, 7) * [1, 1, 1, 1, 1, 1, problem.boundary.duration]
        return (span(z) / 2 * (accelerations(mu, nodes)[0] - gains * p)).ravel()

    def slopes(function, z, nudge):
        return np.array([function(z + e) - function(z - e) for e in nudge * np.eye(14)]) / (
            2 * nudge
        )

    def lagrangian(z):
        sizes = np.linalg.norm(p, axis=1, keepdims=True)
        rates = gains * (sizes if is_fuel else sizes**2 / 2)
        return p.ravel() @ defects(z) + span(z) / 2 * rates.sum()

    jacobian, weights = slopes(defects, z, 1e-7), 2 / span(z) / gains.repeat(3)
    hessian = slopes(lambda y: slopes(lagrangian, y, 1e-6), z, 1e-6)
    matrix = hessian + jacobian * weights @ jacobian.T
    right = -slopes(lagrangian, z, 1e-7) - jacobian * weights @ defects(z)
    scales = np.sqrt(np.outer(*[np.abs(matrix.diagonal())] * 2))
    assert (np.abs(equations[:7, :7] - matrix[:7, :7]) < 1e-5 * scales[:7, :7]).all()
    assert (np.abs(equations[:, 8:15] - matrix[:, 7:]) < 1e-5 * scales[:, 7:]).all()
    np.testing.assert_allclose(equations[:, 15], right, rtol=1e-4, atol=1e-5 * np.abs(right).max())


def test_a_route_keeps_clear_of_a_constraint_only_if_it_is_asked_to():
    transfer = example("halo_30k")
    guess = sampled(scaled_problem(transfer), joined([solved("halo_30k")._iterate.flight], []))
    moon = [1 - transfer.dynamics.mu, 0, 0]
    for is_clear in True, False:
        route = descend_roughly(guess._replace(is_clear=is_clear), Monitor(), math.inf)
        nearest = np.linalg.norm(route.timed_nodes[:, :3] - moon, axis=1).min()
        assert (nearest * transfer.dynamics.length_km > 29_000) == is_clear


def test_a_shadow_that_is_thinner_than_an_interval_is_kept_out_of():
    problem, rng = scaled_problem(example("nrho_eclipse")), np.random.default_rng(0)
    guesses = kicked_tables(problem, 0.5, False, lambda _: True, 24, rng)
    scale, instants = problem.model.limits[0].scale, np.linspace(0, 1, 4000)

    def depths(is_clear):
        routes = (descend_roughly(g._replace(is_clear=is_clear), Monitor(), 2.0) for g in guesses)
        flights = (route.flight.at(instants) for route in routes if route)
        return [flight.event_values[:, 1, 0].max() / scale for flight in flights]

    assert len(clear := depths(True)) > 5 and max(clear) < 0.3 < 0.5 < max(depths(False))


def test_few_descents_end_inside_a_thin_shadow(monkeypatch):
    """Without a barrier's curvature near the shadow, one in eight does."""
    monkeypatch.setattr(rough_routes, "LARGEST_VIOLATION", math.inf)
    problem, rng = scaled_problem(example("nrho_eclipse")), np.random.default_rng(0)
    guesses = [g for _ in range(8) for g in kicked_tables(problem, 0.5, True, np.any, 24, rng)]
    routes = (descend_roughly(g._replace(is_clear=True), Monitor(), 2.0) for g in guesses)
    flights = (route.flight.at(np.linspace(0, 1, 4000)) for route in routes if route)
    depths = np.array([flight.event_values[:, 1, 0].max() for flight in flights])
    assert len(depths) > 100 and np.mean(depths > problem.model.limits[0].scale / 4) < 0.04


def test_a_free_duration_moves_to_where_the_exact_solver_puts_it():
    fixed = example("dro_1rev")
    free = fixed.replace(duration_days=[0.9 * fixed.duration_days, 1.2 * fixed.duration_days])
    route, solution = cheapest(free), pddp.solve(free)
    assert route.problem.boundary.duration_days == pytest.approx(solution.duration_days, rel=0.02)
    assert propellant_kg(route) == pytest.approx(solution.propellant_kg, rel=0.06)


def test_a_model_that_depends_on_time_has_rough_routes_too():
    transfer = pddp.carry_over(example("dro_1rev"), "ephemeris", "2027-01-01 TDB")
    solution = pddp.solve(transfer := transfer.replace(thrust_n=1.5))
    assert solution.converged
    assert propellant_kg(cheapest(transfer)) == pytest.approx(solution.propellant_kg, rel=0.05)


def test_a_descent_is_given_up_if_it_is_too_dear_or_makes_no_sense():
    route, monitor = rough("halo"), Monitor()
    guess = sampled(route.problem, route.guess)
    assert descend_roughly(guess, monitor, 1.05 * route.delta_v)
    assert not descend_roughly(guess, monitor, 0.9 * route.delta_v)
    for row, value in (0, np.nan), (6, 2.0):
        nodes = guess.nodes.copy()
        nodes[3, row] = value
        assert not descend_roughly(guess._replace(nodes=nodes), monitor, math.inf)
    assert not descend_roughly(guess._replace(nodes=guess.nodes.repeat(999, 0)), monitor, math.inf)


def test_a_route_that_is_found_again_is_not_new():
    route, pool = rough("dro_2rev"), RoughPool()
    again = descend_roughly(sampled(route.problem, route.guess), Monitor(), math.inf)
    assert [pool.add(each) for each in (route, again, rough("dro_1rev"))] == [True, False, True]
    assert pool.twin_of(again) is route


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 12))
def test_the_new_guesses_of_a_batch_are_those_that_come_one_by_one(seed, count):
    rng = np.random.default_rng(seed)
    batches = rng.integers(2, size=(2, 20, 1, 3)) + 0.01 * rng.random((2, 20, len(PROBES), 3))
    batches[0, 3] = np.nan
    novelty, corners = Novelty(lambda positions: np.full(positions.shape[:2], 0.5)), set()
    for batch in batches:
        expected = []
        for index, corner in enumerate(map(tuple, batch[:, 0].round())):
            if len(expected) < count and corner not in corners and np.isfinite(corner).all():
                expected.append(index)
                corners.add(corner)
        assert novelty.first_new(batch, count) == expected


def test_a_rough_route_crossed_with_itself_gains_or_loses_a_lap():
    route = rough("dro_10rev")

    def laps(nodes):
        around_moon = nodes[:, 0] - 1 + route.problem.model.dynamics.mu + 1j * nodes[:, 1]
        return np.ptp(np.unwrap(np.angle(around_moon))) / (2 * np.pi)

    child = crossed_guesses(route, route, Novelty(), 1)[0].nodes
    assert abs(laps(child) - laps(route.timed_nodes)) == pytest.approx(1, abs=0.01)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans())
def test_every_move_gives_guesses_that_run_in_order_from_end_to_end(seed, from_trees):
    route, rng = rough("dro_5rev"), np.random.default_rng(seed)

    def ways(window):
        if from_trees:
            return TreeStarts(window, False, Monitor(), rng).batch(0.1, Batch(2, 1000, 20))
        return kicked_nodes(window, 0.1, False, Novelty(), 8, Monitor(), rng)

    windows = window_guesses(route, route, ways, rng)
    assert windows
    for guess in [*windows, *crossed_guesses(route, route, Novelty(), 6)]:
        assert (np.diff(guess.nodes[:, 6]) > 0).all() and np.isfinite(guess.nodes).all()
        np.testing.assert_allclose(guess.nodes[[0, -1]], route.table[:7, [0, -1]].T, atol=1e-12)


@pytest.mark.slow
def test_a_route_of_large_burns_and_close_flybys_comes_to_the_engine():
    assert pddp.solve(tops.transfer("cr3bp_p6")).final_mass_kg > 892.88
