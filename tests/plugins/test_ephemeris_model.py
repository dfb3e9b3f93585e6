import numpy as np
import pytest
from cases import example, geostationary_raise, keep_out, solved
from spice_oracle import SHIPPED_KERNEL, fly_in_real_sky, geocentric, loaded, rotating_to_j2000

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.main import main
from pddp_toolkit._problem.restating.frame_change import carry_states

EPOCH = "2027-01-01T00:00:00"
DEPARTURE_ET = pddp.astro.ephemeris_time(EPOCH)


@pytest.fixture(scope="module")
def real_halo():
    guess = solved("halo_30k")
    return pddp.solve(pddp.carry_over(guess.transfer, "ephemeris", EPOCH), guess=guess)


def test_carrying_over_maps_the_end_states_and_keeps_the_constraints():
    source = example("nrho_eclipse")
    carried = pddp.carry_over(source, "ephemeris", EPOCH)
    with loaded():
        for key, days in (("departure", 0), ("arrival", source.duration_days)):
            position, et = getattr(source, key)[:3], DEPARTURE_ET + 86400 * days
            expected = rotating_to_j2000(position, et, source.dynamics.mu)
            np.testing.assert_allclose(getattr(carried, key)[:3], expected, rtol=0, atol=1e-6)
    (constraint,) = carried.constraints
    assert (constraint.bodies, constraint.sun) == (("earth",), "spice")


def test_carrying_over_keeps_the_users_kernels():
    limit = {"kind": "eclipse", "bodies": ["moon"], "sun": "spice", "kernels": SHIPPED_KERNEL}
    source = example("halo").replace(constraints=[limit], epoch=EPOCH)
    assert pddp.carry_over(source, "ephemeris").to_dict()["dynamics"]["kernels"] == [SHIPPED_KERNEL]


def test_the_halo_transfer_flies_in_the_real_sky(real_halo):
    assert real_halo.converged
    t_days = np.linspace(0, real_halo.duration_days, 2000)
    with loaded():
        states = fly_in_real_sky(real_halo, DEPARTURE_ET, t_days)
        moon = geocentric("moon", DEPARTURE_ET + 86400 * t_days)
    miss = states[-1, :6] - real_halo.transfer.arrival
    assert np.linalg.norm(miss[:3]) < 0.05
    assert np.linalg.norm(miss[3:]) < 1e-6
    assert states[-1, 6] == pytest.approx(real_halo.final_mass_kg, abs=1e-5)
    assert np.linalg.norm(states[:, :3] - moon, axis=1).min() > 30_000 - 0.05


def test_a_trajectory_in_the_real_sky_holds_at_no_other_epoch(real_halo):
    assert pddp.eclipses(real_halo) == pddp.eclipses(real_halo, "2027 JAN 1")
    with pytest.raises(pddp.InputError, match="no other epoch"):
        pddp.eclipses(real_halo, "2027-02-01")
    with pytest.raises(pddp.InputError, match="no other epoch"):
        pddp.eclipse_sweep(real_halo, EPOCH, "2027-02-01")


def test_the_commands_carry_a_result_over(tmp_path):
    geostationary_raise().save(tmp_path / "old")
    result, scenario = str(tmp_path / "old" / "result.json"), str(tmp_path / "real.toml")
    assert main(["export", result, "--epoch", EPOCH, "--scenario", scenario]) == 0
    assert main(["solve", scenario, "--guess", result, "--out", str(tmp_path / "new")]) == 0
    solution = pddp.load_result(tmp_path / "new")
    with loaded():
        states = fly_in_real_sky(solution, DEPARTURE_ET, np.array([0.5]))
    np.testing.assert_allclose(states[-1, :3], [0, -42300, 10], atol=0.05)


@pytest.mark.parametrize(
    ("name", "changes", "model", "cause"),
    [
        ("halo", {}, "ephemeris", "no departure date"),
        ("halo", {"epoch": "1999-01-01"}, "ephemeris", "1999-12-25"),
        ("halo", {"epoch": EPOCH, "terminal": lambda x: [x[2]]}, "ephemeris", "terminal"),
        ("halo", {"epoch": EPOCH}, {"model": "two_body", "gm_km3_s2": 4902.8}, "Earth-centred"),
        ("earth_mars", {"epoch": EPOCH}, "ephemeris", "about the Earth or the Moon"),
    ],
)
def test_what_cannot_be_carried_over_is_refused(name, changes, model, cause):
    with pytest.raises(pddp.InputError, match=cause):
        pddp.carry_over(example(name).replace(**changes), model)


def test_states_are_carried_between_frames_and_centres_and_back():
    rotating = example("halo")
    real = pddp.carry_over(rotating, "ephemeris", EPOCH)
    lunar_orbit = [5000, 0, 0, 0, 1, 0]
    lunar = real.replace(
        dynamics={"model": "two_body", "gm_km3_s2": 4902.8},
        departure=lunar_orbit,
        arrival=lunar_orbit,
    )
    t_days, moon = np.array([0.0, 3.0]), np.array([[1 - rotating.dynamics.mu, 0, 0, 0, 0, 0]] * 2)
    np.testing.assert_allclose(carry_states(rotating, lunar, t_days, moon), 0, atol=1e-8)
    carried = carry_states(rotating, real, t_days, moon)
    np.testing.assert_allclose(carry_states(real, rotating, t_days, carried), moon, atol=1e-12)
    with pytest.raises(pddp.InputError, match="add epoch"):
        carry_states(rotating, lunar.replace(epoch=None), t_days, moon)


def test_a_sphere_about_an_alias_carries_over_to_the_body_that_it_meant():
    source = example("halo").replace(constraints=[keep_out(2000, "secondary")])
    assert pddp.carry_over(source, "ephemeris", EPOCH).constraints[0].body == "moon"


def test_a_carried_object_still_feels_the_forces_that_moved_it():
    station = {"kind": "object", "state": [7000, 0, 0, 0, 5.3, 5.3], "at_days": 0}
    source = geostationary_raise().transfer.replace(arrival=station, epoch=EPOCH)
    oblate = source.replace(forces=[{"kind": "zonal", "j": [1.08e-3]}])
    carried = pddp.Transfer.from_dict(pddp.carry_over(oblate, "ephemeris").to_dict())
    np.testing.assert_allclose(carried.arrival, oblate.arrival, atol=1e-3)
    assert np.abs(np.subtract(oblate.arrival, source.arrival)).max() > 50
