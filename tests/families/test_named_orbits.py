"""Families by continuation, against rows of JPL's catalogue and against SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pddp_toolkit as pddp

MU, LENGTH_KM, TIME_S = 1.215058560962404e-2, 389703.264829278, 382981.289129055
JPL = {"model": "cr3bp", "mu": MU, "length_km": LENGTH_KM, "time_s": TIME_S}
# x, z, vy, vz, the Jacobi constant and the period.
ROWS = [
    ("L1 Lyapunov", 0.80501031378226595, 0, 0.31952997230462, 0, 3.09661221490256, 3.1472986328924),
    (
        "L1 halo north",
        0.8233908198365,
        9.894136623591e-4,
        0.12634272983882,
        0,
        3.17434351933012,
        2.74300079812,
    ),
    (
        "L1 halo north",
        0.83375145666998,
        0.13471191813222,
        0.24713928325183,
        0,
        3.0593383327811,
        2.77321689300,
    ),
    (
        "L2 halo north",
        1.15890281321638,
        0.12741504635570,
        -0.20997144894179,
        0,
        3.0901151159191,
        3.26111733606,
    ),
    (
        "L2 NRHO north",
        1.02252935720441,
        0.18244450659922,
        -0.10435995011601,
        0,
        3.04599801919558,
        1.51780355267,
    ),
    (
        "L1 vertical",
        0.90076857011709,
        0,
        -0.70537164037571,
        1.09330356883489,
        1.56174195959897,
        6.24210064126,
    ),
    (
        "L2 vertical",
        1.10739318950663,
        0,
        -0.24189177045871,
        0.48766778814351,
        2.89800645628467,
        4.98402424692,
    ),
    ("DRO", 0.92080511646737, 0, 0.50246828543151, 0, 3.07554908085556, 0.88470137646),
    ("DRO", 0.53050633245400, 0, 1.11250594610667, 0, 2.73769108927415, 5.89467758068),
]


def flown(orbit, mu, time_s):
    def rates(_, s):
        large, small = s[:3] - [-mu, 0, 0], s[:3] - [1 - mu, 0, 0]
        gravity = (mu - 1) * large / (large @ large) ** 1.5 - mu * small / (small @ small) ** 1.5
        return np.append(s[3:], gravity + np.array([s[0] + 2 * s[4], s[1] - 2 * s[3], 0]))

    times = np.linspace(0, orbit.period_days * 86400 / time_s, 4001)
    return solve_ivp(
        rates, times[[0, -1]], orbit.state(), "DOP853", times, rtol=1e-13, atol=1e-14
    ).y


@pytest.mark.parametrize(("name", "x", "z", "vy", "vz", "jacobi", "period"), ROWS)
def test_the_jacobi_constant_picks_the_catalogues_row(name, x, z, vy, vz, jacobi, period):
    orbit = pddp.named_orbit(JPL, name, jacobi=jacobi)
    assert orbit.state() == pytest.approx([x, 0, z, 0, vy, vz], abs=1e-8)
    assert orbit.period_days * 86400 / TIME_S == pytest.approx(period, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "x", "z", "vy", "vz", "_", "period"), [ROWS[i] for i in (0, 4, 7)]
)
def test_so_does_the_period(name, x, z, vy, vz, _, period):
    orbit = pddp.named_orbit(JPL, name, period_days=period * TIME_S / 86400)
    assert orbit.state() == pytest.approx([x, 0, z, 0, vy, vz], abs=1e-8)


def test_the_gateways_orbit_by_its_name():
    orbit = pddp.named_orbit("earth-moon", "9:2 NRHO")
    assert 9 * orbit.period_days == pytest.approx(2 * 29.530589)
    perilune_km = 384400 * np.linalg.norm(orbit.state(0.5)[:3] - [1 - MU, 0, 0])
    assert orbit.state()[2] < 0 and 3100 < perilune_km < 3400


@pytest.mark.parametrize(
    ("system", "name", "amplitude_km", "axis"),
    [
        ("sun-earth", "l2_halo_southern", 400_000, 2),
        ("jupiter-europa", "Lyapunov L1", 5000, 1),
        ("earth-moon", "L3 vertical", 100_000, 2),
    ],
)
def test_scipy_closes_an_orbit_of_the_amplitude_asked(system, name, amplitude_km, axis):
    orbit = pddp.named_orbit(system, name, amplitude_km=amplitude_km)
    model = orbit._transfer.dynamics
    states = flown(orbit, model.mu, model.time_s)
    assert states[:, -1] == pytest.approx(states[:, 0], abs=1e-8)
    assert np.abs(states[axis]).max() * model.length_km == pytest.approx(amplitude_km, rel=1e-5)


def test_a_periapsis_picks_an_nrho():
    orbit = pddp.named_orbit(JPL, "L1 NRHO south", periapsis_km=6000)
    distances = np.linalg.norm(flown(orbit, MU, TIME_S)[:3].T - [1 - MU, 0, 0], axis=1)
    assert distances.min() * LENGTH_KM == pytest.approx(6000, rel=1e-6)


@pytest.mark.parametrize(
    ("dynamics", "name", "options", "cause"),
    [
        (JPL, "L2 halo", {"jacobi": 3.1}, "names no one family"),
        (JPL, "L4 Lyapunov", {"jacobi": 3.1}, "names no one family"),
        (JPL, "DRO", {}, "needs exactly one"),
        (JPL, "9:2 NRHO", {"jacobi": 3.0}, "takes none"),
        (JPL, "L2 halo south", {"period_days": 20}, r"run from about \d.* to 15.1"),
        (JPL, "L2 NRHO south", {"period_days": 14}, "run from about"),
        (JPL, "L2 NRHO south", {"periapsis_km": 1500}, "below the surface of the body 'moon'"),
        ("sun-earth", "9:2 NRHO", {}, "lunar months"),
        ({"model": "two_body", "body": "mars"}, "DRO", {"jacobi": 3}, "cr3bp"),
    ],
)
def test_an_orbit_that_is_not_there_is_explained(dynamics, name, options, cause):
    with pytest.raises(pddp.InputError, match=cause):
        pddp.named_orbit(dynamics, name, **options)
