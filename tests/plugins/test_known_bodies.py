"""Systems and bodies by name or by their constants: units, surfaces, exports and shadows."""

import json
import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
import spiceypy
from cases import ROOT, example, keep_out
from spice_oracle import ET_2027, loaded, occultations

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.main import main
from pddp_toolkit_plugins.two_body import TwoBody

EARTH_MOON = {"mu": 0.012150586, "length_km": 384400, "time_s": 375190.26}
SUN_EARTH = {"mu": 3.0542e-6, "length_km": 149597870.7, "time_s": 5022635.348}
BEFORE_SURFACES = ROOT / "tests" / "data" / "before_surfaces"
EPOCH = "2027-01-01"


def three_body(**keys):
    return example("halo").replace(dynamics={"model": "cr3bp", **keys})


def about_mars(**keys):
    return pddp.Transfer(
        dynamics={"model": "two_body", **keys},
        spacecraft=pddp.Spacecraft(1000, 100, 320),
        departure=[3690, 0, 0, 0, 3.4068467, 0],
        arrival=[-1845, 3195.63374, 0, -2.9504158, -1.7034233, 0],
        duration_days=0.2363,
    )


@cache
def above_mars():
    return pddp.solve(about_mars(gm_km3_s2=42828.37))


@cache
def near_the_sun_earth_point():
    ends = (pddp.named_orbit("sun-earth", "L2 Lyapunov", amplitude_km=km) for km in (2e5, 3e5))
    transfer = pddp.Transfer(
        dynamics={"model": "cr3bp", "system": "sun-earth"},
        spacecraft=pddp.Spacecraft(1000, 0.1, 2000),
        departure=next(ends).state(0.25),
        arrival=next(ends).state(0.75),
        duration_days=90,
    )
    return pddp.solve(transfer)


@pytest.mark.parametrize(
    ("constants", "cause"),
    [
        (EARTH_MOON | {"time_s": 2360591.5}, r"39.6 times too small for earth-moon"),
        (EARTH_MOON | {"length_km": 3.844e8}, "too large for earth-moon"),
        (EARTH_MOON | {"length_km": 3.844e8, "time_s": 2360591.5}, "too large for earth-moon"),
        (EARTH_MOON | {"time_s": 4.3425}, "too large"),
        (SUN_EARTH | {"time_s": 31557600}, "too small for sun-earth"),
        (SUN_EARTH | {"length_km": 1}, "too small for sun-earth"),
        ({"mu": 2.528e-5, "length_km": 671100, "time_s": 306822}, "jupiter-europa"),
        ({"mu": 0.01215}, "length_km is missing"),
        ({"system": "earth-mon"}, "did you mean earth-moon"),
        ({"system": "sun-earth", "mu": 0.01215}, "far from those given"),
    ],
)
def test_constants_that_contradict_each_other_are_refused(constants, cause):
    with pytest.raises(pddp.InputError, match=cause):
        three_body(**constants)


@pytest.mark.parametrize(
    ("constants", "names"),
    [
        ({"mu": 0.012, "length_km": 380_000, "time_s": 380_000}, ["earth", "moon"]),
        ({"system": "Earth Moon"}, ["earth", "moon"]),
        (SUN_EARTH, ["sun", "earth"]),
        ({"mu": 1.611e-8, "length_km": 9468.3, "time_s": 4451.8}, ["mars", "phobos"]),
        ({"mu": 0.01215, "length_km": 1000, "time_s": 50_000}, ["primary", "secondary"]),
        ({"mu": 0.3, "length_km": 384400, "time_s": 2360591.5}, ["primary", "secondary"]),
    ],
)
def test_rounded_and_invented_systems_stay_legal(constants, names):
    bodies = three_body(**constants).dynamics.bodies(0)
    assert list(bodies) == names
    assert [bodies["primary"], bodies["secondary"]] == list(bodies.values())


def test_named_systems_have_the_usual_constants_and_are_written_back():
    model = three_body(system="earth-moon").dynamics
    assert (model.mu, model.time_s) == pytest.approx((0.0121505843, 375190.26), rel=1e-7)
    transfer = three_body(system="sun-earth")
    assert math.tau * transfer.dynamics.time_s / 86400 == pytest.approx(365.256, abs=1e-3)
    assert pddp.Transfer.from_dict(transfer.to_dict()).to_dict() == transfer.to_dict()


def test_a_flight_about_mars_stays_above_ground():
    solution = above_mars()
    samples = solution.sample(np.linspace(0, solution.duration_days, 20_000))
    assert solution.converged and solution.delta_v_m_s == pytest.approx(305, abs=4)
    assert np.linalg.norm(samples.state[:, :3], axis=1).min() >= 3389.5
    assert samples.bodies["central"] is samples.bodies["mars"]
    assert "no surface" not in solution.message


@pytest.mark.parametrize("keys", [{"body": "Mars"}, {"gm_km3_s2": 4.283e4}])
@pytest.mark.parametrize("name", ["central", "mars"])
def test_a_planet_answers_to_its_name_and_to_central(keys, name):
    transfer = about_mars(**keys).replace(constraints=[keep_out(3500, name)])
    assert transfer.dynamics.bodies(0)[name].radius_km == 3389.5


def test_an_unknown_body_has_the_surface_that_it_is_given_or_the_result_says_none():
    transfer = about_mars(gm_km3_s2=43500)
    assert "no surface for the body central" in pddp.solve(transfer).message
    solution = pddp.solve(about_mars(gm_km3_s2=43500, radius_km=3450))
    radii_km = np.linalg.norm(solution.state(np.linspace(0, 0.2363, 5000))[:, :3], axis=1)
    assert solution.converged and radii_km.min() >= 3450


def test_a_name_and_a_gm_must_agree():
    with pytest.raises(pddp.InputError, match="that of venus is"):
        about_mars(body="venus", gm_km3_s2=42828.37)


def test_barycentric_states_are_not_taken_for_geocentric_ones():
    with loaded():
        state = spiceypy.spkezr("moon", ET_2027, "J2000", "NONE", "SSB")[0]
    with pytest.raises(pddp.InputError, match="this model's centre is the Earth"):
        example("halo").replace(
            dynamics={"model": "ephemeris"}, epoch=EPOCH, departure=state, arrival=state
        )


@pytest.mark.parametrize(
    ("name", "warning", "converged"),
    [("underground", "violates surface of mars", False), ("whole_month", "too small", True)],
)
def test_a_result_that_a_newer_check_fails_opens_with_a_warning(name, warning, converged):
    path = BEFORE_SURFACES / f"{name}.json"
    with pytest.warns(RuntimeWarning, match=warning):
        solution = pddp.load_result(path)
    assert solution.converged == converged
    assert solution.final_mass_kg == pytest.approx(json.loads(path.read_text())["final_mass_kg"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["mars_floor", "europa_surface"])
def test_a_result_that_clears_the_new_surfaces_opens_as_it_was(name):
    path = BEFORE_SURFACES / f"{name}.json"
    solution = pddp.load_result(path)
    assert solution.converged
    assert solution.final_mass_kg == pytest.approx(json.loads(path.read_text())["final_mass_kg"])


def test_the_shadow_of_mars_is_where_spice_finds_it_on_the_export(tmp_path):
    solution = above_mars()
    events = pddp.eclipses(solution, EPOCH)
    pddp.write_spk(solution, tmp_path / "craft.bsp", EPOCH)
    # DE440 has only the barycentre, from which the planet strays by under a metre.
    handle = spiceypy.spkopn(str(tmp_path / "mars.bsp"), "mars", 0)
    span = [ET_2027 - 1e5, ET_2027 + 1e5]
    spiceypy.spkw09(handle, 499, 4, "J2000", *span, "mars", 1, 2, np.zeros((2, 6)), span)
    spiceypy.spkcls(handle)
    with loaded(tmp_path / "craft.bsp", tmp_path / "mars.bsp"):
        found = occultations("ANY", "mars", -999, ET_2027, ET_2027 + 0.2363 * 86400, 60)
    ours = [[event.start_days, event.end_days] for event in events]
    assert len(events) >= 2 and {event.body for event in events} == {"mars"}
    np.testing.assert_allclose(ET_2027 + 86400 * np.array(ours), found, rtol=0, atol=0.01)


def test_a_sun_earth_flight_lies_on_the_true_sun_earth_line(tmp_path):
    solution = near_the_sun_earth_point()
    pddp.write_spk(solution, tmp_path / "craft.bsp", EPOCH)
    mu, days = solution.transfer.dynamics.mu, np.linspace(0, 90, 7)
    with loaded(tmp_path / "craft.bsp"):
        for et, state in zip(ET_2027 + 86400 * days, solution.state(days), strict=True):
            earth = spiceypy.spkezr("earth", et, "J2000", "NONE", "sun")[0]
            turned = spiceypy.twovec(earth[:3], 1, earth[3:], 2).T @ (state[:3] - [1 - mu, 0, 0])
            craft = spiceypy.spkpos("-999", et, "J2000", "NONE", "earth")[0]
            assert craft == pytest.approx(turned * np.linalg.norm(earth[:3]), abs=1e-3)
        found = occultations("ANY", "earth", -999, ET_2027, ET_2027 + 90 * 86400, 3600)
    (event,) = pddp.eclipses(solution, EPOCH, bodies=["earth"])
    ours = ET_2027 + 86400 * np.array([event.start_days, event.end_days])
    assert ours == pytest.approx(found[0], rel=0, abs=1)
    (modelled,) = pddp.eclipses(solution, sun={"model": "circular", "sun_phase_deg": 180})
    assert modelled.start_days == pytest.approx(event.start_days, abs=0.1)


@pytest.mark.parametrize("flight", [above_mars, near_the_sun_earth_point])
def test_the_commands_take_every_model(flight, tmp_path):
    result = str(flight().save(tmp_path))
    dated = [result, "--epoch", "2058-01-01"]
    assert main(["eclipses", *dated, "--until", "2058-01-03", "--out", result]) == 0
    assert main(["export", *dated, "--oem", str(tmp_path / "craft.oem")]) == 0
    centre = "MARS" if flight is above_mars else "EARTH"
    assert f"CENTER_NAME = {centre}" in (tmp_path / "craft.oem").read_text()


def test_a_scenario_can_say_that_it_is_ecliptic(tmp_path):
    transfer = example("earth_mars").replace(
        dynamics={"model": "two_body", "body": "sun", "axes": "eclipj2000"}, epoch=EPOCH
    )
    pddp.write_spk(pddp.solve(transfer), tmp_path / "craft.bsp")
    with loaded(tmp_path / "craft.bsp"):
        state = spiceypy.spkezr("-999", ET_2027, "ECLIPJ2000", "NONE", "sun")[0]
    assert state == pytest.approx(transfer.departure, rel=0, abs=0.01)


def test_an_invented_system_may_not_make_a_flight_endless():
    with pytest.raises(pddp.InputError, match=r"duration_days.*check the units"):
        three_body(mu=0.3, length_km=384400, time_s=4.364)


def test_a_subclass_keeps_the_places_of_its_own_arguments():
    @dataclass
    class Oblate(TwoBody):
        j2: float = 0.0

    assert Oblate(398600.4, "cartesian", 1e-3).j2 == 1e-3
