"""JPL's catalogue and Horizons tables, from Python and from a scenario."""

import json
import re
import shutil

import astronomy
import numpy as np
import pytest
import spiceypy
from cases import example
from sky_files import AU_KM, JPL, MIDNIGHT_ET, write_conic, write_rows, write_table
from spice_oracle import ET_2027, loaded

import pddp_toolkit as pddp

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
        lambda text: ("L1 halo orbits, from JPL,,,\n,,,\n" + text).encode(),
        lambda text: ("sep=;\n" + text.replace(",", ";")).encode(),
        lambda text: "\n".join(f",{line},," for line in text.split("\n")).encode(),
        lambda text: text.replace('","', '",,"', 1).replace('","8.', '",,"8.').encode(),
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


def rounded(text, digits):
    return re.sub(r"-?\d\.\d+E[-+]\d+", lambda found: f"{float(found[0]):.{digits - 1}E}", text)


@pytest.mark.parametrize("digits", [3, 5])
def test_numbers_that_a_spreadsheet_has_rounded_are_refused(digits, tmp_path):
    catalogue, table = tmp_path / "halos.csv", tmp_path / "mars.csv"
    catalogue.write_text(rounded((JPL / "l1_halos.csv").read_text(), digits))
    write_table(table, "4", 10, np.arange(5.0), is_csv=True)
    table.write_text(rounded(table.read_text(), digits))
    for read, path in ((pddp.read_catalogue, catalogue), (pddp.read_horizons, table)):
        with pytest.raises(pddp.InputError, match=f"rounded to {digits} digits"):
            read(path)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_table_that_a_spreadsheet_saved_with_its_digits_is_read(separator, tmp_path):
    path = write_table(tmp_path / "mars.csv", "4", 10, np.arange(0, 5, 0.5), is_csv=True)
    first, lines = pddp.read_horizons(path), []
    for line in path.read_text().split("\n"):
        cells = [
            repr(float(c)) if re.fullmatch(r" *-?\d[-+\d.E]+", c) else c for c in line.split(",")
        ]
        cells = [re.sub(r"^(-?\d+)\.", r"\1,", c) if separator == ";" else c for c in cells]
        lines.append(separator.join(cells + [""] * (10 - len(cells))))
    path.write_text("\r\n".join(lines))
    again = pddp.read_horizons(path)
    assert (again.states == first.states).all() and again.et_s == pytest.approx(
        first.et_s, abs=1e-4
    )


def test_a_rounded_julian_date_is_refused(tmp_path):
    path = write_table(tmp_path / "mars.csv", "4", 10, np.arange(5) / 24, is_csv=True)
    path.write_text(re.sub(r"(2461406\.\d{3})\d+", r"\1", path.read_text()))
    with pytest.raises(pddp.InputError, match=r"Julian date 2461406\.541 has been rounded"):
        pddp.read_horizons(path)


@pytest.mark.parametrize("name", ["l1_halos.csv", "l1_lyapunov.json"])
def test_the_sun_mars_catalogue_is_known_though_its_units_are_those_of_perihelion(name, tmp_path):
    text, time_s = (JPL / name).read_text(), 8253622.0
    text = re.sub(r"1.215058560962404[Ee]-0?2", "3.227154996101724E-7", text)
    text = text.replace("389703.264829278", "208321282").replace("382981.289129055", f"{time_s}")
    scale = time_s / 382981.289129055
    text = re.sub(r'"(1\.2\d{15}E\+0?1)"', lambda days: f"{float(days[1]) * scale:.15E}", text)
    (tmp_path / name).write_text(text.replace(', "radius_secondary": 1737.1', ""))
    model = pddp.read_catalogue(tmp_path / name).dynamics
    assert model["length_km"] == pytest.approx(208321282, rel=1e-6)
    assert example("halo").replace(dynamics=model).dynamics.frame().turns_with == ("sun", "mars")


def in_orbit_about(body, path, **dynamics):
    return example("earth_mars").replace(
        dynamics={"model": "two_body", "body": body} | dynamics,
        departure={"file": path},
        arrival={"file": path},
        duration_days=0.2,
    )


def test_a_table_about_plutos_barycentre_is_moved_or_else_refused(tmp_path):
    days = np.arange(0, 1, 0.02)
    et_s, craft = MIDNIGHT_ET + 86400 * days, [60000, 0.1, 1, 0, 0, 0, MIDNIGHT_ET, 975.5]
    rows = np.array([spiceypy.conics(craft, et) for et in et_s])
    path = write_rows(tmp_path / "craft.txt", days, rows, 9)
    with pytest.raises(pddp.InputError, match="barycentre of Pluto's system but not the planet's"):
        in_orbit_about("pluto", path)
    wobble = [2130, 0, 2, 0, 0, 0, MIDNIGHT_ET, 1.25]
    pluto = write_conic(tmp_path / "pluto.bsp", 999, 9, wobble, np.arange(-2, 3, 0.02))
    transfer = in_orbit_about("pluto", path, kernels=[tmp_path / "pluto.bsp"])
    assert transfer.departure == pytest.approx(rows[0] - pluto(et_s[0])[0], abs=1e-3)


@pytest.mark.parametrize("has_kernel", [False, True])
def test_a_table_about_europa_is_read_in_its_three_body_model(has_kernel, tmp_path):
    days, dynamics = np.arange(0, 0.5, 0.01), {"model": "cr3bp", "system": "jupiter-europa"}
    if has_kernel:
        orbit = [671100, 0, 0.44, 0, 0, 1, MIDNIGHT_ET, 126689734.6]
        europa = write_conic(tmp_path / "moons.bsp", 502, 599, orbit, np.arange(-2, 3, 0.02))
        moon, dynamics["kernels"] = europa(MIDNIGHT_ET + 86400 * days), [tmp_path / "moons.bsp"]
    else:
        times = [astronomy.Time.FromTerrestrialTime(9861.5 + day) for day in days]
        places = [astronomy.JupiterMoons(time).europa for time in times]
        moon = np.array([[p.x, p.y, p.z, p.vx, p.vy, p.vz] for p in places])
        moon *= np.repeat([AU_KM, AU_KM / 86400], 3)
    # A craft that keeps to the line from Jupiter, 2 % of the way beyond the moon.
    path = write_rows(tmp_path / "craft.txt", days, 0.02 * moon, 502)
    ends = {"departure": {"file": path}, "arrival": {"file": path}, "duration_days": 0.3}
    transfer = example("halo").replace(dynamics=dynamics, **ends)
    for state in (transfer.departure, transfer.arrival):
        assert state == pytest.approx([1.02 - transfer.dynamics.mu, 0, 0, 0, 0, 0], abs=1e-5)


def test_a_catalogue_row_does_not_outlive_its_mass_ratio():
    dynamics = {"catalogue": JPL / "l1_halos.csv"}
    transfer = example("halo").replace(
        dynamics=dynamics, arrival={"file": dynamics["catalogue"], "id": 2}
    )
    assert transfer.replace(thrust_n=2).arrival == transfer.arrival
    with pytest.raises(pddp.InputError, match=r"transfer\.arrival.*not of this model"):
        transfer.replace(thrust_n=2).replace(
            dynamics=example("halo").to_dict()["dynamics"] | {"mu": 0.0122}
        )
