"""The differential corrector, against SciPy and published orbits."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pddp_toolkit as pddp
from pddp_toolkit_plugins.cr3bp import Cr3bp

MU, TIME_S = 0.012150586, 377084.1527
EARTH_MOON = {"model": "cr3bp", "mu": MU, "length_km": 385692.5, "time_s": TIME_S}
NRHO = [1.0188262, 0, -0.17979826, 0, -0.09618936, 0]
RESONANT = [-1.0280902, 0, 0, 0, 1.4548866, 0]
HALO = [1.160797311, 0, -0.122696968203, 0, -0.207683265137, 0]


def fly(state, days):
    def rates(_, s):
        earth, moon = s[:3] - [-MU, 0, 0], s[:3] - [1 - MU, 0, 0]
        gravity = (MU - 1) * earth / (earth @ earth) ** 1.5 - MU * moon / (moon @ moon) ** 1.5
        return np.append(s[3:], gravity + np.array([s[0] + 2 * s[4], s[1] - 2 * s[3], 0]))

    span = (0, days * 86400 / TIME_S)
    return solve_ivp(rates, span, state, method="DOP853", rtol=1e-13, atol=1e-13).y[:, -1]


@pytest.mark.parametrize(
    "rough",
    [
        np.round(HALO, 3),
        np.round(NRHO, 4),
        [0.8234, 0, 0, 0, 0.1263, 0],
        [1.17, 0, 0, 0, -0.49, 0],
        np.round(fly(HALO, 2.0), 4),
    ],
    ids=["halo", "NRHO", "L1 Lyapunov", "DRO", "halo off its plane of symmetry"],
)
def test_a_few_digits_become_an_orbit_that_scipy_closes(rough):
    orbit = pddp.periodic_orbit(EARTH_MOON, rough)
    assert orbit.state() == pytest.approx(rough, abs=2e-3)
    assert fly(orbit.state(), orbit.period_days) == pytest.approx(orbit.state(), abs=1e-7)


@pytest.mark.parametrize(("state", "period_days"), [(NRHO, 6.39), (RESONANT, 25.96)])
def test_the_papers_end_orbits_have_its_periods(state, period_days):
    # Both printed periods are 0.37 % shorter than the scenarios' time unit makes them, and both
    # agree with a unit of 375,700 s.
    orbit = pddp.periodic_orbit(EARTH_MOON | {"time_s": 375_700}, state)
    assert orbit.state() == pytest.approx(state, abs=1e-5)
    assert orbit.period_days == pytest.approx(period_days, abs=0.005)


def test_any_phase_lies_on_the_orbit():
    orbit = pddp.periodic_orbit(EARTH_MOON, HALO)
    expected = [fly(orbit.state(), phase * orbit.period_days) for phase in (0.9, 0.25, 0.25, 0)]
    assert orbit.state([0.9, 2.25, -0.75, 1]) == pytest.approx(np.array(expected), abs=1e-8)


def test_the_monodromy_matrix_matches_finite_differences():
    orbit = pddp.periodic_orbit(EARTH_MOON, HALO)
    nudge = 1e-7 * np.arange(1, 7)
    ahead, behind = (fly(orbit.state() + sign * nudge, orbit.period_days) for sign in (1, -1))
    assert orbit.monodromy @ nudge == pytest.approx((ahead - behind) / 2, rel=1e-4)


def test_holding_picks_a_member_of_the_family():
    by_height = pddp.periodic_orbit(EARTH_MOON, [1.16, 0, -0.125, 0, -0.21, 0], hold="z")
    assert by_height.state()[[1, 2, 3, 5]].tolist() == [0, -0.125, 0, 0]
    by_period = pddp.periodic_orbit(EARTH_MOON, NRHO, 157.5 * u.h, hold=["period"])
    assert by_period.period_days == 6.5625
    assert fly(by_period.state(), 6.5625) == pytest.approx(by_period.state(), abs=1e-8)


def test_a_kepler_ellipse_has_keplers_period():
    gm, radius_km, speed_km_s = 398600.4, 7000.0, 9.0
    orbit = pddp.periodic_orbit(
        {"model": "two_body", "gm_km3_s2": gm},
        [radius_km, 0, 0, 0, speed_km_s, 0],
        hold=["x", "vy"],
    )
    axis_km = 1 / (2 / radius_km - speed_km_s**2 / gm)
    assert orbit.period_days * 86400 == pytest.approx(2 * np.pi * (axis_km**3 / gm) ** 0.5)


@dataclass
class Pushed(Cr3bp):
    def f0(self, x, t):
        return [rate + 1e-3 * t for rate in super().f0(x, t)]


@pytest.mark.parametrize(
    ("dynamics", "state", "options", "message"),
    [
        (Pushed(MU, 385692.5, TIME_S), HALO, {}, "depends on time"),
        (EARTH_MOON, HALO[:5], {}, "^state must be six numbers"),
        (EARTH_MOON, HALO, {"hold": "perod"}, "did you mean period"),
        (EARTH_MOON, HALO, {"period_days": -1}, "period_days must be above 0"),
        (EARTH_MOON, HALO, {"period_days": 3, "hold": ["x", "period"]}, "no periodic orbit"),
        ({"model": "two_body", "gm_km3_s2": 398600.4}, [7e3, 0, 0, 0, 20, 0], {}, "give period"),
    ],
)
def test_what_cannot_be_corrected_is_explained(dynamics, state, options, message):
    with pytest.raises(pddp.InputError, match=message):
        pddp.periodic_orbit(dynamics, state, **options)


SUN_EARTH = {"model": "cr3bp", "mu": 3.0542e-6, "length_km": 149597870.7, "time_s": 5022635.348}


def test_a_small_halo_is_not_flattened_into_a_lyapunov_orbit():
    rough = [1.0113, 0, 0.0011, 0, -0.0092, 0]
    orbit = pddp.periodic_orbit(SUN_EARTH, rough, 180.29)
    assert orbit.state() == pytest.approx(rough, abs=5e-5)


@pytest.mark.parametrize(("point", "amplitude_km"), [("L1", 120_000), ("L2", 600_000)])
def test_a_halo_to_four_decimals_stays_a_halo(point, amplitude_km):
    exact = pddp.named_orbit(SUN_EARTH, f"{point} halo north", amplitude_km=amplitude_km)
    orbit = pddp.periodic_orbit(SUN_EARTH, exact.state().round(4), round(exact.period_days, 2))
    assert orbit.state() == pytest.approx(exact.state(), abs=2e-4)
