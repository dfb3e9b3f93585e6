"""The burn table, the thrust history and the CCSDS messages, as other programs read them."""

import csv
import json
import math
import shutil
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from xml.etree import ElementTree

import ccsds_ndm
import numpy as np
import pytest
import spiceypy
from cases import ROOT, geostationary_raise, run_python, solved
from missions import solved_with_a_stay
from spice_oracle import loaded
from thrust_flyers import earth_moon_sun, scipy_flight

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.main import main

EPOCH = "2027-01-01"
TO_J2000 = spiceypy.pxform("ECLIPJ2000", "J2000", 0)


@cache
def in_the_real_sky():
    return pddp.solve(
        pddp.carry_over(solved("halo").transfer, "ephemeris", EPOCH), guess=solved("halo")
    )


def sun(_, position):
    return -132712440018.0 * position / np.linalg.norm(position) ** 3


def test_the_burns_add_up_and_point_along_the_thrust():
    solution = solved("earth_mars")
    burns = pddp.burn_table(solution, EPOCH)
    assert sum(b.propellant_kg for b in burns) == pytest.approx(solution.propellant_kg, abs=1e-6)
    for burn, (first, last) in zip(burns, solution.thrust_arcs_days, strict=True):
        rocket = 2000 * 9.80665 * math.log(burn.start_mass_kg / burn.end_mass_kg)
        assert burn.delta_v_m_s == pytest.approx(rocket, rel=1e-6)
        elapsed_s = pddp.astro.ephemeris_time(burn.end_utc) - pddp.astro.ephemeris_time(EPOCH)
        assert elapsed_s == pytest.approx(last * 86400, abs=2e-3)
        days = np.linspace(first, last, 2001)
        directions = solution.sample(days).direction @ TO_J2000.T
        angles = np.degrees(spiceypy.recrad(directions[0])[1:])
        assert [burn.start_ra_deg, burn.start_dec_deg] == pytest.approx(angles, abs=1e-6)
        turn_deg = math.degrees(max(map(spiceypy.vsep, directions[:-1], directions[1:])))
        assert burn.peak_slew_deg_h == pytest.approx(
            turn_deg / (24 * (days[1] - days[0])), rel=0.01
        )


@pytest.mark.parametrize("flight", [lambda: solved("earth_mars"), solved_with_a_stay])
def test_scipy_flies_each_leg_of_the_thrust_history(flight, tmp_path):
    solution, turn = flight(), np.kron(np.eye(2), TO_J2000)
    pddp.write_thrust(solution, tmp_path / "thrust.csv", EPOCH)
    pddp.write_ocm(solution, tmp_path / "craft.ocm", EPOCH)
    blocks = ccsds_ndm.from_file(str(tmp_path / "craft.ocm")).segment.data.traj
    for leg, block in zip(solution.phases, blocks, strict=True):
        first, last = (np.array(line.values) for line in block.traj_lines)
        assert first == pytest.approx(turn @ solution.state(leg.start_days))
        span_s = leg.start_days * 86400, leg.end_days * 86400
        end = scipy_flight(tmp_path / "thrust.csv", sun, first, leg.mass_kg, span_s)
        assert np.linalg.norm(end[:3] - last[:3]) < 1
        assert end[6] == pytest.approx(leg.mass_kg - leg.propellant_kg, abs=1e-5)


@pytest.mark.slow
def test_scipy_flies_an_unstable_flight_in_the_real_sky(tmp_path):
    solution, et_s = in_the_real_sky(), pddp.astro.ephemeris_time(EPOCH)
    pddp.write_thrust(solution, tmp_path / "thrust.csv")
    with loaded():
        end = scipy_flight(
            tmp_path / "thrust.csv",
            lambda t, position: earth_moon_sun(et_s + t, position),
            solution.state(0.0),
            solution.initial_mass_kg,
            (0, solution.duration_days * 86400),
        )
    assert np.linalg.norm(end[:3] - solution.state(solution.duration_days)[:3]) < 0.1


@pytest.mark.slow
@pytest.mark.skipif(not (find_spec("orekit_jpype") and shutil.which("java")), reason="no Orekit")
def test_orekit_reads_both_messages_and_flies_the_manoeuvres(tmp_path):
    solution, paths = in_the_real_sky(), [tmp_path / "craft.ocm", tmp_path / "craft.aem"]
    solution = replace(solution, transfer=solution.transfer.replace(name="tug [km]"))
    pddp.write_ocm(solution, paths[0])
    pddp.write_aem(solution, paths[1])
    flown = json.loads(run_python(ROOT / "tests" / "thrust_flyers.py", *paths).splitlines()[-1])
    assert np.linalg.norm(flown["position_km"] - solution.state(solution.duration_days)[:3]) < 0.1
    assert flown["mass_kg"] == pytest.approx(solution.final_mass_kg, abs=1e-5)
    directions = solution.sample(solution.thrust_arcs_days[:, 0]).direction
    assert np.array(flown["z_axes"]) == pytest.approx(directions, abs=1e-8)
    assert flown["name"].lower() == "tug (km)"


def test_the_attitude_points_z_along_the_thrust_without_rolling(tmp_path):
    solution = solved("earth_mars")
    pddp.write_aem(solution, tmp_path / "craft.aem", EPOCH)
    segments = ccsds_ndm.from_file(str(tmp_path / "craft.aem")).segments
    assert len(segments) == len(solution.thrust_arcs_days)
    for segment in segments:
        rows = segment.data.attitude_states
        et_s = np.array([pddp.astro.ephemeris_time(row.epoch) for row in rows])
        thrust = solution.sample((et_s - pddp.astro.ephemeris_time(EPOCH)) / 86400).direction
        axes = np.array([spiceypy.q2m(np.roll(row.values, 1)) for row in rows])
        assert axes[:, :, 2] == pytest.approx(thrust @ TO_J2000.T, abs=1e-9)
        rolls = np.vecdot(axes[1:, :, 0], axes[:-1, :, 1]) - np.vecdot(
            axes[1:, :, 1], axes[:-1, :, 0]
        )
        assert np.abs(rolls).max() < 1e-9


def test_the_command_writes_them_all_and_a_name_stays_text(tmp_path):
    name, solution = "=1+1 <b>&é META_STOP", geostationary_raise()
    result = replace(solution, transfer=solution.transfer.replace(name=name)).save(tmp_path)
    files = {"burns": "burns.csv", "thrust": "thrust.csv", "ocm": "ocm.xml", "aem": "craft.aem"}
    flags = [word for flag, file in files.items() for word in (f"--{flag}", str(tmp_path / file))]
    assert main(["export", str(result), "--epoch", EPOCH, *flags]) == 0
    plain = name.replace("é", "e")
    assert ElementTree.parse(tmp_path / "ocm.xml").findtext(".//OBJECT_NAME") == plain
    assert (
        ccsds_ndm.from_file(str(tmp_path / "craft.aem")).segments[0].metadata.object_name == plain
    )
    burns = list(csv.DictReader((tmp_path / "burns.csv").read_text().splitlines()))
    assert len(burns) == len(solution.thrust_arcs_days) and burns[0]["turn_before_deg"] == ""
    assert "1+1" not in (tmp_path / "burns.csv").read_text() + (tmp_path / "thrust.csv").read_text()


def test_burns_need_a_date_and_a_converged_flight():
    with pytest.raises(pddp.InputError, match="no departure date"):
        pddp.burn_table(solved("earth_mars"))
    with pytest.raises(pddp.InputError, match="only a converged flight"):
        pddp.burn_table(replace(solved("earth_mars"), status="time_limit"), EPOCH)
