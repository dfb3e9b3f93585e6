"""`replan` keeps every date. tests/search/test_later_departures.py solves its transfers."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import sympy
from cases import example, solved
from missions import solved_with_a_stay
from scipy.integrate import solve_ivp

import pddp_toolkit as pddp
from pddp_toolkit_plugins.cr3bp import Cr3bp


def test_an_outage_is_a_coast_and_a_late_point_coasts_on():
    nominal = solved("earth_mars")
    again = pddp.replan(nominal, 294, outage_days=14, late_days=120).solve(workers=1)
    gm = nominal.transfer.dynamics.gm_km3_s2

    def coasted(state, days):
        def rates(_, y):
            return [*y[3:], *(-gm * y[:3] / np.linalg.norm(y[:3]) ** 3)]

        return solve_ivp(rates, (0, days * 86400), state, "DOP853", rtol=1e-12).y[:3, -1]

    assert again.converged and again.duration_days == pytest.approx(348.795 - 294 + 120)
    assert again.state(14.0)[:3] == pytest.approx(coasted(nominal.state(294.0), 14), abs=1)
    arrival = coasted(nominal.transfer.arrival, 120)
    assert again.state(again.duration_days)[:3] == pytest.approx(arrival, abs=20)


def test_whatever_counts_from_the_departure_keeps_its_date():
    engine = {"coast_first_days": 30, "coast_windows_days": [[100, 110]]}
    nominal = pddp.solve(
        example("earth_mars").replace(engine=engine, tank_kg=600, epoch="2027-01-01")
    )
    early, late = (pddp.replan(nominal, day).transfer for day in (10, 105))
    assert (early.engine.coast_first_days, late.engine.coast_first_days) == (20, 0)
    assert np.ravel(late.engine.coast_windows_days).tolist() == [-5, 5]
    assert early.epoch.startswith(("2027-01-11T00:00:00", "2027-01-10T23:59:59.99"))
    assert late.spacecraft.tank_kg == pytest.approx(late.spacecraft.mass_kg - 400)
    again = pddp.replan(nominal, 105).solve(workers=1)
    assert again.final_mass_kg == pytest.approx(nominal.final_mass_kg, abs=1e-3)


def test_a_plan_from_within_a_stay_starts_at_its_end():
    nominal = solved_with_a_stay()
    leg = nominal.phases[1]
    plan = pddp.replan(nominal, leg.start_days - 3, outage_days=5)
    assert plan.start_days == leg.start_days and plan.transfer.encounters == ()
    assert plan.transfer.spacecraft.mass_kg == leg.mass_kg
    assert plan.transfer.engine.coast_first_days == pytest.approx(2)


def test_a_state_far_from_the_nominal_starts_from_the_undisturbed_rest():
    nominal = solved("earth_mars")
    state = nominal.state(1.0) + np.array([0, 0, 0, 0.3, -0.3, 0.3])
    plan = pddp.replan(nominal, 1.0, state=state, mass_kg=990)
    assert plan.guess.converged and plan.guess.duration_days == pytest.approx(347.795)
    again = plan.solve(workers=1)
    assert again.state(0.0) == pytest.approx(state) and again.initial_mass_kg == 990
    assert again.final_mass_kg == pytest.approx(pddp.solve(plan.transfer).final_mass_kg, abs=0.01)


@pytest.mark.slow
def test_a_launch_is_left_out():
    nominal = solved("bennu_sample_return")
    plan = pddp.replan(nominal, 100.0)
    assert plan.transfer.launch is None
    assert plan.solve(workers=1).final_mass_kg == pytest.approx(nominal.final_mass_kg, abs=0.05)


def test_a_flight_resumes_within_its_last_forced_coast():
    nominal = pddp.solve(example("earth_mars").replace(engine={"coast_last_days": 10}))
    again = pddp.replan(nominal, 345.0).solve(workers=1)
    assert again.converged and again.propellant_kg < 1e-6


@dataclass
class Swaying(Cr3bp):
    phase: float = pddp.setting("of the sway at the departure", default=0.0)

    def f0(self, x, t):
        *rest, last = super().f0(x, t)
        return [*rest, last + 1e-3 * sympy.sin(t + pddp.Parameter("phase", self.phase))]


class DatedSwaying(Swaying):
    def settings_after(self, days):
        return {"phase": self.phase + days * 86400 / self.time_s}


def test_a_model_that_reads_the_clock_must_say_how_to_restart_it():
    halo = solved("halo")
    constants = {key: getattr(halo.transfer.dynamics, key) for key in ("mu", "length_km", "time_s")}
    silent, dated = (
        pddp.solve(halo.transfer.replace(dynamics=kind(**constants)), guess=halo)
        for kind in (Swaying, DatedSwaying)
    )
    with pytest.raises(pddp.InputError, match="settings_after"):
        pddp.replan(silent, 5.0)
    again = pddp.replan(dated, 5.0).solve(workers=1)
    assert again.final_mass_kg == pytest.approx(dated.final_mass_kg, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"t_days": 348.795}, "the flight is over"),
        ({"t_days": -1}, "t_days"),
        ({"t_days": 1, "outage_days": float("nan")}, "outage_days"),
        ({"t_days": 1, "late_days": -2}, "late_days"),
        ({"t_days": 1, "mass_kg": 0}, "mass_kg"),
        ({"t_days": 1, "state": [1, 2, 3]}, "departure"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(pddp.InputError, match=words):
        pddp.replan(solved("earth_mars"), **arguments)


def test_an_unconverged_flight_is_refused():
    with pytest.raises(pddp.InputError, match="only a converged flight"):
        pddp.replan(replace(solved("earth_mars"), status="not_converged"), 1.0)


@pytest.mark.parametrize("ageing_from", [None, "2026-01-01"])
def test_the_arrays_keep_their_age(ageing_from):
    engine = {"model": "solar_electric", "power_kw": 20, "power_range_kw": [1, 40]}
    engine |= {"thrust_mn": [0, 60], "flow_mg_s": [0, 3], "ageing_per_year": 0.1}
    changes = {"engine": engine | {"ageing_from": ageing_from}, "spacecraft": {"mass_kg": 1000}}
    nominal = pddp.solve(
        example("earth_mars").replace(epoch="2027-01-01", effort="quick", **changes), workers=1
    )
    again = pddp.replan(nominal, 200).solve(workers=1)
    expected_n = nominal.sample(200).available_thrust_n
    assert again.sample(0).available_thrust_n == pytest.approx(expected_n, rel=1e-6)
    assert again.final_mass_kg == pytest.approx(nominal.final_mass_kg, abs=1e-3)


def test_a_sail_keeps_its_force_when_the_mass_has_changed():
    sail = {"model": "sail", "characteristic_acceleration_mm_s2": 1}
    transfer = example("earth_mars").replace(engine=sail, spacecraft={"mass_kg": 1000})
    # Only the posing is tested, so the flight of another engine can stand in for the sail's.
    plan = pddp.replan(replace(solved("earth_mars"), transfer=transfer), 0.0, mass_kg=800)
    assert plan.transfer.engine.characteristic_acceleration_mm_s2 == pytest.approx(1.25)
