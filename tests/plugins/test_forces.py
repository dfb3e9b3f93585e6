"""The shipped forces, each against an answer that is found another way."""

from dataclasses import dataclass

import numpy as np
import pytest
import spiceypy
from cases import example, geostationary_raise
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm
from numpy.polynomial.legendre import legval
from scipy.integrate import solve_ivp
from spice_oracle import ET_2027, GM_KM3_S2, disc_overlap, geocentric, loaded

import pddp_toolkit as pddp
from pddp_toolkit._compiler.layout import IS_SHARP
from pddp_toolkit._flight.orbits.coast import unpowered
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._flight.propagation.flight import record_flight
from pddp_toolkit._problem.plugin_api.numeric import as_function
from pddp_toolkit._problem.plugin_api.symbols import CARTESIAN, TIME

GM, RADIUS_KM, J2 = GM_KM3_S2["earth"], 6378.137, 1.08262668e-3
OBLATE = {"kind": "zonal", "j": [J2], "radius_km": RADIUS_KM}
AIR = {"area_m2": 20, "density_kg_m3": 4e-12, "altitude_km": 400, "scale_height_km": 60}
LIGHT = {"kind": "radiation_pressure", "area_m2": 50, "reflectivity": 1.5}


def in_orbit(state, days, forces, **dynamics):
    return pddp.Transfer(
        dynamics={"model": "two_body", "body": "earth"} | dynamics,
        spacecraft=pddp.Spacecraft(500, 1, 2000),
        departure=state,
        arrival=state,
        duration_days=days,
        epoch="2027-01-01",
        forces=forces,
    )


def drift(transfer, fractions):
    """The states of a flight without thrust, as the verifier flies it."""
    problem = scaled_problem(transfer)
    params = unpowered(problem)
    params[IS_SHARP] = 1.0
    flight = record_flight(problem, params, [0, 1], problem.boundary.departure[None], 1e-12)
    return flight.at(fractions).cartesian * problem.model.state_unit


def acceleration_km_s2(transfer, state):
    (force,), model = transfer.forces, transfer.dynamics
    scaled = np.divide(state, np.repeat([model.length_km, model.length_km / model.time_s], 3))
    function = as_function(force.acceleration(CARTESIAN, TIME), CARTESIAN)
    return function(0.0, *scaled, 1.0) * 1e-3 * force.unit_m_s2


@pytest.mark.parametrize("coordinates", ["cartesian", "equinoctial"])
def test_j2_turns_the_node_and_the_perigee_at_their_secular_rates(coordinates):
    state = spiceypy.conics([7500, 0.2, 0.7, 1.0, 1.0, 0, 0, GM], 0)
    transfer = in_orbit(state, 10, [OBLATE], coordinates=coordinates)
    fractions = np.linspace(0, 1, 3000)
    elements = np.array([spiceypy.oscelt(row, 0, GM) for row in drift(transfer, fractions)])
    perigee_km, e, tilt = elements[:, :3].mean(axis=0)
    scale = (
        1.5
        * J2
        * (RADIUS_KM / perigee_km / (1 + e)) ** 2
        * (GM * ((1 - e) / perigee_km) ** 3) ** 0.5
    )
    rates = np.polyfit(864_000 * fractions, np.unwrap(elements[:, 3:5], axis=0), 1)[0]
    secular = [-np.cos(tilt), 2 - 2.5 * np.sin(tilt) ** 2]
    assert rates == pytest.approx(scale * np.array(secular), rel=2e-3)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_higher_zonals_are_the_gradient_of_their_potential(seed):
    rng, j = np.random.default_rng(seed), [J2, -2.5e-4, 1.6e-4, 3e-4]
    position, pole = rng.standard_normal((2, 3))
    position *= 8000 / norm(position)

    def potential(r):
        terms = np.append([0, 0], j) * (RADIUS_KM / norm(r)) ** np.arange(6)
        return -GM / norm(r) * legval(r @ pole / norm(r) / norm(pole), terms)

    slopes = [(potential(position + step) - potential(position - step)) / 2 for step in np.eye(3)]
    transfer = in_orbit([8000, 0, 0, 0, 7, 0], 1, [OBLATE | {"j": j, "pole": pole}])
    found = acceleration_km_s2(transfer, [*position, 0, 0, 0])
    assert norm(found - slopes) < 1e-6 * norm(slopes)


def scipy_drift(state, days, extra):
    def rates(t_s, y):
        return [*y[3:], *(extra(ET_2027 + t_s, y[:3]) - GM * y[:3] / norm(y[:3]) ** 3)]

    with loaded():
        flight = solve_ivp(
            rates, (0, 86400 * days), state, "DOP853", rtol=1e-12, atol=1e-12, max_step=100
        )
    return flight.y[:, -1]


@pytest.mark.slow
def test_third_bodies_pull_as_spice_says():
    bodies = {"moon": GM_KM3_S2["moon"], "sun": GM_KM3_S2["sun"], "jupiter": 126712764.1}

    def tides(et, r):
        places = {name: geocentric("5" if name == "jupiter" else name, et) for name in bodies}
        return sum(
            bodies[name] * ((p - r) / norm(p - r) ** 3 - p / norm(p) ** 3)
            for name, p in places.items()
        )

    state = [150_000, 0, 0, 0, 1.5, 0.6]
    transfer = in_orbit(state, 5, [{"kind": "third_body", "body": name} for name in bodies])
    wanted = scipy_drift(state, 5, tides)
    assert norm(drift(transfer, [1])[0, :3] - wanted[:3]) < 1e-3
    assert norm(scipy_drift(state, 5, lambda *_: 0)[:3] - wanted[:3]) > 100


def test_sunlight_pushes_except_in_shadow():
    def push(et, r, has_shadow=True):
        away = r - geocentric("sun", et)
        sun_disc = np.arcsin(695700 / norm(away))
        is_dark = has_shadow and disc_overlap(-away, -r, "earth") > sun_disc
        size = 1361 / 299792458 * 1.5 * 50 / 500 * 1e-3 * (149597870.7 / norm(away)) ** 2
        return (not is_dark) * size * away / norm(away)

    state = [9000, 0, 0, 0, 6.6, 1.0]
    wanted = scipy_drift(state, 0.5, push)
    assert norm(drift(in_orbit(state, 0.5, [LIGHT]), [1])[0, :3] - wanted[:3]) < 1e-4
    assert norm(scipy_drift(state, 0.5, lambda *at: push(*at, False))[:3] - wanted[:3]) > 0.01


@pytest.mark.parametrize("spin_deg_s", [0.0, 0.004178])
def test_a_circular_orbit_decays_at_the_textbook_rate(spin_deg_s):
    a_km = RADIUS_KM + 420
    speed = (GM / a_km) ** 0.5
    air = {"kind": "drag", "spin_deg_s": spin_deg_s} | AIR
    (end,) = drift(in_orbit([a_km, 0, 0, 0, speed, 0], 0.2, [air]), [1])
    fall_km = a_km - 1 / (2 / norm(end[:3]) - end[3:] @ end[3:] / GM)
    # da/dt = −ρ (Cd A/m) √(GM a), times the square of the wind's share of the speed.
    density = 4e-12 * np.exp(-(20 - fall_km / 2) / 60)
    wind = 1 - np.radians(spin_deg_s) * a_km / speed
    rate_km_s = 1e3 * density * 2.2 * 20 / 500 * (GM * a_km) ** 0.5 * wind**2
    assert fall_km == pytest.approx(rate_km_s * 0.2 * 86400, rel=1e-3)


def test_an_object_feels_gravity_but_no_drag():
    state = [7000, 0, 0, 0, 6.5, 3.8]
    station = {"kind": "object", "state": state, "at_days": 0}
    transfer = in_orbit(state, 1, [OBLATE])
    moved = transfer.replace(arrival=station, forces=[OBLATE, {"kind": "drag"} | AIR])
    assert moved.arrival[:3] == pytest.approx(drift(transfer, [1])[0, :3], abs=1e-4)


def test_forces_carry_over_to_the_ephemeris_model_which_has_the_moon_already():
    ideal = geostationary_raise()
    forces = [OBLATE, {"kind": "third_body", "body": "moon"}, LIGHT]
    real = pddp.carry_over(ideal.transfer.replace(epoch="2027-01-01", forces=forces), "ephemeris")
    assert [table["kind"] for table in real.to_dict()["forces"]] == ["zonal", "radiation_pressure"]
    solution = pddp.solve(real, guess=ideal)

    def rates(t_s, y):
        r, at = y[:3], solution.sample([min(t_s / 86400, 0.5)])
        total = 1e-3 * at.thrust_n[0] / at.mass_kg[0] * at.direction[0] - GM * r / norm(r) ** 3
        latitude = np.array([1, 1, 3]) - 5 * (r[2] / norm(r)) ** 2
        total -= 1.5 * J2 * GM * RADIUS_KM**2 * r / norm(r) ** 5 * latitude
        for body in ("moon", "sun"):
            p = geocentric(body, ET_2027 + t_s)
            total += GM_KM3_S2[body] * ((p - r) / norm(p - r) ** 3 - p / norm(p) ** 3)
        light = 1361 / 299792458 * 75e-3 / at.mass_kg[0] * 149597870.7**2
        return [*y[3:], *(total + light * (r - p) / norm(r - p) ** 3)]

    with loaded():
        flight = solve_ivp(
            rates, (0, 43200), real.departure, "DOP853", rtol=1e-12, atol=1e-12, max_step=200
        )
    assert solution.converged and norm(flight.y[:3, -1] - real.arrival[:3]) < 2e-3


@dataclass
class Leak(pddp.Force):
    """A steady push along z."""

    push_n: float = pddp.setting("its size")

    def acceleration(self, x, t):
        return [0, 0, pddp.Parameter("leak", self.push_n / self.mass_kg / self.unit_m_s2) / x[6]]


def test_a_users_force_is_checked():
    class Flat(Leak):
        def acceleration(self, x, t):
            return super().acceleration(x, t)[1:]

    pddp.check_plugin(Leak(0.01))
    with pytest.raises(pddp.InputError, match="2 expressions where 3"):
        pddp.check_plugin(Flat(0.01))


@pytest.mark.parametrize(
    ("force", "words"),
    [
        (OBLATE | {"j": []}, "from J2"),
        (OBLATE | {"j": [1082.6]}, "at most 1"),
        (OBLATE | {"body": "mars"}, "not in this model"),
        (OBLATE | {"pole": [0, 0, 0]}, "give a direction"),
        ({"kind": "third_body", "body": "moon"}, "attracts in this model already"),
        ({"kind": "third_body", "body": "sun"}, "needs a departure date"),
        ({"kind": "drag", "area_m2": 1}, "density_kg_m3 is missing"),
        (LIGHT | {"shadows": ["mars"]}, "in this model choose from"),
        ({"j": [J2]}, "kind is missing"),
    ],
)
def test_a_bad_force_is_explained(force, words):
    with pytest.raises(pddp.InputError, match=words):
        example("halo").replace(forces=[force])
