"""Forced coasts that move with an encounter."""

from functools import cache

import numpy as np
import pygmo as pg
import pytest
from cases import example
from design_derivatives import check_derivatives, smooth_extremal
from missions import cut
from scipy_oracle import fly_controls

import pddp_toolkit as pddp
from pddp_toolkit._compiler.layout import OUTPUT_THRUST
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._solver.guesses.initial_guess import phase_problems

COASTS = [(6.0, 8.0), (None, 8.0), (6.0, None)]


def with_stop(before, after, **keys):
    """The optimum of this example burns at the stop, so the coasts bind."""
    stop = {"days": [75, 105], "coast_before_days": before, "coast_after_days": after}
    return cut("earth_mars", 0.26, **stop | keys).replace(thrust_n=0.6)


@cache
def solved(before, after):
    solution = pddp.solve(with_stop(before, after), workers=1)
    assert solution.converged
    return solution


@pytest.mark.parametrize(("before", "after"), COASTS)
def test_the_engine_is_off_around_the_encounter_and_nowhere_else(before, after):
    solution = solved(before, after)
    day = solution.encounters[0].t_days
    first, last = day - (before or 0), day + (after or 0)
    assert not solution.sample(np.linspace(first + 1e-6, last - 1e-6, 50)).thrust_n.any()
    assert solution.sample([first - 1e-3, last + 1e-3]).available_thrust_n == pytest.approx(0.6)
    assert fly_controls(solution, 0, first)[:3] == pytest.approx(solution.state(first)[:3], abs=5)
    assert solution.final_mass_kg < solved(None, None).final_mass_kg - 1e-3


@pytest.mark.parametrize(("before", "after"), COASTS)
def test_the_gradient_in_the_date_matches_finite_differences(before, after):
    # The gradient takes each edge as sharp, which is wrong by about 1e-3 ρ1 of it.
    check_derivatives(smooth_extremal(solved(before, after), smoothing=0.02))


def test_a_fixed_date_gives_the_mass_of_the_same_calendar_window():
    tied = pddp.solve(with_stop(6.0, 8.0, days=90, stay_days=2), workers=1)
    window = with_stop(None, None, days=90, stay_days=2)
    window = window.replace(engine={"coast_windows_days": [[84, 100]]})
    assert tied.converged
    assert tied.final_mass_kg == pytest.approx(
        pddp.solve(window, workers=1).final_mass_kg, abs=1e-3
    )


def test_a_single_leg_has_the_coasts_of_the_whole_mission():
    engine = {"coast_first_days": 10, "coast_last_days": 20}
    problem = scaled_problem(with_stop(6.0, 8.0, days=90).replace(engine=engine))
    total = example("earth_mars").duration_days
    for leg in phase_problems(problem):
        fractions = np.linspace(0.001, 0.999, 101)
        days = leg.boundary.start_days + fractions * leg.boundary.duration_days
        points = np.tile(leg.boundary.departure, (len(days), 1))
        thrusts = evaluate_outputs(leg, leg.params(1e-6), fractions, points).values[
            :, OUTPUT_THRUST
        ]
        is_on = (days > 10) & ((days < 84) | (days > 98)) & (days < total - 20)
        assert thrusts == pytest.approx(is_on * 1.0)


def test_pygmo_and_a_stored_result_keep_the_coasts(tmp_path):
    solution = solved(6.0, 8.0)
    solution.save(tmp_path)
    assert pddp.load_result(tmp_path).final_mass_kg == pytest.approx(solution.final_mass_kg)
    problem = pddp.make_problem(solution.transfer)
    udp = problem.extract(pddp.TransferProblem)
    population = pg.population(problem)
    population.push_back(udp.decision_vector(solution))
    assert problem.feasibility_f(population.champion_f)
    assert udp.solution(population.champion_x).final_mass_kg == pytest.approx(
        solution.final_mass_kg
    )


def test_coasts_that_fill_the_flight_are_refused():
    with pytest.raises(pddp.InputError, match=r"encounters\[0\].*no time for thrust"):
        with_stop(200, 200)
