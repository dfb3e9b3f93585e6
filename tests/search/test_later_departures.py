"""A guess that starts earlier than the transfer. By Bellman's principle, its rest is optimal."""

from functools import cache

import numpy as np
import pytest
from cases import example, solved
from missions import solved_with_a_stay

import pddp_toolkit as pddp
from pddp_toolkit._solver.homotopy.later_departure import fraction_flown
from pddp_toolkit._solver.homotopy.remainder import remainder

RESUMED = "the rest of the guess"


@cache
def fastest(name):
    return pddp.solve(example(name).replace(objective="time"))


@cache
def in_the_real_sky():
    transfer = pddp.carry_over(example("halo_30k"), "ephemeris", "2027-01-01")
    return pddp.solve(transfer, guess=solved("halo_30k"))


def from_day(nominal, day, speed_error=0.0, **changes):
    """What remains of the nominal's transfer on a day of its flight."""
    state = nominal.state(day) * (1 + speed_error * np.array([0, 0, 0, 1, -1, 1]))
    return pddp.replan(nominal, day, state=state).transfer.replace(**changes)


def steps_taken(solution):
    return [step.name for step in solution.plan if step.outcome == "ran"]


NOMINALS = {
    "two bodies": lambda: solved("earth_mars"),
    "elements": lambda: solved("earth_venus_3rev"),
    "three bodies": lambda: solved("halo"),
    "a constraint": lambda: solved("halo_30k"),
    "the real sky": in_the_real_sky,
    "a flyby": lambda: solved("earth_mars_jupiter"),
    "least time, two bodies": lambda: fastest("earth_mars"),
    "least time, three bodies": lambda: fastest("halo"),
    "a sail": lambda: solved("sail"),
}


@pytest.mark.parametrize("share", [0.2, 0.55])
@pytest.mark.parametrize("name", NOMINALS)
def test_the_rest_of_an_optimum_is_optimal_at_once(name, share):
    nominal = NOMINALS[name]()
    day = share * nominal.duration_days
    again = pddp.solve(from_day(nominal, day), guess=nominal)
    assert again.converged and steps_taken(again) == [RESUMED] and again.iterations <= 6
    assert again.final_mass_kg == pytest.approx(nominal.final_mass_kg, abs=1e-3)
    assert again.duration_days == pytest.approx(nominal.duration_days - day, abs=1e-5)


@pytest.mark.parametrize("name", NOMINALS)
def test_the_restated_costates_are_an_extremal_in_the_new_units(name):
    nominal = NOMINALS[name]()
    rest = remainder(nominal, from_day(nominal, 0.2 * nominal.duration_days))
    assert rest._iterate.largest_defect < 1e-5 and rest.largest_costate_jump < 1e-4


@pytest.mark.parametrize("name", NOMINALS)
def test_a_small_error_is_corrected_on_the_same_route(name):
    nominal = NOMINALS[name]()
    day = 0.2 * nominal.duration_days
    again = pddp.solve(from_day(nominal, day, speed_error=1e-4), guess=nominal)
    assert again.converged and steps_taken(again) == [RESUMED]
    assert again.iterations <= (80 if again.encounters else 10)
    assert again.final_mass_kg == pytest.approx(nominal.final_mass_kg, rel=2e-4)
    assert again.duration_days == pytest.approx(nominal.duration_days - day, rel=1e-3)


def test_an_outage_costs_what_a_whole_search_finds():
    nominal = solved("earth_mars")
    transfer = pddp.replan(nominal, 70.0, outage_days=7.0).transfer
    again = pddp.solve(transfer, guess=nominal)
    assert steps_taken(again) == [RESUMED] and again.iterations <= 10
    assert (
        again.thrust_arcs_days[0, 0] > 7.0 - 1e-12
        and again.final_mass_kg < nominal.final_mass_kg - 0.5
    )
    assert again.final_mass_kg == pytest.approx(pddp.solve(transfer).final_mass_kg, abs=0.01)


def test_a_constraint_that_is_lifted_is_no_longer_paid_for():
    nominal = solved("halo_30k")
    transfer = from_day(nominal, 1.0, constraints=[])
    again = pddp.solve(transfer, guess=nominal)
    assert again.final_mass_kg > nominal.final_mass_kg + 1
    assert again.final_mass_kg == pytest.approx(pddp.solve(transfer).final_mass_kg, abs=0.01)


def test_a_flight_resumes_from_the_end_of_a_stay():
    nominal = solved_with_a_stay()
    day = nominal.phases[1].start_days
    transfer = from_day(nominal, day)
    again = pddp.solve(transfer, guess=nominal)
    assert steps_taken(again) == [RESUMED] and again.iterations <= 6
    assert again.propellant_kg == pytest.approx(nominal.phases[1].propellant_kg, abs=1e-3)


def test_another_objective_starts_from_the_rest_of_the_route():
    nominal = solved("halo")
    transfer = from_day(nominal, 3.0, objective="time")
    assert remainder(nominal, transfer).state(0.0) == pytest.approx(nominal.state(3.0))
    again = pddp.solve(transfer, guess=nominal)
    assert again.converged and again.duration_days < nominal.duration_days - 3.0


def test_the_published_method_resumes_and_its_smooth_result_is_sharpened():
    nominal = solved("halo")
    smooth = pddp.solve(from_day(nominal, 3.0, method="published"), guess=nominal)
    assert smooth.converged and smooth.smoothing == 0.01
    assert smooth.final_mass_kg == pytest.approx(nominal.final_mass_kg, abs=0.02)
    sharp = pddp.solve(from_day(smooth, 1.0, method="auto"), guess=smooth)
    assert steps_taken(sharp) == [RESUMED] and sharp.smoothing == pytest.approx(1e-4)
    assert sharp.final_mass_kg == pytest.approx(nominal.final_mass_kg, abs=0.02)


def test_a_flight_resumes_within_its_last_burn():
    nominal = solved("halo")
    again = pddp.solve(from_day(nominal, 12.6), guess=nominal)
    assert steps_taken(again) == [RESUMED]
    assert again.final_mass_kg == pytest.approx(nominal.final_mass_kg, abs=1e-3)


def test_the_point_is_found_without_a_clock():
    nominal = solved("earth_venus_3rev")
    transfer = from_day(nominal, 400.0, speed_error=1e-5, duration_days=650.0)
    assert fraction_flown(nominal, transfer) == pytest.approx(0.4, abs=1e-5)


@pytest.mark.slow
def test_a_stored_spiral_resumes(tmp_path):
    nominal = pddp.load_result(solved("gto_geo").save(tmp_path))
    again = pddp.solve(from_day(nominal, 30.0, speed_error=1e-4), guess=nominal)
    assert steps_taken(again) == [RESUMED] and again.iterations <= 10
    assert again.final_mass_kg == pytest.approx(nominal.final_mass_kg, abs=0.05)


def test_a_neighbouring_transfer_keeps_the_whole_guess():
    mission, halo = solved("earth_mars_jupiter"), solved("halo")
    later = mission.transfer.replace(epoch="2021-11-18", duration_days=2199, mass_kg=19_990)
    further = halo.transfer.replace(departure=halo.state(0.1))
    elsewhere = halo.transfer.replace(departure=halo.state(0.0) * 1.001, duration_days=12.0)
    for guess, transfer in (mission, later), (halo, further), (halo, elsewhere):
        assert fraction_flown(guess, transfer) is None
    assert RESUMED not in [step.name for step in pddp.solve(further, guess=halo).plan]
