"""JPL's catalogue and Horizons tables, from Python and from a scenario."""

import json
import shutil

import numpy as np
import pytest
import spiceypy
from cases import ROOT, example
from spice_oracle import ET_2027, loaded

import pddp_toolkit as pddp

JPL = ROOT / "tests" / "data" / "jpl"
AU_KM, MIDNIGHT_ET = 149597870.7, 9861.5 * 86400
SCENARIO = """
[dynamics]
catalogue = "l1_halos.csv"
[spacecraft]
mass_kg = 1000
thrust_n = 1
isp_s = 2000
[transfer]
departure = { file = "l1_lyapunov.json", jacobi = 3.15 }
arrival = { file = "l1_halos.csv", id = 2 }
duration_days = 12.5
"""


@pytest.mark.parametrize("name", ["l1_halos.csv", "l1_lyapunov.json"])
def test_a_catalogue_brings_its_units_and_its_orbits_close(name):
    catalogue = pddp.read_catalogue(JPL / name)
    model = catalogue.dynamics
    assert model["length_km"] == pytest.approx(389703.264829278, rel=1e-8)
    assert model["time_s"] == pytest.approx(382981.289129055, rel=1e-12)
    for state, period_days in zip(catalogue.states, catalogue.period_days, strict=True):
        assert state[[1, 3, 5]].tolist() == [0, 0, 0]
        orbit = pddp.periodic_orbit(model, state, period_days)
        assert orbit.state() == pytest.approx(state, abs=1e-8)
        assert orbit.period_days == pytest.approx(period_days, abs=1e-7)


def test_a_scenario_goes_between_catalogue_orbits_with_no_number_copied(tmp_path):
    shutil.copytree(JPL, tmp_path / "case")
    (tmp_path / "case" / "scenario.toml").write_text(SCENARIO)
    transfer = pddp.load(tmp_path / "case" / "scenario.toml")
    assert (transfer.departure[0], transfer.arrival[2]) == (
        0.81507244801212275,
        0.07052033873408428,
    )
    pddp.solve(transfer).save(tmp_path / "out")
    shutil.rmtree(tmp_path / "case")
    assert pddp.load_result(tmp_path / "out").converged


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: ("\ufeff" + text.replace("\n", "\r\n") + "\r\n\r\n").encode(),
        lambda text: text.replace('"', "").replace(",", ";").replace(".", ",").encode(),
        lambda text: text.replace('"', "").replace(",", "\t").encode("utf-16"),
    ],
)
def test_a_spreadsheet_may_have_saved_the_catalogue_again(resave, tmp_path):
    (tmp_path / "again.csv").write_bytes(resave((JPL / "l1_halos.csv").read_text()))
    again, first = map(pddp.read_catalogue, (tmp_path / "again.csv", JPL / "l1_halos.csv"))
    assert (again.states == first.states).all() and again.dynamics == first.dynamics


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("l1_halos.csv", lambda text: text[:-90], "line 4 has 9 entries"),
        ("l1_halos.csv", lambda text: text.partition("\n")[0], "no orbits"),
        ("l1_halos.csv", lambda text: text.replace("8.233", "x"), "line 2: its x entry"),
        ("l1_halos.csv", lambda text: text.replace("1.215058560962404E-2", ".3"), "JSON form"),
        ("l1_halos.csv", lambda text: "a,b\n1,2", "no column for x"),
        ("l1_lyapunov.json", lambda text: text[:-9], "no longer JSON"),
        ("l1_lyapunov.json", lambda text: '{"warning": "no matching orbits"}', "no matching"),
        ("l1_lyapunov.json", lambda text: text.replace("lunit", "l"), "not JPL's catalogue"),
    ],
)
def test_a_damaged_catalogue_is_explained(name, damage, cause, tmp_path):
    (tmp_path / name).write_text(damage((JPL / name).read_text()))
    with pytest.raises(pddp.InputError, match=cause):
        pddp.read_catalogue(tmp_path / name)


@pytest.mark.parametrize(
    ("keys", "system", "cause"),
    [
        ({}, "earth-moon", "pick one of its 3 orbits"),
        ({"id": 5}, "earth-moon", "no orbit has the id 5"),
        ({"period_days": 6.5}, "earth-moon", "they run from 12.1"),
        ({"id": 2}, "sun-earth", "not of this model"),
        ({"row": 2}, "earth-moon", "unknown key transfer.arrival.row"),
    ],
)
def test_an_end_that_the_catalogue_lacks_is_refused(keys, system, cause):
    with pytest.raises(pddp.InputError, match=cause):
        example("halo").replace(
            dynamics={"model": "cr3bp", "system": system},
            arrival={"file": JPL / "l1_halos.csv", **keys},
        )


def write_table(path, body, centre, days, axes="J2000", units="KM-S", is_csv=False):
    """In Horizons' layout, from SPICE, with rows at so many days from 2027-01-01 00:00 TDB."""
    with loaded():
        states = spiceypy.spkezr(body, MIDNIGHT_ET + 86400 * days, axes, "NONE", str(centre))[0]
    length_km, time_s = {"KM-S": (1, 1), "KM-D": (1, 86400), "AU-D": (AU_KM, 86400)}[units]
    names, rows = ["X ", "Y ", "Z ", "VX", "VY", "VZ", "LT"], []
    for day, state in zip(
        days, states / np.repeat([length_km, length_km / time_s], 3), strict=True
    ):
        date, values = [f"{2461406.5 + day:.9f}", "A.D. 2027-Jan-01 00:00:00.0000"], [*state, 1.0]
        if is_csv:
            rows.append(", ".join([*date, *(f"{value: .15E}" for value in values), ""]))
        else:
            cells = [f"{name}={value: .15E}" for name, value in zip(names, values, strict=True)]
            rows += [" = ".join(date), *(" " + " ".join(cells[i : i + 3]) for i in (0, 3, 6))]
    header = (JPL / "venus.txt").read_text().partition("$$SOE")[0]
    header = header.replace("(0)", f"({centre})").replace("KM-S", units)
    header = header.replace("Ecliptic of J2000.0", "ICRF") if axes == "J2000" else header
    if is_csv:
        legend = "   JDTDB,   Calendar Date (TDB),  X,  Y,  Z,  VX,  VY,  VZ,  LT,"
        header = header.replace("JDTDB\n   X     Y     Z\n   VX    VY    VZ", legend)
    path.write_text("\n".join([f"{header}$$SOE", *rows, "$$EOE"]))
    return path


def test_a_real_table_agrees_with_de440(tmp_path):
    (tmp_path / "api.json").write_text(json.dumps({"result": (JPL / "venus.txt").read_text()}))
    for table in map(pddp.read_horizons, (JPL / "venus.txt", tmp_path / "api.json")):
        assert (table.target, table.centre_id, table.axes) == ("Venus (299)", 0, "ECLIPJ2000")
        et_s = pddp.astro.ephemeris_time("2020-10-28")
        with loaded():
            expected = spiceypy.spkezr("2", et_s, "ECLIPJ2000", "NONE", "SSB")[0]
        # The barycentres of DE431 and DE440 lie about 120 km apart.
        assert table.state("2020-10-28")[:3] == pytest.approx(expected[:3], abs=150)
        assert table.state("2020-10-28")[3:] == pytest.approx(expected[3:], abs=1e-5)


@pytest.mark.parametrize("is_csv", [False, True])
@pytest.mark.parametrize(
    ("centre", "axes", "units"),
    [(0, "ECLIPJ2000", "AU-D"), (10, "J2000", "KM-D"), (3, "J2000", "KM-S")],
)
def test_ends_come_from_a_table_in_the_models_own_frame(centre, axes, units, is_csv, tmp_path):
    path = write_table(tmp_path / "t.txt", "4", centre, np.arange(0, 99.0), axes, units, is_csv)
    transfer = example("earth_mars").replace(
        dynamics={"model": "two_body", "body": "sun", "axes": "ECLIPJ2000"},
        departure={"file": path},
        arrival={"file": path},
        duration_days=50.3,
    )
    assert pddp.astro.ephemeris_time(transfer.epoch) == pytest.approx(MIDNIGHT_ET, abs=1e-5)
    with loaded():
        for state, days in ((transfer.departure, 0), (transfer.arrival, 50.3)):
            expected = spiceypy.spkezr("4", MIDNIGHT_ET + 86400 * days, "ECLIPJ2000", "NONE", "10")
            assert state == pytest.approx(expected[0], rel=1e-8)


def test_a_barycentric_table_is_brought_to_the_earth_and_to_turning_axes(tmp_path):
    # Of the Earth–Moon barycentre, which is the origin of the turning axes.
    path = write_table(tmp_path / "t.txt", "3", 0, np.arange(-1, 3, 0.25), "ECLIPJ2000")
    ends = {"departure": {"file": path}, "epoch": "2027-01-01", "duration_days": 1}
    assert example("halo").replace(**ends).departure == pytest.approx([0] * 6, abs=1e-6)
    write_table(path, "2", 0, np.arange(-1, 3, 0.25), "ECLIPJ2000")
    real = example("halo").replace(dynamics={"model": "ephemeris"}, arrival={"file": path}, **ends)
    with loaded():
        expected = spiceypy.spkezr("2", ET_2027, "J2000", "NONE", "earth")[0]
    assert real.departure == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("days", "epoch"), [([0.0, 9, 18], "2027-01-05"), ([0.0], "2027-01-01")])
def test_a_state_that_the_rows_do_not_give_is_not_guessed(days, epoch, tmp_path):
    table = pddp.read_horizons(write_table(tmp_path / "t.txt", "moon", 399, np.array(days)))
    with pytest.raises(pddp.InputError, match="too sparse"):
        table.state(epoch)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("$$EOE", "", "cut short"),
        ("GEOMETRIC cartesian states", "LT+S CORRECTED cartesian states", "geometric states"),
        ("cartesian states", "osculating elements", "vector table"),
        ("Ecliptic of J2000.0", "FK4/B1950.0", "its axes are"),
        (
            "Ecliptic of J2000.0",
            "ICRF\nCoordinate systm: Body Mean Equator and Node of Date",
            "axes",
        ),
        ("BODY CENTER", "Goldstone", "the site 'Goldstone'"),
        ("   VX    VY    VZ", "", "lacks the position or the velocity"),
        ("VZ= 1.287394944661386E+00", "VZ= n.a.", "incomplete"),
        ("Output units", "Units", "no line 'Output units'"),
    ],
)
def test_a_table_of_another_kind_is_refused(old, new, cause, tmp_path):
    (tmp_path / "t.txt").write_text((JPL / "venus.txt").read_text().replace(old, new))
    with pytest.raises(pddp.InputError, match=cause):
        pddp.read_horizons(tmp_path / "t.txt")
