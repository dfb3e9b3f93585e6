"""The ephemeris model about other centres, against SciPy and SPICE's own interface."""

import numpy as np
import pytest
import spiceypy
from scipy.integrate import solve_ivp
from sky_files import MIDNIGHT_ET, write_conic
from spice_oracle import GM_KM3_S2, loaded

import pddp_toolkit as pddp
from pddp_toolkit._flight.orbits.coast import coast

EPOCH = "2027-01-02T00:00:00 TDB"
FIRST_ET = MIDNIGHT_ET + 86400
SUN, MARS, BENNU = GM_KM3_S2["sun"], 42828.375, 4.89e-9


def flight(state, days=1.0, **model):
    return pddp.Transfer(
        dynamics={"model": "ephemeris", **model},
        spacecraft=pddp.Spacecraft(500, 0.3, 2000),
        departure=state,
        arrival=state,
        duration_days=days,
        epoch=EPOCH,
    )


def scipy_coast(state, days, centre, gm, others, axes="J2000"):
    def rates(t_s, y):
        acceleration = -gm * y[:3] / np.linalg.norm(y[:3]) ** 3
        for body, its_gm in others.items():
            place = spiceypy.spkpos(body, FIRST_ET + t_s, axes, "NONE", centre)[0]
            place, at = place.astype(np.longdouble), y[:3]
            direct = (place - at) / np.sum((place - at) ** 2) ** 1.5
            acceleration = acceleration + its_gm * (direct - place / np.sum(place**2) ** 1.5)
        return [*y[3:], *acceleration.astype(float)]

    return solve_ivp(rates, (0, 86400 * days), state, "DOP853", rtol=1e-12, atol=1e-16).y[:, -1]


@pytest.fixture(scope="module")
def bennu(tmp_path_factory):
    path = tmp_path_factory.mktemp("kernels") / "bennu.bsp"
    write_conic(
        path, 2101955, 10, [1.34e8, 0.2, 0.1, 0, 1, 0, MIDNIGHT_ET, SUN], np.arange(-3.0, 30)
    )
    return {"centre": "Bennu", "gm_km3_s2": BENNU, "radius_km": 0.245, "kernels": [path]}


def test_the_default_keeps_its_units_and_its_scenario():
    transfer = flight([42164, 0, 0, 0, 3.07, 0])
    assert transfer.to_dict()["dynamics"] == {"model": "ephemeris", "kernels": []}
    assert (transfer.dynamics.length_km, round(transfer.dynamics.time_s)) == (384400, 375190)
    assert list(transfer.bodies(pddp.plugin_tools.TIME)) == ["earth", "moon", "sun"]


def test_a_lunar_orbit_feels_the_earth_and_the_sun():
    state, others = [6000, 0, 1000, 0, 0.6, 0.6], {n: GM_KM3_S2[n] for n in ("earth", "sun")}
    with loaded():
        expected = scipy_coast(state, 1, "moon", GM_KM3_S2["moon"], others)
    np.testing.assert_allclose(
        coast(flight(state, centre="moon"), state, 1)[0], expected, atol=1e-6
    )


def test_the_sun_as_centre_on_ecliptic_axes_counts_jupiter_with_its_moons():
    state = [5e8, 0, 0, 0, 16, 1]
    transfer = flight(state, 200, centre=10, third_bodies=["Jupiter"], axes="ECLIPJ2000")
    with loaded():
        expected = scipy_coast(state, 200, "sun", SUN, {"5": 126712764.1}, "ECLIPJ2000")
    np.testing.assert_allclose(coast(transfer, state, 200)[0], expected, atol=1e-2)


def test_phobos_is_sampled_finely_enough_for_a_close_pass(tmp_path):
    kernel, days = tmp_path / "phobos.bsp", np.arange(-0.5, 3.5, 0.005)
    phobos = write_conic(kernel, 401, 499, [9240, 0.015, 0.4, 1, 0, 0, MIDNIGHT_ET, MARS], days)
    state = phobos(FIRST_ET)[0] + [30, 0, 20, 0, -0.005, 0]
    transfer = flight(state, 0.5, centre="mars", third_bodies=["phobos"], kernels=[kernel])
    with loaded(kernel):
        expected = scipy_coast(state, 0.5, "499", MARS, {"401": 7.087e-4})
    np.testing.assert_allclose(coast(transfer, state, 0.5)[0], expected, atol=1e-5)
    assert transfer.dynamics.frame().nearby_bodies() == ["mars", "phobos"]


def test_the_suns_tide_at_a_small_body_loses_no_digits(bennu):
    state = [2.0, 0, 0, 0, 3e-5, 4e-5]
    with loaded(*bennu["kernels"]):
        expected = scipy_coast(state, 5, "2101955", BENNU, {"sun": SUN})
        unperturbed = scipy_coast(state, 5, "2101955", BENNU, {})
    np.testing.assert_allclose(coast(flight(state, 5, **bennu), state, 5)[0], expected, atol=1e-9)
    assert np.abs(expected - unperturbed).max() > 1e-4


def test_a_small_bodys_shadow_can_be_named_if_it_has_a_radius(bennu):
    state, limit = (
        [2.0, 0, 0, 0, 3e-5, 4e-5],
        {"kind": "eclipse", "bodies": "BENNU", "sun": "spice"},
    )
    shaded = flight(state, **bennu).replace(
        constraints=limit, engine={"off_in_shadow": ["2101955"]}
    )
    assert (shaded.constraints[0].bodies, shaded.engine.off_in_shadow) == (("bennu",),) * 2
    with pytest.raises(pddp.InputError, match="needs a model with a planet or a moon"):
        flight(state, **bennu | {"radius_km": None}).replace(constraints=limit)


@pytest.mark.slow
def test_a_flight_about_a_small_body_is_solved_stored_shaded_and_exported(bennu, tmp_path):
    orbit = {"kind": "elements", "e": 0, "i_deg": 5, "raan_deg": 0}
    transfer = flight(orbit | {"a_km": 1.0, "anomaly_deg": 0}, 2, **bennu)
    solution = pddp.solve(transfer.replace(arrival=orbit | {"a_km": 1.5}, thrust_n=2e-4), workers=1)
    hohmann_m_s = 1e3 * BENNU**0.5 * (1.2**0.5 - 1 + 1.5**-0.5 * (1 - 0.8**0.5))
    assert solution.converged
    assert solution.delta_v_m_s == pytest.approx(hohmann_m_s, rel=0.1)
    assert pddp.load_result(solution.save(tmp_path / "result")).converged
    assert {event.body for event in pddp.eclipses(solution)} == {"bennu"}
    pddp.write_spk(solution, tmp_path / "craft.bsp")
    with loaded(tmp_path / "craft.bsp"):
        state = spiceypy.spkezr("-999", FIRST_ET + 86400, "J2000", "NONE", "bennu")[0]
    np.testing.assert_allclose(state, solution.state(1.0), atol=1e-4)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ({"centre": "mooon"}, "dynamics.centre: unknown body 'mooon'; did you mean moon"),
        ({"centre": "eros"}, "dynamics.gm_km3_s2 is missing"),
        ({"centre": "eros", "gm_km3_s2": 4e-4}, "no kernel holds Eros"),
        ({"centre": "jupiter", "third_bodies": ["europa"]}, "no kernel holds Europa"),
        ({"third_bodies": ["vesta"]}, r"third_bodies\[0\].gm_km3_s2 is missing"),
        ({"third_bodies": ["moon", 301]}, "moon is listed already"),
        ({"third_bodies": ["earth"]}, "earth is the centre"),
        ({"third_bodies": [{"body": "moon", "gm_km3_s2": 4.9e12}]}, "km³/s²"),
        ({"third_bodies": [{"body": "moon", "gm": 4902}]}, "gm_km3_s2"),
    ],
)
def test_a_bad_body_is_named(model, cause):
    with pytest.raises(pddp.InputError, match=cause):
        flight([42164, 0, 0, 0, 3.07, 0], **model)
