"""`propagate`, against Kepler's equation, SciPy and finite differences."""

import numpy as np
import pytest
import spiceypy
from cases import example, geostationary_raise, solved
from spice_oracle import GM_KM3_S2, fly_in_real_sky, loaded

import pddp_toolkit as pddp

EPOCH, GM = "2027-01-01T00:00:00", GM_KM3_S2["earth"]
EARTH, STATE = {"model": "two_body", "body": "earth"}, np.array([9000, 0, 500, 0.5, 6.5, 2.0])
NUDGE = np.array([1, -2, 3, 2e-4, 1e-4, -1e-4]) * 1e-2


@pytest.mark.parametrize("coordinates", ["cartesian", "equinoctial"])
def test_a_coast_and_its_matrix_are_keplers_at_times_in_any_order(coordinates):
    days = np.array([[0.7, -0.3], [0.2, 0.25]])
    result = pddp.propagate(
        EARTH | {"coordinates": coordinates}, days, state=STATE, start_days=0.2, transition=True
    )
    for place, day in np.ndenumerate(days):
        early, expected, late = (
            spiceypy.prop2b(GM, STATE + k * NUDGE, 86400 * (day - 0.2)) for k in (-1, 0, 1)
        )
        np.testing.assert_allclose(result.state[place], expected, rtol=0, atol=1e-5)
        np.testing.assert_allclose(result.transition[place] @ NUDGE, (late - early) / 2, rtol=1e-5)
    assert result.impact_days is None


def test_a_transfer_coasts_beyond_its_dates_in_both_directions():
    transfer = geostationary_raise().transfer.replace(dynamics={"model": "ephemeris"}, epoch=EPOCH)
    early, late = pddp.propagate(transfer, [-3.5, 4]).state
    again = pddp.propagate("ephemeris", 7.5, state=early, epoch="2026-12-28T12:00:00")
    np.testing.assert_allclose(again.state, late, rtol=0, atol=1e-3)


@pytest.mark.parametrize("periapsis_km", [3000, 6378.0])
def test_a_coast_ends_where_it_meets_the_surface_even_in_a_graze(periapsis_km):
    a_km, e = (20_000 + periapsis_km) / 2, (20_000 - periapsis_km) / (20_000 + periapsis_km)
    result = pddp.propagate(EARTH, [0.01, 1], state=[2e4, 0, 0, 0, (GM * (1 - e) / 2e4) ** 0.5, 0])
    anomaly = np.arccos((1 - 6378.137 / a_km) / e)
    expected_s = (np.pi - anomaly + e * np.sin(anomaly)) * (a_km**3 / GM) ** 0.5
    assert (result.impact_body, 86400 * result.impact_days) == ("earth", pytest.approx(expected_s))
    assert np.isfinite(result.state).all(axis=1).tolist() == [True, False]


def test_a_solutions_thrust_flies_its_own_path_and_then_coasts():
    solution = geostationary_raise()
    days = np.linspace(0, solution.duration_days, 7)
    result = pddp.propagate(solution, [*days, days[-1] + 1], start_days=days[3])
    np.testing.assert_allclose(result.state[:-1], solution.state(days), rtol=0, atol=1e-4)
    gm_km3_s2 = solution.transfer.dynamics.gm_km3_s2
    coasted = spiceypy.prop2b(gm_km3_s2, solution.state(days[-1]), 86400)
    np.testing.assert_allclose(result.state[-1], coasted, rtol=0, atol=1e-3)
    assert result.mass_kg[-1] == pytest.approx(solution.final_mass_kg)


def test_the_thrust_flies_in_another_model_as_in_scipy():
    solution = geostationary_raise()
    days, state = solution.duration_days, np.array(solution.transfer.departure)

    def flown(**more):
        return pddp.propagate(solution, days, dynamics="ephemeris", epoch=EPOCH, **more)

    with loaded():
        (expected,) = fly_in_real_sky(solution, pddp.astro.ephemeris_time(EPOCH), np.array([days]))
    result = flown(transition=True)
    np.testing.assert_allclose(result.state, expected[:6], rtol=0, atol=2e-3)
    assert np.abs(result.state - solution.transfer.arrival).max() > 1
    change = (flown(state=state + NUDGE).state - flown(state=state - NUDGE).state) / 2
    np.testing.assert_allclose(result.transition @ NUDGE, change, rtol=1e-5)


def test_a_heavier_spacecraft_gains_less_from_the_same_thrust():
    solution, day = geostationary_raise(), geostationary_raise().duration_days
    own_kg, coast = (
        solution.transfer.spacecraft.mass_kg,
        pddp.propagate(solution.transfer, day).state,
    )
    light, heavy = (pddp.propagate(solution, day, mass_kg=k * own_kg).state for k in (10, 20))
    assert np.linalg.norm(heavy - coast) / np.linalg.norm(light - coast) == pytest.approx(0.5, 0.01)


def test_thrust_on_rotating_axes_is_turned_onto_inertial_ones():
    solution = solved("halo")
    start = float(np.mean(solution.thrust_arcs_days[0]))
    more, day = {"dynamics": "ephemeris", "epoch": EPOCH, "start_days": start}, start + 1e-3
    powered, inert = (pddp.propagate(solution, day, **more, mass_kg=m).state for m in (None, 1e12))
    at, et = solution.sample(start), pddp.astro.ephemeris_time(EPOCH) + 86400 * start
    with loaded():
        moon = spiceypy.spkezr("moon", et, "J2000", "NONE", "earth")[0]
    gain = spiceypy.twovec(moon[:3], 1, moon[3:], 2) @ (powered - inert)[3:]
    expected = at.direction[0] * at.thrust_n / at.mass_kg * 0.0864
    np.testing.assert_allclose(gain, expected, rtol=0, atol=2e-3 * np.linalg.norm(expected))


@pytest.mark.parametrize(
    ("source", "arguments", "cause"),
    [
        (EARTH, {}, "state is missing"),
        (EARTH, {"state": STATE, "t_days": [1, np.nan]}, "t_days must be a finite"),
        (EARTH, {"state": STATE * 1e3}, "state moves at"),
        (EARTH, {"state": STATE, "t_days": 1e9}, "t_days"),
        (EARTH, {"state": STATE, "dynamics": "ephemeris"}, "leave dynamics out"),
        ("ephemeris", {"state": STATE}, "needs a departure date"),
        ("ephemeris", {"state": STATE, "epoch": "2061-01-01", "t_days": 30}, "2061-01-08"),
        (None, {"dynamics": "ephemeris"}, "needs a departure date"),
    ],
)
def test_bad_arguments_are_named(source, arguments, cause):
    with pytest.raises(pddp.InputError, match=cause):
        pddp.propagate(source or example("halo"), **{"t_days": 1.0} | arguments)
