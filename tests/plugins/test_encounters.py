"""The keys of `[[encounters]]`, and the geometry of a flyby."""

import math
import tomllib
from dataclasses import dataclass

import numpy as np
import pytest
from cases import example
from hypothesis import given, settings
from hypothesis import strategies as st
from missions import changed
from scipy.integrate import solve_ivp

import pddp_toolkit as pddp

FLYBY, STOP = "earth_mars_jupiter", "bennu_round_trip"
MARS = {"kind": "body", "body": "mars"}
ROCK = {"kind": "object", "state": [2e8, 0, 0, 0, 25, 0], "at_days": 0}


def bounds(transfer):
    return {v.name: (v.lower, v.upper) for v in transfer.variables if v.name.endswith("_days")}


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(1, 9), st.floats(0, 360), st.floats(-90, 90), st.floats(0.1, 1), st.floats(0, 360))
def test_a_flyby_turns_as_a_hyperbola_with_its_periapsis_does(
    speed, azimuth, elevation, share, way
):
    (flyby,), day = example(FLYBY).encounters, np.array([800.0])
    values = dict(
        zip(
            (v.name for v in flyby.variables()),
            (speed, azimuth, elevation, share, way),
            strict=True,
        )
    )
    free, mars = {key: np.array([x]) for key, x in values.items()}, flyby.target.states({}, day)
    (before,), (after,) = (
        flyby.arrival_states(free, day) - mars,
        flyby.departure_states(free, day) - mars,
    )
    assert not before[:3].any() and not after[:3].any()
    assert [np.linalg.norm(before), np.linalg.norm(after)] == pytest.approx([speed, speed])
    radius, gm = flyby.figures(values)["periapsis_km"], 42828.375
    assert radius >= 3889.9 - 1e-6

    def rates(_, y):
        return [*y[2:], *(-gm * y[:2] / np.linalg.norm(y[:2]) ** 3)]

    start = [radius, 0, 0, math.sqrt(speed**2 + 2 * gm / radius)]
    vx, vy = solve_ivp(rates, (0, 1e10), start, "DOP853", rtol=1e-10, atol=1e-12).y[2:, -1]
    assert math.acos(before @ after / speed**2) == pytest.approx(2 * math.atan2(-vx, vy), abs=1e-6)


def test_a_known_body_has_defaults_by_name_or_by_code():
    for body in "Venus", 299, 2:
        stop = {"kind": "flyby", "target": {"kind": "body", "body": body}}
        (flyby,) = example("earth_venus_mercury").replace(encounters=[stop]).encounters
        assert (flyby.gm_km3_s2, flyby.min_radius_km) == (324858.592, 1.1 * 6051.8)


def test_each_date_is_left_what_the_order_allows():
    stops = [
        {"kind": "rendezvous", "target": ROCK, "stay_days": [100, 300]},
        {"kind": "flyby", "target": MARS, "days": [50, 900]},
        {"kind": "rendezvous", "target": ROCK, "days": 1500, "stay_days": 10},
    ]
    assert bounds(example(FLYBY).replace(encounters=stops)) == {
        "encounter1_days": (0, 800),
        "encounter1_stay_days": (100, 300),
        "encounter2_days": (100, 900),
    }


@pytest.mark.parametrize("name", [FLYBY, STOP])
def test_a_mission_is_written_and_read_again(name):
    transfer = example(name)
    again = pddp.Transfer.from_dict(tomllib.loads(transfer.to_toml()))
    assert again.to_dict() == transfer.to_dict() and again.variables == transfer.variables
    assert transfer.replace(encounters=transfer.encounters).variables == transfer.variables


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        (FLYBY, {"days": [900, 800]}, r"encounters\[0\].days is the empty range"),
        (FLYBY, {"days": [2300, 2400]}, "not over before day 2300, and the arrival is on day 2201"),
        (FLYBY, {"days": 0}, "the departure is on day 0"),
        (FLYBY, {"days": "soon"}, r"encounters\[0\].days must be a number"),
        (FLYBY, {"min_radius_km": 500}, "lies inside mars; it counts from the centre"),
        (FLYBY, {"target": "mars"}, "must be an end's table"),
        (FLYBY, {"target": MARS | {"body": "marz"}}, r"encounters\[0\].target: the body 'marz'"),
        (FLYBY, {"target": ROCK}, "give gm_km3_s2 and min_radius_km"),
        (FLYBY, {"stay_days": 3}, r"unknown key encounters\[0\].stay_days"),
        (FLYBY, {"kind": "flyby2"}, "not among the installed encounters"),
        (STOP, {"drop_kg": 1500}, "leaves nothing of spacecraft.mass_kg"),
        (STOP, {"stay_days": 1600}, "take at least 1600 days"),
        (STOP, {"stay_days": -1}, "must be at least 0"),
        (STOP, {"target": {"kind": "elements", "a_km": 2e8, "e": 0.1}}, "has no one place"),
    ],
)
def test_a_fault_is_named(name, keys, words):
    with pytest.raises(pddp.InputError, match=words):
        changed(name, **keys)


def test_an_impossible_order_is_explained():
    stops = [{"kind": "flyby", "target": MARS, "days": days} for days in ([900, 1000], [300, 400])]
    words = r"encounters\[1\].days ends on day 400, but encounters\[0\] is not over before day 900"
    with pytest.raises(pddp.InputError, match=words):
        example(FLYBY).replace(encounters=stops)


def test_what_a_mission_cannot_have_is_refused():
    sail = {"model": "sail", "characteristic_acceleration_mm_s2": 1}
    with pytest.raises(pddp.InputError, match="drop_kg would change nothing"):
        pddp.solve(example(STOP).replace(engine=sail, thrust_n=None, isp_s=None))
    with pytest.raises(pddp.InputError, match="each of the 2 phases needs two"):
        pddp.solve(example(FLYBY).replace(stages=3))


def test_a_name_stays_one_line_of_text():
    assert changed(STOP, name="=a\nMETA_START").encounters[0].name == "=a META_START"


def test_check_plugin_tries_an_encounter():
    @dataclass
    class Kinked(pddp.Encounter):
        def variables(self):
            return [pddp.Variable("offset_km", -1e6, 1e6)]

        def arrival_states(self, free, t_days):
            return ROCK["state"] + np.outer(np.abs(free["offset_km"]), np.eye(6)[0])

    transfer = example(FLYBY)
    pddp.check_plugin(transfer.encounters[0], transfer)
    with pytest.raises(pddp.InputError, match="a corner along offset_km"):
        pddp.check_plugin(Kinked(), transfer)
    with pytest.raises(pddp.InputError, match=r"must define arrival_states\(\)"):
        transfer.replace(encounters=[pddp.Encounter()])
