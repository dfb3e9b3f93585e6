"""Whatever has a date keeps it, or moves with it, when another key changes."""

from functools import cache

import numpy as np
import pytest
import spiceypy
from cases import example
from hypothesis import given, settings
from hypothesis import strategies as st
from sky_files import MIDNIGHT_ET, write_table
from spice_oracle import loaded

import pddp_toolkit as pddp
from pddp_toolkit._problem.plugin_api.numeric import as_function
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit.astro import ephemeris_time

ASTEROID = [-195930394.18, 8601896.41, -2448709.19, -0.3456059, -26.57070491, -1.0173456]
EARTH, MARS = ({"kind": "body", "body": name} for name in ("earth", "mars"))


def heliocentric(**keys):
    return pddp.Transfer(
        dynamics={"model": "two_body", "body": "sun", "axes": "ECLIPJ2000"},
        spacecraft=pddp.Spacecraft(1000, 0.5, 3000),
        **{"departure": EARTH, "arrival": MARS, "duration_days": 400, "epoch": "2028-09-01"} | keys,
    )


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder, days = tmp_path_factory.mktemp("tables"), np.arange(500, 1300, 2.0)
    return {
        key: {"file": write_table(folder / f"{key}.txt", body, 10, days, "ECLIPJ2000")}
        for key, body in (("departure", "399"), ("arrival", "4"))
    }


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(560, 760), st.floats(100, 500))
def test_an_end_from_a_table_moves_with_its_date(tables, start_days, duration_days):
    epoch = f"JD {2461406.5 + start_days:.8f} TDB"
    moved = heliocentric(**tables).replace(epoch=epoch).replace(duration_days=duration_days)
    et_s = ephemeris_time(epoch)
    with loaded():
        earth = spiceypy.spkezr("399", et_s, "ECLIPJ2000", "NONE", "10")[0]
        mars = spiceypy.spkezr("4", et_s + 86400 * duration_days, "ECLIPJ2000", "NONE", "10")[0]
    for found, true in ((moved.departure, earth), (moved.arrival, mars)):
        assert found[:3] == pytest.approx(true[:3], abs=0.1)
        assert found[3:] == pytest.approx(true[3:], abs=1e-6)


def test_a_sweep_of_tables_costs_what_the_planets_themselves_do(tables):
    dates = {"epoch": ["2028-09-01", "2028-10-31", "2028-12-30"]}
    study = pddp.sweep(heliocentric(**tables), dates, workers=1)
    assert study.propellant_kg == pytest.approx([182.534, 176.867, 295.676], abs=1e-3)


def test_a_table_serves_a_free_date_and_an_excess_speed_and_opens_without_its_file(tmp_path):
    path = write_table(tmp_path / "mars.txt", "4", 10, np.arange(500, 1300, 0.25))
    free = {"epoch": ["2028-09-01", "2028-11-01"], "duration_days": [350, 400]}
    by_table = pddp.solve(heliocentric(arrival={"file": path, "v_inf_km_s": 1}, **free))
    by_kernel = pddp.solve(heliocentric(arrival=MARS | {"v_inf_km_s": 1}, **free))
    assert by_table.converged
    assert by_table.final_mass_kg == pytest.approx(by_kernel.final_mass_kg, abs=0.01)
    by_table.save(tmp_path / "out")
    path.unlink()
    again = pddp.load_result(tmp_path / "out")
    assert again.converged and len(again.transfer.to_dict()["transfer"]["arrival"]["rows"]) < 500
    with pytest.raises(pddp.InputError, match="its rows, from 2029"):
        again.transfer.replace(epoch="2028-06-01")


def test_dates_beyond_a_table_are_refused(tables):
    with pytest.raises(pddp.InputError, match=r"transfer\.arrival.*too far from"):
        heliocentric(**tables, duration_days=[300, 900])


def test_a_table_may_be_the_target_of_a_flyby(tables):
    flyby = {"kind": "flyby", "target": tables["arrival"], "days": [100, 300]}
    (encounter,) = heliocentric(arrival=EARTH, duration_days=900, encounters=[flyby]).encounters
    assert encounter.gm_km3_s2 == pytest.approx(42828.375)


def test_an_object_keeps_its_date_in_a_sweep():
    arrival = {"kind": "object", "at_days": 0, "state": ASTEROID}
    transfer = heliocentric(arrival=arrival, epoch=["2029-11-12", "2030-05-11"], duration_days=500)
    dates = {"epoch": ["2029-11-12", "2030-02-10", "2030-05-11"]}
    study = pddp.sweep(transfer.replace(thrust_n=0.4), dates, workers=1)
    assert study.propellant_kg == pytest.approx([173.1, 141.6, 142.8], abs=0.05)


def test_encounters_targets_and_coast_windows_keep_their_dates():
    target = {"kind": "object", "at_days": 20, "state": ASTEROID}
    stop = {"kind": "rendezvous", "target": target, "days": [10, 300]}
    transfer = heliocentric(encounters=[stop], engine={"coast_windows_days": [[50, 60]]})
    later = transfer.replace(epoch="2028-10-01")
    for moved, shift in ((later, -30), (later.replace(epoch="2028-08-02"), 30)):
        scenario = moved.to_dict()
        (encounter,), (window,) = scenario["encounters"], scenario["engine"]["coast_windows_days"]
        found = [*encounter["days"], encounter["target"]["at_days"], *window]
        assert found == pytest.approx(np.add([10, 300, 20, 50, 60], shift), abs=1e-6)
    # What is given beside the new epoch counts from it.
    both = transfer.replace(epoch="2028-10-01", engine={"coast_windows_days": [[50, 60]]})
    assert both.engine.coast_windows_days == ((50, 60),)
    assert "coast_windows_days = [[50, 60]]" in both.to_toml()


@pytest.mark.parametrize(
    "sun",
    [{"sun": "circular", "sun_phase_deg": 40}, {"sun": {"model": "circular", "sun_phase_deg": 40}}],
)
def test_a_circular_sun_keeps_its_course(sun):
    shadow = {"kind": "eclipse", "bodies": ["earth"], **sun}
    first = example("halo").replace(epoch="2027-01-01", constraints=[shadow])
    suns = [
        as_function(transfer.constraints[0].light.position(TIME))(days * 86400 / 377084.1527)
        for transfer, days in ((first, 7), (first.replace(epoch="2027-01-06"), 2))
    ]
    assert suns[0] == pytest.approx(suns[1], abs=1e-5)


def test_an_orbit_on_turning_axes_keeps_its_plane():
    low = {"kind": "elements", "body": "moon", "a_km": 3000, "e": 0, "i_deg": 80, "raan_deg": 10}
    first = example("halo").replace(epoch="2027-01-01", arrival=low | {"anomaly_deg": 30})
    later = first.replace(epoch="2027-01-06").replace(duration_days=first.duration_days - 5)
    assert later.arrival == pytest.approx(first.arrival, abs=1e-7)


@cache
def carried(epoch):
    return pddp.carry_over(example("halo"), "ephemeris", epoch)


def test_a_carried_end_is_mapped_again_at_a_new_date():
    moved, direct = carried("2027-01-01").replace(epoch="2027-01-09"), carried("2027-01-09")
    assert moved.departure + moved.arrival == pytest.approx(direct.departure + direct.arrival)


def test_an_object_may_have_its_state_years_before_the_flight():
    state = [7000, 0, 0, 0, 7.546, 0]
    transfer = pddp.Transfer(
        dynamics={"model": "two_body", "body": "earth"},
        spacecraft=pddp.Spacecraft(500, 1, 2000),
        departure=[6900, 0, 0, 0, 7.6, 0],
        arrival={"kind": "object", "at_days": -1500, "state": state},
        duration_days=2,
        epoch=f"JD {2451545 + MIDNIGHT_ET / 86400}",
    )
    expected = spiceypy.prop2b(transfer.dynamics.gm_km3_s2, state, 1502 * 86400)
    assert transfer.arrival[:3] == pytest.approx(expected[:3], abs=2)
    with pytest.raises(pddp.InputError, match="give a state from a nearer date"):
        transfer.replace(arrival={"kind": "object", "at_days": -40_000, "state": state})
