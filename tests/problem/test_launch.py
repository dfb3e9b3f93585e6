"""The table `[launch]`, launcher libraries, and the checks on masses."""

import pickle

import astropy.units as u
import numpy as np
import pytest

import pddp_toolkit as pddp

LIBRARY = """#name type declinations C3 adapter coefficients
Any_Mass      0 -90.0 90.0 0 999.0 0.0 0.0
Small_(RTLS)  0 -28.5 28.5 0 10    0.0 1800 -80 -2
Large         0 -20   40   0 60    50  6000 -1.1e2 0.6
Fading        0 -28.5 28.5 0 60    0   1000 -20
#EndHardwareBlock
"""
EARTH, MARS = ({"kind": "body", "body": name} for name in ("earth", "mars"))
ORBIT = {"kind": "orbit_insertion", "periapsis_km": 3800, "isp_s": 320}
CURVE = {"payload_kg": [3000, -65, 0.35], "c3_km2_s2": [0, 30]}


def transfer(launch, mass_kg=None, **changes):
    scenario = {
        "dynamics": {"model": "two_body", "body": "sun"},
        "spacecraft": {"mass_kg": mass_kg, "thrust_n": 0.4, "isp_s": 3000},
        "departure": EARTH,
        "arrival": MARS,
        "duration_days": 400,
        "epoch": "2026-10-01",
    }
    return pddp.Transfer(**scenario | changes, launch=launch)


@pytest.fixture
def library(tmp_path):
    (path := tmp_path / "rockets.emtg_launchvehicleopt").write_text(LIBRARY)
    return path


@pytest.mark.parametrize(
    "saved",
    [
        LIBRARY.encode(),
        LIBRARY.replace("\n", " \r\n").encode("utf-8-sig"),
        LIBRARY.replace("  ", "\t").encode("utf-16"),
    ],
)
def test_a_row_gives_the_bounds_and_the_curve_less_the_adapter(library, saved):
    library.write_bytes(saved)
    read = transfer({"library": library, "vehicle": "large"})
    assert read.to_dict()["launch"] == {
        "c3_km2_s2": [0, 60],
        "declination_deg": [-20, 40],
        "payload_kg": [5950, -110, 0.6],
        "vehicle": "Large",
    }
    assert read.spacecraft.mass_kg == 5950


def test_a_scenario_finds_its_library_and_then_needs_it_no_more(library, tmp_path):
    text = transfer(CURVE).to_toml().replace("payload_kg", "# ").replace("30.0]", "8.0]")
    text = text.replace(
        "[launch]", f'[launch]\nlibrary = "{library.name}"\nvehicle = "Small_(RTLS)"'
    )
    (tmp_path / "case.toml").write_text(text.replace("declination_deg", "# "))
    read = pddp.load(tmp_path / "case.toml")
    assert read.replace(vehicle="Large").spacecraft.mass_kg == 5950
    library.unlink()
    assert pddp.Transfer.from_dict(read.to_dict()).launch == read.launch
    assert (read.launch.c3_km2_s2, read.launch.payload_kg[0]) == ((0, 8), 1800)


def test_a_changed_copy_keeps_its_row_without_the_library(library):
    read = transfer({"library": library, "vehicle": "Large"})
    library.unlink()
    sent = pickle.loads(pickle.dumps(read))
    assert sent.replace(thrust_n=1).launch == read.launch
    assert sent.replace(c3_km2_s2=[0, 5]).replace(c3_km2_s2=[0, 9]).launch.c3_km2_s2 == (0, 9)
    with pytest.raises(pddp.InputError, match="outside the curve of Large"):
        sent.replace(c3_km2_s2=70)


def test_a_stored_curve_cannot_take_the_name_of_another_vehicle(library):
    stored = pddp.Transfer.from_dict(transfer({"library": library, "vehicle": "Large"}).to_dict())
    with pytest.raises(pddp.InputError, match="only its own vehicle's numbers"):
        stored.replace(vehicle="Fading")


def test_a_row_of_zeros_leaves_the_mass_fixed(library):
    read = transfer({"library": library, "vehicle": "Any_Mass"}, 700)
    assert pddp.Transfer.from_dict(read.to_dict()).launch == read.launch
    assert [v.name for v in read.variables] == [
        f"departure_{name}" for name in ("v_inf_km_s", "right_ascension_deg", "declination_deg")
    ]


def test_a_library_curve_ends_where_it_lifts_nothing(library):
    assert transfer({"library": library, "vehicle": "Fading"}).launch.c3_km2_s2[1] == pytest.approx(
        49.95
    )


def test_a_given_mass_bounds_c3_where_the_objective_would_take_it_to_zero():
    (_, speed, *_) = transfer(CURVE, 2500, objective="time").variables
    assert speed.upper**2 == pytest.approx(min(np.roots([0.35, -65, 500])))


def test_quantities_and_the_departures_own_speed_bound_c3():
    launch = pddp.Launch(c3_km2_s2=[1e6, 3e7] * u.m**2 / u.s**2, declination_deg=0.5 * u.rad)
    read = transfer(launch, 900, departure=EARTH | {"v_inf_km_s": 3}).launch
    assert read.c3_km2_s2 == pytest.approx((1, 9))
    assert read.declination_deg[1] == pytest.approx(np.degrees(0.5))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"vehicle": "Larg"}, "no launcher 'Larg'; did you mean Large"),
        ({}, "launch.vehicle is missing; choose from Any_Mass"),
        ({"vehicle": "Large", "c3_km2_s2": [0, 70]}, "reaches 70, outside the curve of Large"),
        ({"vehicle": "Large", "declination_deg": 30}, "reaches -30, outside the range of Large"),
        ({"vehicle": "Large", "payload_kg": [1]}, "leave launch.payload_kg out"),
        ({"vehicle": "Any_Mass"}, "spacecraft.mass_kg is missing"),
    ],
)
def test_a_wrong_use_of_a_library_names_its_cause(library, keys, words):
    with pytest.raises(pddp.InputError, match=words):
        transfer({"library": library, **keys})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Large 0 -20 40", "line 1 is no row of an EMTG launcher library"),
        ("Large 1 -20 40 0 60 0 6000", "model type 1"),
        ("Large 0 -20 40 0 60 0 six", "only numbers"),
        ("Large 0 40 -20 0 60 0 6000", "no range of declination"),
        (LIBRARY + "Large 0 -20 40 0 60 0 7000", "different rows on lines 4 and 7"),
        ("# nothing", "lists no launchers"),
    ],
)
def test_a_damaged_library_names_its_line(library, text, words):
    library.write_text(text)
    with pytest.raises(pddp.InputError, match=f"rockets.*{words}"):
        transfer({"library": library, "vehicle": "Large"})


def test_an_empty_library_gets_one_message(library, caplog):
    library.write_bytes(b"")
    with pytest.raises(pddp.InputError, match="the file is empty"):
        transfer({"library": library})
    assert not caplog.records


@pytest.mark.parametrize(
    ("launch", "changes", "words"),
    [
        (CURVE | {"c3_km2_s2": [0, 90]}, {}, "outside the curve.*no mass at a C3 of 85.7"),
        (CURVE | {"payload_kg": [0.35, 65, 3000]}, {}, "rises with C3"),
        (CURVE | {"c3_km2_s2": [9, 4]}, {}, "empty range"),
        (CURVE | {"c3_km2_s2": [-1, 4]}, {}, "at least 0"),
        (CURVE | {"declination_deg": -5}, {}, "cannot be negative"),
        ({"payload_kg": [3000]}, {}, "launch.c3_km2_s2 is missing"),
        ({"vehicle": "Large"}, {}, "needs launch.library"),
        ({"vehicle": "Large", "c3_km2_s2": [0, 9]}, {"mass_kg": 900}, "needs launch.library"),
        (CURVE, {"departure": [1.5e8, 0, 0, 0, 30, 0]}, "needs a body"),
        (CURVE, {"departure": MARS | ORBIT}, "cannot burn for it too"),
        (CURVE, {"objective": "time"}, "mass_kg is missing.*take it to zero"),
        (CURVE, {"objective": "time", "mass_kg": 3500}, "lifts only 3000 kg"),
        (CURVE, {"arrival": MARS | ORBIT | {"periapsis_km": 400}}, "lies inside mars"),
        (CURVE, {"arrival": MARS | ORBIT | {"apoapsis_km": 3700}}, "below periapsis_km"),
    ],
)
def test_bad_input_names_its_cause(launch, changes, words):
    with pytest.raises(pddp.InputError, match=words):
        transfer(launch, **changes)


def test_a_dry_mass_above_the_launch_mass_is_refused():
    with pytest.raises(pddp.InputError, match="dry_mass_kg is 3100, and no more than 3000 kg"):
        transfer(CURVE).replace(dry_mass_kg=3100)


def test_a_sail_has_no_free_mass():
    with pytest.raises(pddp.InputError, match="needs an engine that spends propellant"):
        pddp.solve(pddp.load("examples/sail.toml").replace(objective="initial_mass"))


@pytest.mark.parametrize("kind", ["orbit_insertion", "powered_flyby"])
def test_the_encounters_that_burn_pass_the_check_of_plugins(kind):
    keys = ORBIT if kind == "orbit_insertion" else {"kind": kind, "isp_s": 320}
    mission = transfer(None, 1000, encounters=[keys | {"target": MARS, "days": [150, 250]}])
    pddp.check_plugin(mission.given_arguments()["encounters"][0], mission.replace(encounters=[]))
