"""Rough coasts in lanes, the trees that they grow, and the guesses where two trees meet."""

import numpy as np
import pytest
from cases import example, scenario
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline
from scipy.spatial.distance import cdist
from searches import new_search

import pddp_toolkit as pddp
from pddp_toolkit._flight.integrators.coast_lanes import (
    ACCELERATION,
    APOAPSIS,
    COAST,
    EARLIER,
    FRACTION,
    KIND,
    NO_APSIS,
    PULL,
)
from pddp_toolkit._flight.orbits.coast import coast_from
from pddp_toolkit._flight.orbits.rough_coasts import coasts_through, rough_coasts
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.seeders.splines import screen_splines
from pddp_toolkit._solver.trees.coast_tree import DELTA_V, CoastTree
from pddp_toolkit._solver.trees.joints import (
    SPENT,
    cells_of,
    find_joints,
    first_of_each,
    keys_and_places,
)
from pddp_toolkit._solver.trees.tree_pair import TreePair
from pddp_toolkit._solver.trees.tree_starts import TreeStarts

LONG = "l1lyap_to_l2halo_big_82d"


def scipy_coast(mu, state, span):
    """With an event at each extreme of Σ GM/r³."""
    bodies = ((1 - mu, np.array([-mu, 0, 0])), (mu, np.array([1 - mu, 0, 0])))

    def rates(_, x):
        pull = sum(gm * (x[:3] - at) / np.linalg.norm(x[:3] - at) ** 3 for gm, at in bodies)
        return [*x[3:], *(np.array([x[0] + 2 * x[4], x[1] - 2 * x[3], 0]) - pull)]

    def apsis(_, x):
        return sum(gm * (x[:3] - at) @ x[3:] / np.linalg.norm(x[:3] - at) ** 5 for gm, at in bodies)

    return solve_ivp(rates, span, state, "DOP853", rtol=1e-10, atol=1e-10, events=apsis)


def test_each_coast_has_the_end_and_the_apses_that_scipy_finds():
    transfer, rng = example("dro_2rev"), np.random.default_rng(0)
    problem, count = scaled_problem(transfer), 21
    states = transfer.departure + 0.005 * rng.standard_normal((count, 6))
    starts, ends = rng.random((2, count))
    flown = rough_coasts(problem, states, starts, ends)
    compared = 0
    for coast in range(count):
        span = problem.boundary.duration * np.array([starts[coast], ends[coast]])
        exact = scipy_coast(transfer.dynamics.mu, states[coast], span)
        np.testing.assert_allclose(flown.finals[coast], exact.y[:, -1], atol=8e-3)
        own = flown.apses[flown.apses[:, COAST] == coast]
        # One within the first or the last step may be missed.
        assert len(exact.t_events[0]) - 2 <= len(own) <= len(exact.t_events[0])
        assert (np.diff(own[:, KIND]) != 0).all()
        rows = np.flatnonzero(flown.apses[:, COAST] == coast)
        assert own[:, EARLIER].tolist() == [NO_APSIS, *rows][:-1]
        for apsis in own:
            nearest = np.abs(
                exact.t_events[0] - problem.boundary.duration * apsis[FRACTION]
            ).argmin()
            np.testing.assert_allclose(apsis[:6], exact.y_events[0][nearest], atol=0.02)
            compared += 1
    assert compared > count


@pytest.mark.parametrize("name", ["gto_geo_shadow", "earth_dionysus", "ephemeris"])
def test_single_precision_serves_models_with_angles_forces_and_tables(name):
    if name == "ephemeris":
        transfer = pddp.carry_over(example("dro_1rev"), "ephemeris", "2027-01-01 TDB")
    else:
        transfer = example(name)
    problem = scaled_problem(transfer)
    exact = coast_from(
        problem, problem.boundary.departure, 0.3, 0.3 + min(0.5, 6 / problem.boundary.duration)
    ).steps
    ends = exact.fractions[:1], exact.fractions[-1:]
    flown = rough_coasts(problem, exact.cartesian[:1], *ends)
    np.testing.assert_allclose(flown.finals[0], exact.cartesian[-1], atol=1e-3)


def test_a_coast_ends_at_a_surface_and_if_asked_at_a_constraint():
    problem = scaled_problem(example("halo_30k"))
    moon = 1 - problem.model.dynamics.mu
    falling, passing = [moon + 0.02, 0, 0, -0.5, 0, 0], [moon + 0.1, 0.05, 0, -1.5, 0, 0]
    states, span = np.array([falling, passing, [np.nan] * 6]), (np.zeros(3), np.full(3, 0.05))
    for keep_clear in False, True:
        finals = rough_coasts(problem, states, *span, keep_clear).finals
        assert np.isnan(finals[:, 0]).tolist() == [True, keep_clear, True]


@pytest.mark.parametrize("side", [0, 1])
def test_the_way_to_a_point_jumps_by_its_delta_v_even_after_pruning(side):
    problem, rng = scaled_problem(example("dro_5rev")), np.random.default_rng(side)
    tree, tips = CoastTree(problem, side, False), None
    for _ in range(3):
        tips = rng.choice(tree.apoapses[-20:], 40)
        tree.branch(tips, tree.ages(tips) * rng.random(40), rng.uniform(0.01, 0.02, 40), rng)
    dearest = tree.apoapses[np.argsort(tree.points[tree.apoapses, DELTA_V])[-5:]]
    before = tree.points[dearest]
    tips = tree.prune(dearest)
    assert np.array_equal(tree.points[tips, :-1], before[:, :-1]) and len(tree.points) < 100
    for tip, way in zip(tips, tree.paths(tips), strict=True):
        spans = problem.boundary.duration * np.column_stack([way[:-1, FRACTION], way[1:, FRACTION]])
        legs = zip(way[:-1, :6], spans, strict=True)
        jumps = way[1:, :6] - [
            scipy_coast(problem.model.dynamics.mu, *leg).y[:, -1] for leg in legs
        ]
        sizes = np.linalg.norm(jumps[:, 3:], axis=1)
        assert np.abs(jumps[:, :3]).max() < 5e-3 and tree.points[tip, KIND] == APOAPSIS
        assert sizes[sizes > 0.005].sum() == pytest.approx(tree.points[tip, DELTA_V], rel=0.1)


@pytest.mark.parametrize("count", [1, 16, 17, 257, 5000])
def test_each_home_gets_the_joint_that_trying_every_pair_finds(count):
    rng = np.random.default_rng(count)
    keys, mates = rng.random((60, 8), np.float32), rng.random((count, 8), np.float32)
    homes = np.arange(60) % 20
    costs = cdist(keys[:, :SPENT], mates[:, :SPENT]) + keys[:, [SPENT]] + mates[:, SPENT]
    least = costs.min(axis=1).reshape(3, 20).min(axis=0)
    bounds = least * np.resize([0.9, 1.1, np.inf], 20)
    rows, partners = find_joints(keys, homes, mates, 1.0, delta_v := bounds.copy())
    np.testing.assert_allclose(delta_v, np.minimum(least, bounds), rtol=1e-6)
    is_found = bounds > least
    assert np.array_equal(rows >= 0, is_found)
    np.testing.assert_allclose(costs[rows, partners][is_found], least[is_found])
    find_joints(keys, homes, mates, 2.0, rough := np.full(20, np.inf))
    assert (least - 1e-6 <= rough).all() and (rough <= 2 * least).all()


def test_points_share_a_cell_only_if_they_are_near_on_every_axis():
    points, cell = 0.3 * np.random.default_rng(0).standard_normal((400, 8)), np.linspace(1, 2, 7)
    _, places = keys_and_places(points, np.arange(400), np.arange(8), np.full(8, 2.0), cell)
    is_shared = cells_of(places) == cells_of(places)[:, None]
    apart = cdist(2 * points[:, :SPENT] / cell, 2 * points[:, :SPENT] / cell, "chebyshev")
    assert 0.5 < apart[is_shared].max() < 1 and is_shared.sum() > 2 * len(points)


def test_the_first_of_each_cell_is_the_one_that_numpy_finds():
    cells = cells_of(np.random.default_rng(0).choice(2**63 - 1 - 2**40 * np.arange(300), 1000))
    assert np.array_equal(first_of_each(cells), np.sort(np.unique(cells, return_index=True)[1]))


def test_guesses_run_from_end_to_end_and_none_comes_twice():
    problem = scaled_problem(scenario(LONG))
    trees = TreePair(problem, 0.23, False, np.random.default_rng(0))
    trees.grow(0.1, 3000)
    judged = []
    guesses = [
        g for _ in range(2) for g in trees.guesses(3, 0, lambda p, _: judged.extend(p) or [0, 1, 2])
    ]
    assert not trees.guesses(3, 0, lambda *_: [])
    assert len({guess.nodes.tobytes() for guess in guesses}) == 6
    for (_, nodes, _), positions in zip(guesses, judged, strict=True):
        probed = make_interp_spline(nodes[:, FRACTION], nodes[:, :3], 1)(PROBES)
        np.testing.assert_allclose(probed, positions, atol=0.06)
        ends = [[*problem.boundary.departure[:6], 0], [*problem.boundary.arrival[:6], 1]]
        np.testing.assert_allclose(nodes[[0, -1]], ends, atol=1e-6)


def test_trees_alone_find_a_cheap_long_route():
    screen_splines(search := new_search(scenario(LONG)), [])
    # The planned starts need over twice the 2.03 kg of the best route known.
    assert search.archive.best_cost < 4.0


def test_a_spiral_grows_no_trees():
    problem, monitor = scaled_problem(example("gto_halo").replace(duration_days=100)), Monitor()
    assert TreeStarts(problem, False, monitor, np.random.default_rng(0)).batch(1.0) == []
    assert monitor.work == 0


def test_a_coast_that_is_caught_in_a_tiny_orbit_is_given_up():
    dynamics = {"model": "cr3bp", "mu": 0.3, "length_km": 1e5, "time_s": 1e5}
    problem = scaled_problem(example("halo").replace(dynamics=dynamics))
    circling = [[0.7 + 1e-3, 0, 0, 0, np.sqrt(0.3 / 1e-3), 0]]
    flown = rough_coasts(problem, np.array(circling), np.zeros(1), np.ones(1))
    assert np.isnan(flown.finals).all() and 1 < flown.steps < 10_000


@pytest.mark.parametrize("sense", [1, -1])
def test_coasts_pass_their_stops_as_scipy_does_and_leave_out_those_behind(sense):
    transfer, stops = example("dro_1rev"), np.linspace(0.1, 0.9, 41)[::sense]
    problem, starts = scaled_problem(transfer), np.array([stops[0] - sense * 0.05, 0.505])
    flown = coasts_through(problem, np.tile(transfer.departure, (2, 1)), starts, stops, False)
    for start, rows in zip(starts, flown, strict=True):
        assert np.array_equal(np.isfinite(rows[:, 0]), sense * stops > sense * start)
        span = problem.boundary.duration * np.array([start, stops[-1]])
        end = scipy_coast(transfer.dynamics.mu, transfer.departure, span).y[:, -1]
        np.testing.assert_allclose(rows[-1, :6], end, atol=2e-3)
        mean = np.diff(rows[-2:, 3:6], axis=0)[0] / (
            problem.boundary.duration * (stops[-1] - stops[-2])
        )
        np.testing.assert_allclose(rows[-1, ACCELERATION:PULL], mean, atol=0.1)
