"""Other objectives, terminal conditions, warm starts and transfers that cannot be flown."""

from itertools import combinations

import numpy as np
import pytest
import sympy
from cases import example, keep_out, solved
from scipy_oracle import fly_controls

import pddp_toolkit as pddp
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._flight.propagation.mesh import stage_fractions
from pddp_toolkit._solver.guesses.initial_guess import end_coasts
from pddp_toolkit._solver.methods.auto import from_costates, solve_auto
from pddp_toolkit._solver.methods.diagnosis import imminent_violations, obstacles
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.search.archive import CandidatePool
from pddp_toolkit._solver.seeders.analytic import Starts


def test_the_least_time_divides_the_possible_flights_from_the_impossible():
    transfer = example("earth_mars")
    fastest = pddp.solve(transfer.replace(objective="time"))
    assert fastest.converged
    assert fastest.sample(np.linspace(0, fastest.duration_days, 200)).throttle.min() > 0.999
    end = fly_controls(fastest, 0.0, fastest.duration_days)
    np.testing.assert_allclose(end[:3], transfer.arrival[:3], atol=100)

    assert pddp.solve(transfer.replace(duration_days=1.01 * fastest.duration_days)).converged
    too_short = pddp.solve(transfer.replace(duration_days=0.99 * fastest.duration_days))
    assert too_short.status == "infeasible"
    assert f"shortest flight found takes {fastest.duration_days:.6g} days" in too_short.message


@pytest.mark.parametrize("name", ["dro_1rev", "halo_30k"])
def test_the_least_time_is_below_one_that_is_known_to_work(name):
    fastest = pddp.solve(example(name).replace(objective="time"))
    assert fastest.converged
    assert fastest.duration_days < example(name).duration_days


def test_a_free_arrival_velocity_has_no_costate_and_saves_fuel():
    transfer = example("halo")
    flyby = transfer.replace(terminal=lambda x: [x[i] - transfer.arrival[i] for i in range(3)])
    solution = pddp.solve(flyby)
    assert solution.converged
    np.testing.assert_allclose(solution.state(12.7)[:3], transfer.arrival[:3], atol=1e-7)
    np.testing.assert_allclose(solution.costate(12.7)[3:], 0, atol=1e-5)
    assert solution.final_mass_kg > solved("halo").final_mass_kg + 1


def test_an_orbit_as_the_target_costs_what_hohmann_says():
    gm, inner_km, outer_km = 398600.4418, 20_000.0, 24_000.0
    ratio = outer_km / inner_km

    def circular(x):
        r, v = sympy.Matrix(x[:3]), sympy.Matrix(x[3:])
        return [r.dot(r) - ratio**2, r.dot(v), v.dot(v) - 1 / ratio]

    transfer = pddp.Transfer(
        dynamics={"model": "two_body", "gm_km3_s2": gm},
        spacecraft={"mass_kg": 1000, "thrust_n": 200, "isp_s": 3000},
        departure=[inner_km, 0, 0, 0, (gm / inner_km) ** 0.5, 0],
        arrival=[0, -outer_km, 0, (gm / outer_km) ** 0.5, 0, 0],
        duration_days=0.3,
        terminal=circular,
    )
    solution = pddp.solve(transfer)
    stretch = (2 / (1 + ratio)) ** 0.5
    hohmann = (gm / inner_km) ** 0.5 * (ratio**0.5 * stretch - 1 + (1 - stretch) / ratio**0.5)
    assert solution.converged
    assert 1 <= solution.delta_v_m_s / (1e3 * hohmann) < 1.005


def test_two_constraints_hold_at_once():
    class Fence(pddp.Constraint):
        def g(self, x, costate, t):
            return -0.1 - x[1]

        def margin_unit(self):
            return "km", self.dynamics.length_km

    free = solved("halo_25k")
    limits = [keep_out(25_000), Fence()]
    solution = pddp.solve(example("halo").replace(constraints=limits))
    assert solution.converged
    assert all(0 <= margin.margin < 100 for margin in solution.constraint_margins)
    assert solution.final_mass_kg < free.final_mass_kg


@pytest.mark.parametrize(
    "change",
    [{"thrust_n": 1.2}, {"duration_days": 14}, {"constraints": [keep_out(30_000)]}, {"stages": 3}],
    ids=lambda change: next(iter(change)),
)
def test_a_guess_carries_across_a_change(change):
    transfer = example("halo_25k").replace(**change)
    warm, cold = pddp.solve(transfer, guess=solved("halo_25k")), pddp.solve(transfer)
    assert warm.converged
    assert warm.final_mass_kg == pytest.approx(cold.final_mass_kg, abs=0.01)
    assert warm.iterations < cold.iterations
    assert warm.duration_days == transfer.duration_days
    assert all(margin.margin >= 0 for margin in warm.constraint_margins)
    if "stages" in change:
        assert len(warm.stage_times_days) - 1 == 3 < len(solved("halo_25k").stage_times_days) - 1


def test_random_costates_lead_to_a_solution_with_no_other_start():
    rng = np.random.default_rng(0)
    samples = rng.uniform(-1000, 1000, (5, 10, 7))
    transfer = example("dro_2rev")
    starts = (from_costates(scaled_problem(transfer), sample, None, False) for sample in samples)
    solutions = [solve_auto(transfer, rng, Monitor(), start) for start in starts]
    assert sum(solution.converged for solution in solutions) >= 4


def test_an_end_inside_the_keep_out_sphere_is_refused_without_a_search():
    solution = pddp.solve(example("halo").replace(constraints=[keep_out(84_000)]))
    assert (solution.status, solution.iterations) == ("infeasible", 0)
    assert "departure itself violates min_radius moon" in solution.message


def test_a_deep_violation_is_pushed_out_and_costs_more_than_a_shallow_one():
    solution = pddp.solve(example("halo").replace(thrust_n=2, constraints=[keep_out(35_000)]))
    shallow = pddp.solve(example("halo_30k").replace(thrust_n=2))
    assert solution.converged and 0 <= solution.constraint_margins[0].margin < 100
    assert solution.final_mass_kg < shallow.final_mass_kg


def test_an_end_that_heads_into_the_keep_out_sphere_is_named():
    falling = [1.1, 0, 0, -1.0, 0, 0]
    transfer = example("halo").replace(departure=falling, constraints=[keep_out(40_000)])
    (sentence,) = imminent_violations(transfer, scaled_problem(transfer))
    assert "on from the departure violates min_radius moon" in sentence


def test_a_long_shadow_soon_after_the_departure_is_named_with_its_day():
    limit = {"kind": "eclipse", "bodies": ["earth", "moon"], "sun": "spice", "longest_minutes": 60}
    transfer = example("dro_1rev").replace(epoch="2027-02-22", constraints=[limit])
    problem = scaled_problem(transfer)
    # The Moon's shadow lasts about two hours on this coast, and its middle is on day 0.66.
    (sentence,) = imminent_violations(transfer, problem)
    assert "on from the departure violates eclipse moon within 0.6" in sentence
    assert "eclipse moon on day 0.6" in " ".join(obstacles(end_coasts(problem)[0]))
    patient = transfer.replace(constraints=[limit | {"longest_minutes": 600}])
    assert not list(imminent_violations(patient, scaled_problem(patient)))


def test_no_random_start_repeats_an_earlier_one():
    transfer, rng = example("halo"), np.random.default_rng(0)
    starts, routes = Starts(scaled_problem(transfer), None), CandidatePool(transfer, False)
    paths = [path for _ in range(2) for path in starts.random(routes, rng)]
    positions = [path.states(np.linspace(0, 1, 200))[:, :3] for path in paths]
    assert len(paths) == 16
    assert min(np.abs(a - b).max() for a, b in combinations(positions, 2)) > 0.02


def test_the_time_limit_returns_an_attempt_that_can_be_sampled():
    solution = pddp.solve(example("nrho"), time_limit_s=1e-6)
    assert (solution.converged, solution.status) == (False, "time_limit")
    assert np.isfinite(solution.state(solution.duration_days)).all()


def test_stages_span_a_radian_each_but_shun_a_close_pass():
    fractions = np.linspace(0, 1, 2001)
    steady = np.full(len(fractions), 12.0)
    np.testing.assert_allclose(stage_fractions(fractions, steady, None), np.linspace(0, 1, 13))
    assert len(stage_fractions(fractions, steady, 500)) == 501
    # Three radians pass within a thousandth of the flight.
    flyby = steady + 3000 * (np.abs(fractions - 0.54) < 6e-4) / 1.5
    assert np.abs(stage_fractions(fractions, flyby, None) - 0.54).min() > 5e-3
