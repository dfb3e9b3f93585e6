"""Axes, hints and kernels: what is ordinary is read, and what is ambiguous is asked about."""

import numpy as np
import pandas as pd
import pytest
import spiceypy
from cases import example, keep_out, solved
from hypothesis import given, settings
from hypothesis import strategies as st
from sky_files import AU_KM, MIDNIGHT_ET, write_conic
from spice_oracle import ET_2027, GM_KM3_S2, loaded

import pddp_toolkit as pddp
from pddp_toolkit._problem.inputs.spelling import suggestion

SUN, EARTH = {"model": "two_body", "body": "sun"}, {"kind": "body", "body": "earth"}
ASTEROID = [1.1 * AU_KM, 0.2, 0.3, 1, 2, 3, MIDNIGHT_ET, GM_KM3_S2["sun"]]


def to(arrival, **keys):
    keys = {"dynamics": SUN | {"axes": "J2000"}, "departure": EARTH, "epoch": "2027-01-01"} | keys
    return example("earth_mars").replace(arrival=arrival, **keys)


@pytest.mark.parametrize(
    ("typed", "known"),
    [
        ("dry_mass_kg", "mass_kg"),
        ("bus_power_kw", "power_kw"),
        ("eccentric_anomaly_deg", "anomaly_deg"),
        ("max_radius_km", "min_radius_km"),
        ("apoapsis_km", "periapsis_km"),
        ("mass_ratio", "mass_kg"),
        ("coast_first_days", "coast_last_days"),
        ("thrust_angle_deg", "thrust_n"),
        ("titania", "titan"),
    ],
)
def test_a_hint_never_offers_another_quantity(typed, known):
    assert suggestion(typed, [known, "other"]) == f"choose from {known}, other"


@pytest.mark.parametrize(
    ("typed", "hint"),
    [
        ("mas_kg", "did you mean mass_kg?"),
        ("thurst_n", "did you mean thrust_n?"),
        ("thrust_mn", "did you mean thrust_n, with its value in N?"),
        ("mass", "did you mean mass_kg, with its value in kg?"),
    ],
)
def test_a_hint_offers_another_spelling_and_names_a_change_of_unit(typed, hint):
    assert suggestion(typed, ["mass_kg", "thrust_n"]) == hint


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.one_of(st.floats(0, 0.97), st.floats(1.05, 4)), st.floats(-400, 400))
def test_a_mean_anomaly_is_where_spice_puts_it(e, mean_deg):
    a_au, angles = 1.4 * np.sign(1 - e), {"i_deg": 4, "raan_deg": 300, "argp_deg": 180}
    orbit = {"kind": "elements", "a_au": a_au, "e": e, "mean_anomaly_deg": mean_deg, **angles}
    conic = [a_au * AU_KM * (1 - e), e, *np.radians([*angles.values(), mean_deg]), 0]
    expected = spiceypy.conics([*conic, GM_KM3_S2["sun"]], 0)
    assert to(orbit).arrival == pytest.approx(expected, rel=1e-8, abs=1e-4)


def test_ecliptic_numbers_beside_real_planets_need_their_axes():
    orbit = {"kind": "elements", "a_au": 1.4, "e": 0.2, "i_deg": 4, "raan_deg": 0}
    with pytest.raises(pddp.InputError, match='add axes = "ECLIPJ2000"'):
        to(orbit, dynamics=SUN)
    # This orbit lies near the ecliptic of the default axes.
    assert to(orbit | {"i_deg": 25}, dynamics=SUN).dynamics.frame().axes == "J2000"


def test_an_export_asks_for_axes_that_it_cannot_know_and_refuses_a_contradiction(tmp_path):
    stated, path = solved("earth_mars"), tmp_path / "craft.bsp"
    unstated = pddp.solve(stated.transfer.replace(dynamics=SUN))
    with pytest.raises(pddp.InputError, match="does not state its axes"):
        pddp.write_spk(unstated, path, "2027-01-01")
    with pytest.raises(pddp.InputError, match="solved on ECLIPJ2000 axes, which contradicts"):
        pddp.write_spk(stated, path, "2027-01-01", axes="J2000")
    # The example departs from where the Earth was on this day.
    for solution, axes in ((stated, None), (unstated, "ECLIPJ2000")):
        pddp.write_spk(solution, path, "2007-04-10T12:00", axes=axes)
        with loaded(path):
            et = pddp.astro.ephemeris_time("2007-04-10T12:00")
            apart_km = spiceypy.spkpos("-999", et, "J2000", "NONE", "earth")[0]
        assert np.linalg.norm(apart_km) < 1e5


@pytest.mark.parametrize("planet", ["mars", "pluto"])
def test_an_spk_about_a_planet_chains_to_the_sun_with_de440(planet, tmp_path):
    orbit = {"kind": "elements", "a_km": 20000, "e": 0, "i_deg": 0}
    transfer = to(
        orbit | {"a_km": 20020},
        dynamics={"model": "two_body", "body": planet},
        departure=orbit | {"anomaly_deg": 0},
        duration_days=1,
    )
    solution = pddp.solve(transfer)
    pddp.write_spk(solution, tmp_path / "craft.bsp")
    with loaded(tmp_path / "craft.bsp"):
        craft, system = (
            spiceypy.spkpos(body, ET_2027 + 43200, "J2000", "NONE", "sun")[0]
            for body in ("-999", f"{planet} barycenter")
        )
        near = spiceypy.spkpos("-999", ET_2027 + 43200, "J2000", "NONE", planet)[0]
    for found in (craft - system, near):
        assert found == pytest.approx(solution.state(0.5)[:3], abs=1e-3)


@pytest.mark.parametrize(
    ("written", "asked"), [(2000433, "eros"), (20000433, "eros"), (2000433, 20000433)]
)
def test_a_kernel_of_one_asteroid_adds_to_the_shipped_ones(written, asked, tmp_path):
    path = tmp_path / "eros.bsp"
    eros = write_conic(path, written, 0, ASTEROID, np.arange(-10, 400.0))
    transfer = to({"kind": "body", "body": asked, "kernels": [path]})
    et = ET_2027 + 86400 * transfer.duration_days
    with loaded():
        sun = spiceypy.spkezr("sun", et, "J2000", "NONE", "0")[0]
    assert transfer.arrival == pytest.approx(eros(et)[0] - sun, rel=1e-8)
    with pytest.raises(pddp.InputError, match=r"no kernel holds body 2000004; .* codes 2000433"):
        to({"kind": "body", "body": "vesta", "kernels": [path]})


def test_a_kernel_about_a_planets_centre_reaches_the_sun(tmp_path):
    craft = write_conic(
        tmp_path / "c.bsp", -9, 499, [3e4, 0, 1, 0, 0, 0, 0, 42828], np.arange(99) / 99
    )
    et = MIDNIGHT_ET + 40000
    with loaded():
        expected = craft(et) + spiceypy.spkezr("4", et, "J2000", "NONE", "sun")[0]
    assert pddp.astro.Ephemerides(tmp_path / "c.bsp").states(-9, "sun", et) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(("e", "is_forbidden"), [(0, True), (0.02, True), (0.0264, False)])
def test_an_orbit_that_lies_wholly_below_a_floor_is_infeasible_at_once(e, is_forbidden):
    orbit = {"kind": "elements", "e": 0, "i_deg": 20}
    transfer = to(
        orbit | {"a_km": 19000, "e": e},
        dynamics={"model": "two_body", "body": "earth"},
        departure=orbit | {"a_km": 20000},
        duration_days=2,
        constraints=[keep_out(19500, "earth")],
    )
    # The last orbit's apoapsis clears the floor by under 2 km.
    solution = pddp.solve(transfer, time_limit_s=0.05)
    assert ("The arrival itself violates" in solution.message) == is_forbidden
    assert not is_forbidden or (solution.status, solution.iterations) == ("infeasible", 0)


def test_a_solutions_records_make_tables():
    solution = solved("halo_30k")
    table = pd.DataFrame(solution.families)
    assert table["final_mass_kg"].tolist() == [each.final_mass_kg for each in solution.families]
    assert {"hits", "duration_days", "departure_utc", "design"} < set(table)
    for records in (solution.phases, solution.history, solution.constraint_margins):
        assert len(pd.DataFrame(records)) == len(records) > 0
