"""Windows, crossover, effort, and what the search says of its own answer."""

from dataclasses import replace

import numpy as np
import pytest
from cases import DRO_KG, HALO_KG, example, scenario, solved
from hypothesis import given, settings
from hypothesis import strategies as st
from searches import new_search, seeded_search

import pddp_toolkit as pddp
from pddp_toolkit._flight.orbits.coast import coast_from
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._solver.guesses.initial_guess import end_coasts, joined
from pddp_toolkit._solver.guesses.node_guess import sampled
from pddp_toolkit._solver.guesses.novelty import Novelty
from pddp_toolkit._solver.guesses.pairing import find_mismatches
from pddp_toolkit._solver.improvers import populations
from pddp_toolkit._solver.improvers.moves import crossed_guesses, window_guesses
from pddp_toolkit._solver.improvers.populations import EFFORTS, Effort, Patience, Populations
from pddp_toolkit._solver.improvers.spline_population import gains_by_trees
from pddp_toolkit._solver.improvers.track import interpolated, track_of
from pddp_toolkit._solver.methods.attempt import attempt
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.verification import LARGEST_DEFECT
from pddp_toolkit._solver.search.fuel_bound import propellant_bound
from pddp_toolkit._solver.seeders.analytic import Starts

LONG = "l1lyap_to_l2halo_big_82d"


def test_every_pair_of_coasts_gets_its_least_mismatch():
    rng, price = np.random.default_rng(0), 0.3
    early, late = rng.uniform(1, 2, (2, 5, 10, 19)).astype(np.float32)
    early[3:, :, 0] = late[:3, :, 1] = early[:, :, 2] = np.nan
    least, joints = np.full((19, 19), np.inf, np.float32), np.zeros((19, 19), np.int32)
    find_mismatches(early, late, price, least, joints)

    weights = np.where(np.arange(6)[:, None] < 3, 2 * early[:, 9:] ** 0.5, 1)[..., None]
    offsets = weights * (early[:, :6, :, None] - late[:, :6, None])
    flow = weights * early[:, 3:9, :, None]
    slip = flow * (offsets * flow).sum(1, keepdims=True) / (flow**2).sum(1, keepdims=True)
    expected = np.nan_to_num(((offsets - slip + price * slip) ** 2).sum(1), nan=np.inf)
    np.testing.assert_allclose(least, expected.min(axis=0), rtol=1e-4)
    assert np.array_equal(joints, expected.argmin(axis=0))


def test_a_window_keeps_the_clock_of_its_transfer():
    problem = scaled_problem(example("nrho_eclipse"))
    whole = coast_from(problem, problem.boundary.departure, 0, 1, 1e-12)
    window = problem.window(0.3, 0.5, whole.at([0.3, 0.5]).points)
    part, inside = coast_from(window, window.boundary.departure, 0, 1, 1e-12), np.linspace(0, 1, 9)
    shadows = whole.at(0.3 + 0.2 * inside).event_values[:, 1:, 0]
    np.testing.assert_allclose(part.at(inside).event_values[:, 1:, 0], shadows, atol=1e-7)
    assert np.abs(window.terminal(part.params, part.points[-1])[0]).max() < 1e-8


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(["dro_5rev", "earth_dionysus"]))
def test_a_window_runs_between_points_of_its_route_and_the_guess_from_end_to_end(seed, name):
    flight, rng = solved(name)._verification.flight, np.random.default_rng(seed)
    route, windows = track_of(flight.problem, flight), []

    def straight_across(window):
        windows.append(window)
        return [sampled(window, joined([end_coasts(window)[0]], []))]

    (guess,) = window_guesses(route, route, straight_across, rng)
    assert (np.diff(guess.nodes[:, 6]) > 0).all()
    np.testing.assert_allclose(guess.nodes[[0, -1]], route.table[:7, [0, -1]].T, atol=1e-12)
    for end in (windows[0].boundary.departure, windows[0].boundary.arrival):
        # An angle may have gained or lost whole revolutions, so only five coordinates must match.
        assert np.abs(flight.points[:, :5] - end[:5]).max(axis=1).min() < 1e-8


def planned(transfer):
    search = new_search(transfer)
    search.try_guesses(next(Starts(search.problem, None).planned()))
    return search


@pytest.mark.parametrize(
    ("name", "least_kg"), [("dro_1rev", 2000 - DRO_KG), ("halo", 2000 - HALO_KG)]
)
def test_the_bound_on_the_propellant_lies_a_little_below_the_optimum(name, least_kg):
    energy = planned(example(name)).archive.candidates.best_solved.energy
    assert 0.7 * least_kg < 2000 * propellant_bound(energy) < 1.02 * least_kg


def test_an_engine_that_varies_has_no_bound():
    transfer = example("halo").replace(engine={"coast_first_days": 1})
    assert propellant_bound(planned(transfer).archive.candidates.cheapest.energy) == 0


def test_trees_serve_only_routes_of_small_burns():
    assert gains_by_trees(planned(scenario(LONG)))
    assert not gains_by_trees(planned(example("nrho")))


def test_a_route_crossed_with_itself_gains_or_loses_a_lap():
    solution = solved("dro_10rev")
    route, fractions = solution._verification.flight, np.linspace(0, 1, 2000)

    def laps(states):
        around_moon = states[:, 0] - 1 + solution.transfer.dynamics.mu + 1j * states[:, 1]
        return np.ptp(np.unwrap(np.angle(around_moon))) / (2 * np.pi)

    track = track_of(route.problem, route)
    child = interpolated(crossed_guesses(track, track, Novelty(), 1)[0]).states(fractions)
    parent = route.at(fractions).cartesian
    assert abs(laps(child) - laps(parent)) == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(child[[0, -1]], parent[[0, -1]], atol=1e-12)


def test_more_effort_is_never_worse_and_threads_change_nothing(monkeypatch):
    for name, turns in (("quick", 0), ("normal", 2), ("thorough", 7)):
        monkeypatch.setitem(EFFORTS, name, Effort(1, turns, turns, turns))
    transfer = scenario(LONG)
    quick, normal, thorough = (pddp.solve(transfer, effort=name, workers=2) for name in EFFORTS)
    assert quick.converged
    assert quick.propellant_kg >= normal.propellant_kg >= thorough.propellant_kg
    masses_kg = [family.final_mass_kg for family in thorough.families]
    assert min(abs(mass_kg - normal.final_mass_kg) for mass_kg in masses_kg) < 0.01
    assert "settled" not in (quick.certainty, normal.certainty)
    alone = pddp.solve(transfer, workers=1)
    assert (alone.final_mass_kg, alone.iterations) == (normal.final_mass_kg, normal.iterations)


def test_the_efforts_are_nested():
    assert (np.diff(list(EFFORTS.values()), axis=0) >= 0).all()


@pytest.mark.slow
def test_the_moves_improve_on_a_poor_route():
    search = new_search(scenario(LONG))
    for guesses in Starts(search.problem, None).planned():
        search.try_guesses(guesses)
    before_kg = search.archive.best_cost
    Populations(search, Patience()).run(Effort(1, 24, 24, 24))
    assert search.archive.best_cost < min(0.9 * before_kg, 3.6)


def test_windows_work_where_the_arrival_is_a_set_of_conditions(monkeypatch):
    monkeypatch.setitem(EFFORTS, "thorough", Effort(1, 4, 4, 4))
    transfer = example("halo")
    flyby = transfer.replace(terminal=lambda x: [x[i] - transfer.arrival[i] for i in range(3)])
    normal, thorough = pddp.solve(flyby), pddp.solve(flyby, effort="thorough")
    assert thorough.iterations > normal.iterations
    assert thorough.converged and thorough.final_mass_kg >= normal.final_mass_kg


@pytest.mark.parametrize("name", ["halo", "dro_5rev"])
def test_an_easy_transfer_is_settled_without_any_move(name, monkeypatch, tmp_path):
    monkeypatch.setattr(Populations, "run", lambda *_: pytest.fail("it went on"))
    solution = pddp.solve(example(name))
    assert solution.certainty == "settled" and "settled" in str(solution)
    assert pddp.load_result(solution.save(tmp_path)).certainty == "settled"


def test_no_route_is_settled_beside_a_cheaper_one_that_could_not_be_finished(monkeypatch):
    monkeypatch.setattr(populations, "SETTLING", Effort(1, 0, 0, 0))
    search = seeded_search(example("halo"))
    assert Populations(search, Patience()).certainty == "settled"
    best = search.archive.candidates.best_solved
    search.archive.candidates.insert(unfinished := best.with_smooth(best.smooth))
    unfinished.likely_propellant = 0.9 * best.likely_propellant
    assert Populations(search, Patience()).certainty != "settled"


def test_the_last_polish_keeps_the_route_and_closes_its_defects():
    search = seeded_search(scenario(LONG))
    best = search.archive.candidates.best_solved
    before = best.solution
    assert best.is_provisional
    nodes = before._iterate.nodes.copy()
    nodes[1:-1, :3] += 1e-7
    opened = before._iterate.changed(nodes=nodes)
    staged = replace(before._verification, is_unbroken=False, is_open_loop=False)
    best.solution = replace(before, _iterate=opened, _verification=staged)
    assert opened.largest_defect > 10 * LARGEST_DEFECT
    search.polish_best()
    assert best.solution.converged and not best.is_provisional
    assert best.solution.final_mass_kg == pytest.approx(before.final_mass_kg, abs=0.005)
    assert best.solution._iterate.largest_defect < 1e-10


def test_a_local_solve_claims_nothing_about_other_routes():
    assert pddp.solve(example("halo"), guess=solved("halo")).certainty == "unknown"


def test_a_search_that_is_cut_short_is_not_settled():
    def interrupt_once_solved(progress):
        if progress.best_mass_kg:
            monitor.interrupt()

    monitor = Monitor(report=interrupt_once_solved)
    solution = attempt(scenario(LONG), np.random.default_rng(0), monitor=monitor)
    assert (solution.converged, solution.certainty) == (True, "improving")


def test_an_unknown_effort_is_refused():
    with pytest.raises(pddp.InputError, match=r"effort.*thorough"):
        pddp.solve(example("halo"), effort="thorogh")
