"""Rough descents whose ends move along periodic orbits, and the search that they serve."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from cases import example
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit
from searches import seeded_search

import pddp_toolkit as pddp
from benchmarks.blind.transfers import EARTH_MOON
from pddp_toolkit._compiler import spline_layout as rows
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._solver.guesses.initial_guess import joined
from pddp_toolkit._solver.guesses.node_guess import sampled
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.splines import end_orbits as ends
from pddp_toolkit._solver.splines.rough_pool import RoughPool
from pddp_toolkit._solver.splines.rough_routes import descend_roughly, moves_design, refined

L2_HALO = {"kind": "periodic_orbit", "state": [1.16488085, 0, -0.11144485, 0, -0.2019149, 0]}
L1_HALO = {"kind": "periodic_orbit", "state": [0.8241719, 0, 0.05764065, 0, 0.16819519, 0]}


def between_halos(days):
    craft = pddp.Spacecraft(mass_kg=1000, thrust_n=0.5, isp_s=2500)
    return pddp.Transfer(
        dynamics=EARTH_MOON,
        spacecraft=craft,
        departure=L2_HALO,
        arrival=L1_HALO,
        duration_days=days,
    )


@cache
def best():
    return pddp.solve(between_halos(20), effort="quick")


def from_phases(transfer, phases):
    """The refined route from the best one's, with its ends moved to these."""
    fixed = between_halos(transfer.duration_days).replace(
        departure=L2_HALO | {"phase": phases[0] % 1}, arrival=L1_HALO | {"phase": phases[1] % 1}
    )
    start = pddp.solve(fixed, guess=best())
    problem = scaled_problem(transfer)
    design = problem.boundary.space.changed(
        problem.boundary.design, {"departure_phase": phases[0] % 1, "arrival_phase": phases[1] % 1}
    )
    guess = sampled(problem, joined([start._iterate.flight], []).at(design))
    return start, refined(descend_roughly(guess, Monitor(), math.inf), Monitor())


def propellant_kg(route):
    return -1000 * math.expm1(-route.delta_v / route.problem.model.exhaust_speed)


place_end = njit(lambda states, end: ends.place_end(states, end))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(-2, 3))
def test_an_end_orbits_table_gives_the_orbit_and_its_derivatives(phase):
    problem = scaled_problem(example("nrho_to_dro"))
    design, end, nudge = np.array([phase, 0.0]), np.zeros((ends.END_ROWS, 6)), 2e-5
    end[ends.OWN, ends.PHASE] = ends.phases_of(problem.at(design))[0]
    place_end(ends.end_orbits(problem)[0].states, end)
    before, here, after = (
        problem.at(design + step).boundary.departure[:6] for step in (-nudge, 0, nudge)
    )
    samples = nudge * (len(ends.end_orbits(problem)[0].states) - 3)
    np.testing.assert_allclose(end[ends.STATE], here, atol=1e-5)
    for row, exact in [
        (ends.TANGENT, (after - before) / (2 * samples)),
        (ends.CURVATURE, (after - 2 * here + before) / samples**2),
    ]:
        np.testing.assert_allclose(end[row], exact, atol=0.02 * np.abs(exact).max())


@pytest.mark.parametrize("shifts", [(0.06, -0.05), (-0.06, 0.05), (0.0, 0.1)])
def test_a_descent_takes_the_phases_to_where_the_exact_solver_puts_them(shifts):
    phases = np.array([*best().design.values()])
    start, route = from_phases(between_halos(20), phases + shifts)
    assert start.propellant_kg > 1.04 * best().propellant_kg
    assert propellant_kg(route) == pytest.approx(best().propellant_kg, rel=0.02)
    assert np.abs((route.problem.boundary.design - phases + 0.5) % 1 - 0.5).max() < 0.025
    problem = route.problem
    assert np.array_equal(
        route.table[:6, [0, -1]].T, [problem.boundary.departure[:6], problem.boundary.arrival[:6]]
    )


def test_only_an_end_with_one_periodic_variable_and_no_clock_moves():
    one_free = between_halos([15, 25]).replace(departure=L2_HALO | {"phase": 0.3})
    assert ends.phase_variables(scaled_problem(one_free)) == [1]
    assert moves_design(scaled_problem(one_free))
    assert ends.phase_variables(scaled_problem(example("earth_mars_window"))) == []


def test_a_route_that_slides_in_time_between_its_orbits_is_not_new():
    _, route = from_phases(between_halos(20), [*best().design.values()])
    longer, pool = scaled_problem(between_halos(30)), RoughPool()

    def waiting(first_days):
        table = route.table[:, [0, *range(route.table.shape[1]), -1]]
        table[rows.FRACTION] = [0, *(first_days + 20 * route.table[rows.FRACTION]) / 30, 1]
        table[rows.PRIMERS : rows.KEPT_ROWS, [0, -2]] = 0.0
        return replace(route, problem=longer, table=table)

    early, late = waiting(2), waiting(8)
    assert np.abs(early.positions - late.positions).max() > 0.05
    mirrored = replace(early, table=early.table.copy())
    mirrored.table[2] *= -1
    assert [pool.add(each) for each in (early, late, mirrored)] == [True, False, True]


def test_a_record_keeps_the_splines_phases_until_they_are_freed():
    def gain_by_freeing(seed):
        search = seeded_search(transfer, seed)
        record = search.archive.candidates.best_solved
        held = record.solution
        assert record.holds_design and held.converged
        search.free_designs(1)
        assert record.solution.converged and record.solution._iterate.problem.moves_design
        assert 0.9 * held.propellant_kg < record.solution.propellant_kg <= held.propellant_kg
        return held.transversality_residual / record.solution.transversality_residual

    # A spline's phases are sometimes right already.
    transfer = between_halos(65)
    assert any(gain_by_freeing(seed) > 10 for seed in range(5))


@pytest.mark.slow
def test_more_time_between_two_orbits_never_costs_fuel():
    masses_kg = [pddp.solve(between_halos(days)).propellant_kg for days in (45, 65, 75)]
    assert masses_kg == sorted(masses_kg, reverse=True)
