"""Each kind of end against an independent statement of it, and what is refused."""

import pickle
import tomllib
from dataclasses import dataclass

import astropy.units as u
import numpy as np
import pytest
import spiceypy
import sympy
from cases import ROOT, example
from ends import CRAFT, EARTH_MOON, KINDS, SUN, Ring, about_the_earth, free, orbit_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy_oracle import cr3bp_acceleration
from spice_oracle import ET_2027, GM_KM3_S2, loaded

import pddp_toolkit as pddp

HIGH = [42164, 0, 0, 0, 3.0747, 0]
ANGLES = st.floats(-400, 400)


def arrivals(transfer, t_days, **values):
    space, t_days = transfer._design_space, np.atleast_1d(t_days).astype(float)
    design = space.changed(space.nominal, {f"arrival_{key}": x for key, x in values.items()})
    return space.end_states(1, np.tile(design, (len(t_days), 1)), t_days)


def elements(**keys):
    return {"kind": "elements", **keys}


@pytest.mark.parametrize(
    ("body", "spice_name"),
    [("Earth", "399"), ("mercury", "1"), ("JUPITER BARYCENTER", "5"), (301, "301")],
)
def test_a_body_is_where_spice_has_it(body, spice_name):
    transfer = free("body").replace(epoch="2027-01-01", arrival={"kind": "body", "body": body})
    days = np.linspace(0, 500, 37)
    with loaded():
        times = ET_2027 + 86400 * days
        expected = np.array(spiceypy.spkezr(spice_name, times, "ECLIPJ2000", "NONE", "10")[0])
    errors = np.abs(arrivals(transfer, days) - expected)
    assert errors[:, :3].max() < 0.05 and errors[:, 3:].max() < 1e-7


def test_an_excess_speed_has_the_stated_size_and_direction():
    target = {"kind": "body", "body": "mars", "v_inf_km_s": 3 * u.km / u.s}
    transfer = free("body").replace(arrival=target)
    at_rest = arrivals(transfer, 300, v_inf_km_s=0)
    moving = arrivals(transfer, 300, v_inf_km_s=2, v_inf_azimuth_deg=90, v_inf_elevation_deg=30)
    assert (moving - at_rest)[0] == pytest.approx([0, 0, 0, 0, 3**0.5, 1], abs=1e-12)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(0.01, 0.8), st.floats(1, 179), ANGLES, ANGLES, ANGLES)
def test_elements_agree_with_spice(e, i_deg, raan_deg, argp_deg, anomaly_deg):
    angles = {"raan_deg": raan_deg, "argp_deg": argp_deg, "anomaly_deg": anomaly_deg}
    transfer = about_the_earth(HIGH, elements(a_km=40_000, e=e, i_deg=i_deg, **angles))
    found = spiceypy.oscltx(np.array(transfer.arrival), 0.0, GM_KM3_S2["earth"])
    assert transfer.variables == ()
    assert found[[9, 1, 2]] == pytest.approx([40_000, e, np.radians(i_deg)], rel=1e-9)
    turns = np.exp(1j * np.radians(list(angles.values())))
    assert np.exp(1j * found[[3, 4, 8]]) == pytest.approx(turns, abs=1e-7)


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        ({"a_km": 42164, "e": 0, "i_deg": 0}, ["anomaly_deg"]),
        ({"a_km": 42164, "e": 0, "i_deg": 9}, ["raan_deg", "anomaly_deg"]),
        ({"e": 0.1, "raan_deg": 3, "anomaly_deg": 0}, ["a_km", "i_deg", "argp_deg"]),
        ({"a_km": -9e4, "e": 1.3, "i_deg": 0}, ["argp_deg", "anomaly_deg"]),
    ],
)
def test_what_is_left_out_is_free_unless_it_has_no_meaning(keys, names):
    transfer = about_the_earth(HIGH, elements(**keys))
    assert [variable.name for variable in transfer.variables] == [f"arrival_{n}" for n in names]
    pddp.check_plugin(transfer.given_arguments()["arrival"], transfer)


def test_an_orbit_of_the_moon_stays_put_while_the_axes_turn():
    low = elements(body="moon", a_km=1900, e=0.02, i_deg=80, raan_deg=30, argp_deg=10)
    transfer, mu = example("halo").replace(arrival=low), EARTH_MOON["mu"]
    (state,) = arrivals(transfer, 3.0, anomaly_deg=50)
    position = state[:3] - [1 - mu, 0, 0]
    velocity = state[3:] + np.cross([0, 0, 1], position)
    turn = spiceypy.rotate(-3 * 86400 / EARTH_MOON["time_s"], 3)
    found = spiceypy.oscltx(np.append(turn @ position, turn @ velocity), 0.0, mu)
    assert found[9] * EARTH_MOON["length_km"] == pytest.approx(1900)
    assert np.degrees(found[[2, 3, 4, 8]]) == pytest.approx([80, 30, 10, 50])


def test_an_orbit_of_the_moon_follows_it_in_the_real_sky():
    low = elements(body="moon", a_km=5000, e=0.1, i_deg=80, raan_deg=30, argp_deg=10, anomaly_deg=5)
    transfer = about_the_earth(HIGH, HIGH, 9).replace(
        dynamics={"model": "ephemeris"}, epoch="2027-01-01", arrival=low
    )
    with loaded():
        moon = spiceypy.spkezr("moon", ET_2027 + 9 * 86400, "J2000", "NONE", "earth")[0]
    found = spiceypy.oscltx(transfer.arrival - moon, 0.0, GM_KM3_S2["moon"])
    assert found[[9, 1]] == pytest.approx([5000, 0.1], rel=1e-6)


@pytest.mark.parametrize("when", [{"at_days": -40}, {"epoch": "2026-11-22"}])
def test_an_object_coasts_as_kepler_has_it(when):
    state = free("object").given_arguments()["arrival"].state
    target = {"kind": "object", "state": state, **when}
    transfer, days = free("object").replace(arrival=target, epoch="2027-01-01"), [0, 77.7, 300]
    expected = [spiceypy.prop2b(GM_KM3_S2["sun"], np.array(state), (d + 40) * 86400) for d in days]
    assert arrivals(transfer, days) == pytest.approx(np.array(expected), rel=1e-8)


def test_a_periodic_orbit_is_the_coast_from_its_state():
    transfer, orbit = (
        free("periodic_orbit"),
        pddp.periodic_orbit(EARTH_MOON, example("halo").arrival),
    )
    span = 0.3 * orbit.period_days * 86400 / EARTH_MOON["time_s"]

    def rates(_, y):
        return [*y[3:], *cr3bp_acceleration(EARTH_MOON["mu"], y[:3], y[3:])]

    expected = solve_ivp(rates, (0, span), orbit.state(), "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    assert arrivals(transfer, 5, phase=0.3)[0] == pytest.approx(expected, abs=1e-9)
    held = transfer.replace(arrival=orbit_of(example("halo").arrival) | {"phase": -0.7})
    assert held.arrival == pytest.approx(expected, abs=1e-9)


def test_a_periodic_orbit_comes_from_a_name_a_family_or_a_catalogue():
    named = example("nrho_to_dro")
    assert named.departure == pytest.approx(pddp.named_orbit("earth-moon", "9:2 NRHO").state())
    assert (1 - named.dynamics.mu - named.arrival[0]) * 384400 == pytest.approx(70_000)
    path = ROOT / "tests" / "data" / "jpl" / "l1_halos.csv"
    catalogue, row = pddp.read_catalogue(path), {"kind": "periodic_orbit", "file": path, "id": 1147}
    listed = example("halo").replace(dynamics=catalogue.dynamics, arrival=row)
    assert listed.arrival == pytest.approx(catalogue.states[catalogue.find(id=1147)], abs=1e-8)
    assert "file" not in listed.to_toml() and listed.variables[0].name == "arrival_phase"


@pytest.mark.parametrize("kind", KINDS)
def test_a_free_transfer_survives_pickling_and_its_own_scenario(kind):
    transfer = free(kind)
    twins = [pickle.loads(pickle.dumps(transfer)), transfer.replace(thrust_n=9)]
    if kind != "own":
        twins.append(pddp.Transfer.from_dict(tomllib.loads(transfer.to_toml())))
    for twin in twins:
        assert twin.variables == transfer.variables
        assert arrivals(twin, 0.4) == pytest.approx(arrivals(transfer, 0.4), rel=1e-12)


MARS = {"kind": "body", "body": "mars"}


@pytest.mark.parametrize(
    ("kind", "change", "cause"),
    [
        ("body", {"duration_days": [300, 200]}, "empty range"),
        ("body", {"duration_days": [1, 2, 3]}, r"one value or a range, \[least, greatest\]"),
        ("body", {"duration_days": [0, 200]}, "duration_days must be above 0"),
        ("body", {"epoch": ["2029-01-01", "2028-01-01"]}, "empty window"),
        (
            "body",
            {"epoch": ["2058-01-01", "2060-06-01"]},
            "the kernels give the Earth .* only from",
        ),
        ("body", {"epoch": None}, 'kind = "body" needs a departure date'),
        ("body", {"arrival": MARS | {"body": "marz"}}, "'marz' is unknown; did you mean mars"),
        ("body", {"arrival": MARS | {"body": "ceres"}}, "no kernel holds body 2000001"),
        ("body", {"arrival": MARS | {"body": "sun"}}, "attracts in this model"),
        ("body", {"arrival": MARS | {"v_inf_km_s": -1}}, "v_inf_km_s must be at least 0"),
        ("body", {"arrival": MARS | {"kind": "planet"}}, "not among the installed ends"),
        ("body", {"arrival": {"body": "mars"}}, "arrival.kind is missing"),
        (
            "body",
            {"arrival": MARS | {"v_inf_km_s": 1}, "terminal": sum},
            "nothing in it can be free",
        ),
        ("own", {"arrival": elements()}, "at least one of a_km"),
        ("own", {"arrival": elements(a_km=9000, e=1.2)}, "contradict each other"),
        ("own", {"arrival": elements(a_km=-9000)}, "contradict each other"),
        ("own", {"arrival": elements(a_km=500, e=0)}, "a_km is no altitude"),
        ("own", {"arrival": elements(a_km=-9e4, e=2, anomaly_deg=150)}, "asymptotes lie at ±120"),
        ("own", {"arrival": elements(a_km=9000, body="moon")}, "not in this model; it has earth"),
        ("own", {"arrival": {"kind": "object", "state": HIGH}}, "either at_days or epoch"),
        ("own", {"arrival": {"kind": "object", "state": HIGH[:5], "at_days": 0}}, "six numbers"),
        ("periodic_orbit", {"arrival": {"kind": "periodic_orbit"}}, "exactly one of state"),
        ("periodic_orbit", {"arrival": orbit_of([0.8, 0, 0, 0, 0.5, 0]) | {"jacobi": 3}}, "remove"),
        ("periodic_orbit", {"arrival": {"kind": "periodic_orbit", "family": "DRO"}}, "exactly one"),
    ],
)
def test_bad_input_names_its_cause(kind, change, cause):
    with pytest.raises(pddp.InputError, match=cause):
        free(kind).replace(**change)


def test_ranges_may_be_quantities_and_may_be_a_single_point():
    transfer = free("body").replace(duration_days=[30, 60] * u.week, epoch=["2028-05-01"] * 2)
    assert transfer.variables[0] == pddp.Variable("duration_days", 210, 420)
    assert "departure_days" not in [variable.name for variable in transfer.variables]


@dataclass
class Faulty(Ring):
    fault: str = ""

    def X(self, free, t_days):
        angle = free["longitude_rad"]
        wrong = {"open": angle / 2, "idle": 1, "corner": sympy.Abs(angle - 2), "": angle}
        state = super().X({"longitude_rad": wrong.get(self.fault, angle)}, t_days)
        state[2] = sympy.sqrt(3 - angle) if self.fault == "root" else 0
        return state[:5] if self.fault == "short" else state


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("open", "is periodic, but"),
        ("idle", "does not depend on"),
        ("corner", "a jump or a corner"),
        ("root", "not finite"),
        ("short", "5 expressions"),
    ],
)
def test_the_check_finds_the_faults_of_an_end(fault, cause):
    pddp.check_plugin(Faulty(42164), free("own"))
    with pytest.raises(pddp.InputError, match=cause):
        pddp.check_plugin(Faulty(42164, fault), free("own"))


def test_an_end_that_cannot_move_is_an_ordinary_state_to_either_method():
    ends = {"departure": MARS | {"body": "earth"}, "arrival": MARS}
    fixed = pddp.Transfer(
        dynamics=SUN, spacecraft=CRAFT, epoch="2028-10-20", duration_days=380, **ends
    )
    plain = fixed.replace(departure=fixed.departure, arrival=fixed.arrival)
    assert pddp.solve(fixed).final_mass_kg == pddp.solve(plain).final_mass_kg
    with pytest.raises(pddp.InputError, match="cannot choose duration_days, departure_days"):
        pddp.solve(free("body"), method="published")


def test_a_free_size_at_departure_is_bounded_about_an_arrival_that_is_a_plugin_too():
    transfer = example("earth_mars").replace(
        epoch="2027-01-01",
        departure={"kind": "elements", "e": 0, "i_deg": 0},
        arrival={"kind": "body", "body": "mars"},
    )
    (size,) = (variable for variable in transfer.variables if "a_km" in variable.name)
    assert size.lower < 1.5e8 and size.upper > 2.3e8
