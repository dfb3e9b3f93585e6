import pickle
from dataclasses import dataclass

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from spice_oracle import ET_2027, disc_overlap, geocentric, loaded, rotating_to_j2000

from pddp_toolkit import InputError, Spacecraft, Sun, Transfer
from pddp_toolkit._compiler.equations.equations import Equations
from pddp_toolkit._problem.plugin_api.numeric import as_function
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit_plugins.cr3bp import Cr3bp
from pddp_toolkit_plugins.eclipse import Eclipse
from pddp_toolkit_plugins.ephemeris import Ephemeris
from pddp_toolkit_plugins.two_body import TwoBody

MU, LENGTH_KM, TIME_S = 0.012150586, 385692.5, 377084.1527
CR3BP = Cr3bp(MU, LENGTH_KM, TIME_S)
POSITION = sympy.symbols("x y z")
BOTH = ["earth", "moon"]


def transfer(dynamics=CR3BP, epoch="2027-01-01T00:00:00", **eclipse):
    state = [0.8, 0, 0, 0, 0.3, 0] if dynamics.nondimensional else [42164, 0, 0, 0, 3.07, 0]
    return Transfer(
        dynamics=dynamics,
        spacecraft=Spacecraft(2000, 3, 1950),
        departure=state,
        arrival=state,
        duration_days=50,
        epoch=epoch,
        constraints=[Eclipse(**{"bodies": BOTH, "sun": "spice"} | eclipse)],
    )


def overlaps(transfer):
    return as_function(transfer.constraints[0].g(POSITION, None, TIME), POSITION)


@pytest.fixture(scope="module")
def circular():
    return overlaps(transfer(sun="circular", sun_phase_deg=205))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(t=st.floats(0, 11), behind=st.floats(0.03, 1.5), aside=st.floats(0.005, 1))
def test_circular_shadows_follow_the_cone_formula(circular, t, behind, aside):
    angle = np.radians(205) - t + 2 * np.pi * t * TIME_S / (365.25 * 86400)
    sunward = np.array([np.cos(angle), np.sin(angle), 0])
    for column, (body, x) in enumerate([("earth", -MU), ("moon", 1 - MU)]):
        position = np.array([x, 0, aside * behind]) - behind * sunward
        to_sun_km = 149597870.7 * sunward + LENGTH_KM * ([-MU, 0, 0] - position)
        expected = disc_overlap(to_sun_km, LENGTH_KM * ([x, 0, 0] - position), body)
        assert -1e-14 < circular(t, *position)[column] - expected < 2e-10


def test_g_and_three_derivatives_are_finite_at_awkward_places():
    g = transfer(bodies=["earth"], sun="circular", sun_phase_deg=0).constraints[0].g
    x, z = sympy.symbols("x z", real=True)
    (overlap,) = g([x - MU, 0, z], None, 0)
    # The clamp is active inside the Earth, and idle outside it.
    (clamp,) = overlap.atoms(sympy.Min)
    for branch, places in ((0, [0.0, -0.01, 0.01]), (1, [-1.0, 1.0])):
        derivative = overlap.xreplace({clamp: sorted(clamp.args, key=sympy.count_ops)[branch]})
        for _ in range(3):
            assert np.isfinite(as_function([derivative], [x, z])(0, np.array(places), 0)).all()
            derivative = derivative.diff(z)


def test_the_tabulated_sun_agrees_with_spkpos_between_samples():
    light = transfer().constraints[0].light
    t = np.linspace(0, 50 * 86400 / TIME_S, 173)
    positions = as_function(light.position(TIME))(t)
    with loaded():
        for position, et in zip(positions, ET_2027 + t * TIME_S, strict=True):
            miss_km = rotating_to_j2000(position, et, MU) - geocentric("sun", et)
            assert np.linalg.norm(miss_km) < 0.05


@pytest.mark.parametrize(
    ("dynamics", "bodies"),
    [
        (CR3BP, BOTH),
        (Ephemeris(), BOTH),
        (TwoBody(398600.4418), ["earth"]),
        (TwoBody(4902.8, "equinoctial"), ["moon"]),
    ],
)
def test_spice_shadows_are_the_true_ones_in_every_model(dynamics, bodies):
    problem = pickle.loads(pickle.dumps(transfer(dynamics, bodies=bodies, margin_deg=0.5)))
    g, model = overlaps(problem), problem.dynamics
    rng = np.random.default_rng(0)
    with loaded():
        for seconds, position in zip(rng.uniform(0, 4e6, 9), rng.normal(size=(9, 3)), strict=True):
            et = ET_2027 + seconds
            if model.nondimensional:
                craft_km = rotating_to_j2000(position, et, MU)
            else:
                craft_km = geocentric(bodies[0], et) + position * model.length_km
            to_sun = geocentric("sun", et) - craft_km
            expected = [disc_overlap(to_sun, geocentric(b, et) - craft_km, b) for b in bodies]
            found = g(seconds / model.time_s, *position) - np.radians(0.5)
            np.testing.assert_allclose(found, expected, rtol=0, atol=2e-9)


def test_a_new_phase_margin_or_epoch_needs_no_new_code():
    def code(**changes):
        return Equations(transfer(**changes)).fingerprint()

    assert code() == code(epoch="2031-05-05T00:00:00", margin_deg=1, apparent_sun=True)
    circular = {"sun": "circular"}
    assert code(**circular, sun_phase_deg=0) == code(**circular, sun_phase_deg=25, margin_deg=1)


def test_a_sun_from_a_script_needs_no_packaging():
    @dataclass
    class Overhead(Sun):
        def position(self, t):
            return [-MU, 0, 400]

    g = overlaps(transfer(sun=Overhead(), bodies=["earth"]))
    assert g(0, -MU, 0, -1)[0] > 0 > g(0, -MU, 0, 1)[0]


def test_a_sun_may_be_a_table_of_its_own(circular):
    g = overlaps(transfer(sun={"model": "circular", "sun_phase_deg": 205}))
    assert (g(1, 0.5, 0.5, 0) == circular(1, 0.5, 0.5, 0)).all()


def test_a_flight_may_start_within_a_day_of_the_kernels_edge():
    assert np.isfinite(overlaps(transfer(epoch="2019-12-25T00:10:00"))(0, 0.5, 0.5, 0)).all()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"epoch": None}, "needs a departure date"),
        ({"epoch": "2060-12-20T00:00:00"}, "Sun .* to 2061-01-08"),
        ({"sun": "circular"}, "sun_phase_deg is missing"),
        ({"sun_phase_deg": 10}, "unknown key eclipse.sun_phase_deg"),
        ({"sun": "spicy"}, "eclipse.sun: .*did you mean spice"),
        ({"sun": {"model": "spice"}, "apparent_sun": True}, "move apparent_sun"),
        ({"bodies": ["mars"]}, "mars"),
        ({"bodies": []}, "bodies"),
        ({"kernels": ["absent.bsp"]}, "no file .*absent.bsp"),
        ({"dynamics": TwoBody(398600.4418)}, r"choose from \['earth'\]"),
        ({"dynamics": Cr3bp(0.001, 7.8e8, 6e7)}, "primary, secondary"),
    ],
)
def test_unusable_settings_name_the_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        transfer(**settings)
