"""Flights of several phases, against SciPy, SPICE and the uncut flight."""

import json
import math
import pickle
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pygmo as pg
import pytest
import spiceypy
from cases import example, keep_out, solved
from design_derivatives import check_derivatives, smooth_extremal
from hypothesis import given, settings
from hypothesis import strategies as st
from missions import Nothing, changed, cut, solved_with_a_stay
from oem import OrbitEphemerisMessage
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline
from scipy_oracle import G0_KM_S2
from spice_oracle import loaded

import pddp_toolkit as pddp
from pddp_toolkit._flight.orbits.kepler import kepler_positions
from pddp_toolkit._solver.guesses.conic_estimate import conic_residuals
from pddp_toolkit._solver.parameters.soft_ends import softened
from pddp_toolkit._solver.results.verdict import verify

SUN_KM3_S2 = 132712440041.279
NAIF = {"earth": 399, "venus": 2, "mars": 4, "mercury": 1, "jupiter": 5}


def planet(name, solution, t_days):
    et_s = pddp.astro.ephemeris_time(solution.departure_utc) + 86400 * t_days
    with loaded():
        return spiceypy.spkgeo(NAIF[name], et_s, "ECLIPJ2000", 10)[0]


def coast(state, seconds, gm=SUN_KM3_S2):
    def rates(_, y):
        return [*y[3:], *(-gm * y[:3] / np.linalg.norm(y[:3]) ** 3)]

    return solve_ivp(rates, (0, seconds), state, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]


def exported_phases(solution, folder):
    """The rows of trajectory.csv for each phase, once SciPy has flown its thrust unbroken."""
    table = np.loadtxt(solution.save(folder) / "trajectory.csv", delimiter=",", skiprows=1)
    craft, phases = solution.transfer.spacecraft, []
    for number in range(1, len(solution.phases) + 1):
        rows = table[table[:, -1] == number]
        t_s, y = 86400 * rows[:, 0], rows[0, 1:8]
        thrust_kn = 1e-3 * craft.thrust_n * rows[:, [8]] * np.c_[rows[:, 9:12], np.ones(len(rows))]
        thrust_at = make_interp_spline(t_s, thrust_kn, k=1)

        def rates(t, y, thrust_at=thrust_at):
            *push, size = thrust_at(t)
            pull = -SUN_KM3_S2 * y[:3] / np.linalg.norm(y[:3]) ** 3
            return [*y[3:6], *(pull + push / y[6]), -size / (craft.isp_s * G0_KM_S2)]

        switches_s = t_s[1:][np.diff(rows[:, 8] > 0.5)]
        for span in pairwise([t_s[0], *switches_s, t_s[-1]]):
            y = solve_ivp(rates, span, y, "DOP853", rtol=1e-10).y[:, -1]
        for part in slice(0, 3), slice(3, 6):
            assert_near(y[part], rows[-1, 1:7][part], 3e-4)
        assert y[6] == pytest.approx(rows[-1, 7], rel=1e-5)
        phases.append(rows)
    return phases


def assert_near(actual, wanted, share=1e-7):
    assert np.linalg.norm(actual - wanted) <= share * np.linalg.norm(wanted)


@pytest.mark.parametrize(
    ("name", "bodies", "least_kg", "gm", "least_km"),
    [
        ("earth_mars_jupiter", ("mars", "jupiter"), 16021.5, 42828.375, 3889.9),
        pytest.param(
            *("earth_venus_mercury", ("venus", "mercury"), 1079.7, 324858.592, 1.1 * 6051.8),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_scipy_and_spice_confirm_a_gravity_assist(name, bodies, least_kg, gm, least_km, tmp_path):
    solution = solved(name)
    before, after = exported_phases(solution, tmp_path)
    (flyby,), day = solution.encounters, before[-1, 0]
    assert solution.final_mass_kg > least_kg and solution.transversality_residual < 0.01
    assert after[0, 0] == day == pytest.approx(flyby.t_days)
    assert_near(before[0, 1:4], planet("earth", solution, 0.0)[:3])
    target, last = planet(bodies[0], solution, day), planet(bodies[1], solution, after[-1, 0])
    for part in slice(0, 3), slice(3, 6):
        assert_near(after[-1, 1:7][part], last[part], 1e-6)
    for row in before[-1], after[0]:
        assert_near(row[1:4], target[:3], 1e-6)
    incoming, outgoing = before[-1, 4:7] - target[3:], after[0, 4:7] - target[3:]
    speed = np.linalg.norm(incoming)
    turn = math.acos(incoming @ outgoing / speed**2)
    periapsis_km = gm / speed**2 * (1 / math.sin(turn / 2) - 1)
    assert np.linalg.norm(outgoing) == pytest.approx(speed, rel=1e-6)
    assert periapsis_km > least_km - 0.1
    wanted = {"v_inf_km_s": speed, "turn_deg": math.degrees(turn), "periapsis_km": periapsis_km}
    assert {key: flyby.figures[key] for key in wanted} == pytest.approx(wanted, rel=1e-4)
    assert f"altitude {flyby.figures['altitude_km']:.6g} km" in str(solution)


def test_scipy_confirms_a_round_trip_with_a_stay(tmp_path):
    solution = solved("bennu_round_trip")
    out, back = exported_phases(solution, tmp_path)
    target = solution.transfer.to_dict()["encounters"][0]["target"]
    since_s = np.subtract(
        *map(pddp.astro.ephemeris_time, (solution.departure_utc, target["epoch"]))
    )
    middle = (out[-1, 0] + back[0, 0]) / 2
    for day, state in (
        (out[-1, 0], out[-1, 1:7]),
        (middle, solution.state(middle)),
        (back[0, 0], back[0, 1:7]),
    ):
        bennu = coast(target["state"], since_s + 86400 * day)
        assert_near(state[:3], bennu[:3], 1e-6)
        assert_near(state[3:], bennu[3:], 1e-6)
    assert 180 <= back[0, 0] - out[-1, 0] <= 400 and not solution.control(middle).any()
    assert out[-1, 7] - back[0, 7] == pytest.approx(100)
    assert solution.final_mass_kg > 1140.5
    assert solution.propellant_kg == pytest.approx(1500 - 100 - solution.final_mass_kg)
    ratios = [rows[0, 7] / rows[-1, 7] for rows in (out, back)]
    assert solution.delta_v_m_s == pytest.approx(3000 * 9.80665 * np.log(ratios).sum())
    assert np.linalg.norm(back[-1, 4:7] - planet("earth", solution, back[-1, 0])[3:]) < 4 + 1e-5


@pytest.mark.parametrize(
    ("name", "share"),
    [("earth_mars", 0.05), ("earth_mars", 0.3), ("earth_mars", 0.6), ("halo", 0.5)],
)
def test_a_stop_on_the_optimum_itself_changes_nothing(name, share):
    """The first lies in the first burn, so that its phase has no thrust to spare."""
    solution = pddp.solve(cut(name, share))
    assert solution.converged
    assert solution.final_mass_kg == pytest.approx(solved(name).final_mass_kg, abs=1e-3)


def test_nor_does_a_junction_whose_state_is_free():
    uncut = solved("earth_mars")
    reach = np.repeat([2e7, 3.0], 3)
    nothing = Nothing(tuple(uncut.state(120.0) + reach / 3), tuple(reach), days=120)
    pddp.check_plugin(nothing, uncut.transfer)
    solution = pddp.solve(uncut.transfer.replace(encounters=[nothing]))
    assert solution.final_mass_kg == pytest.approx(uncut.final_mass_kg, abs=1e-3)
    assert_near(solution.state(120.0), uncut.state(120.0), 1e-4)


@pytest.mark.parametrize(
    ("solve", "change"),
    [(solved_with_a_stay, None), (lambda: solved("earth_mars_jupiter"), softened)],
)
def test_the_reduced_gradient_and_hessian_match_finite_differences(solve, change):
    check_derivatives(smooth_extremal(solve(), change=change))


def test_a_phase_may_only_coast():
    transfer = example("earth_mars_jupiter").replace(
        spacecraft={"mass_kg": 2000, "thrust_n": 0.5, "isp_s": 3000},
        departure={"kind": "body", "body": "earth", "v_inf_km_s": 7},
        arrival={"kind": "body", "body": "saturn", "v_inf_km_s": 8},
        encounters=[{"kind": "flyby", "target": {"kind": "body", "body": "jupiter"}}],
        epoch="2037-09-12",
        duration_days=2200,
    )
    solution = pddp.solve(transfer, effort="quick")
    assert solution.converged and solution.transversality_residual < 0.05
    assert solution.phases[1].propellant_kg < 1e-6 < solution.phases[0].propellant_kg


def test_the_verifier_checks_each_junction():
    solution = solved("earth_mars_jupiter")
    iterate, transfer = solution._iterate, solution.transfer

    def verdict(**changes):
        problem = iterate.problem.at(
            iterate.problem.boundary.space.changed(iterate.problem.boundary.design, changes)
        )
        return verify(transfer, replace(iterate, problem=problem), "auto")

    assert verdict().converged
    assert "misses Mars flyby" in verdict(encounter1_v_inf_km_s=3.5).message
    assert "makes none of the encounters" in verdict(encounter1_days=800.0).message
    assert "encounter1_turn_share = -1.01" in verdict(encounter1_turn_share=-1.01).message
    direct = pddp.solve(transfer.replace(encounters=[]), guess=solution)
    skipping = replace(direct._iterate, problem=iterate.problem)
    assert direct.converged and not verify(transfer, skipping, "auto").converged


def test_a_result_opens_again_with_its_phases_and_encounters(tmp_path):
    solution = solved_with_a_stay()
    record = json.loads((solution.save(tmp_path) / "result.json").read_text())
    assert [each["name"] for each in record["junctions"]] == [
        "departure",
        "rendezvous 1",
        "arrival",
    ]
    assert record["junctions"][1]["drop_kg"] == 50
    assert sum(each["propellant_kg"] for each in record["phases"]) == pytest.approx(
        solution.propellant_kg
    )
    for copy in pddp.load_result(tmp_path), pickle.loads(pickle.dumps(solution)):
        assert copy.converged and copy.encounters == solution.encounters
    assert solution.largest_costate_jump < 1e-6 and np.isfinite(solution.feedback_gains).all()


def test_an_ephemeris_file_breaks_at_a_flyby(tmp_path):
    solution = solved("earth_mars_jupiter")
    (flyby,) = solution.encounters
    pddp.write_oem(solution, tmp_path / "a.oem")
    pddp.write_spk(solution, tmp_path / "a.bsp")
    assert "COMMENT Mars flyby: 2024-03-18" in (tmp_path / "a.oem").read_text()
    arcs = [list(segment.states) for segment in OrbitEphemerisMessage.open(tmp_path / "a.oem")]
    jumps = [np.linalg.norm(b[0].velocity - a[-1].velocity) for a, b in pairwise(arcs)]
    wanted = np.linalg.norm(np.subtract(flyby.state_after, flyby.state))
    assert sorted(jumps)[-2:] == pytest.approx([0, wanted], abs=1e-6)
    with loaded(tmp_path / "a.bsp"):
        for day in flyby.t_days + np.array([-1e-3, 1e-3]):
            et_s = pddp.astro.ephemeris_time(solution.departure_utc) + 86400 * day
            state, _ = spiceypy.spkgeo(-999, et_s, "ECLIPJ2000", 10)
            assert state == pytest.approx(solution.state(day), abs=1e-3)


def test_constraints_engines_and_other_coordinates_hold_throughout():
    free = solved_with_a_stay()
    days = np.linspace(0, free.duration_days, 2001)
    dynamics = free.transfer.to_dict()["dynamics"] | {"coordinates": "equinoctial"}
    same = pddp.solve(free.transfer.replace(dynamics=dynamics), guess=free)
    assert same.final_mass_kg == pytest.approx(free.final_mass_kg, abs=1e-3)
    floor_km = 1.002 * np.linalg.norm(free.state(days)[:, :3], axis=1).min()
    limited = free.transfer.replace(
        constraints=[keep_out(floor_km, "central")], engine={"coast_last_days": 3}, thrust_n=0.6
    )
    solution = pddp.solve(limited, guess=free)
    assert solution.converged and solution.thrust_arcs_days.max() < days[-1] - 2.999
    assert np.linalg.norm(solution.state(days)[:, :3], axis=1).min() >= floor_km


def test_the_least_time_is_that_of_the_uncut_flight():
    timed = example("earth_mars").replace(objective="time", duration_days=[250, 350])
    uncut = pddp.solve(timed)
    target = {"kind": "object", "state": uncut.state(150.0), "at_days": 150}
    stop = {"kind": "flyby", "target": target, "gm_km3_s2": 0, "days": 150}
    solution = pddp.solve(timed.replace(encounters=[stop]), guess=uncut)
    assert solution.converged
    assert solution.duration_days == pytest.approx(uncut.duration_days, abs=1e-3)


@pytest.mark.slow
def test_a_flyby_that_cannot_turn_enough_is_named():
    weak = changed("earth_mars_jupiter", min_radius_km=3e5, days=[800, 900]).replace(thrust_n=1.85)
    solution = pddp.solve(weak)
    assert not solution.converged
    assert "Mars flyby cannot turn enough" in solution.message


def test_pygmo_holds_a_mission_and_differentiates_it():
    solution = solved_with_a_stay()
    problem = pddp.make_problem(solution.transfer)
    udp = problem.extract(pddp.TransferProblem)
    x = udp.decision_vector(solution)
    assert problem.get_nec() == 12 and problem.feasibility_x(x) and udp.solution(x).converged
    x[udp.slices["smoothing"]], x[udp.slices["encounter1_stay_days"]] = math.log(0.1), 25
    x[udp.slices["encounter1_days"]], x[udp.slices["penalties"]][::2] = 170, 1e-3
    nudge = 1e-6 * np.random.default_rng(0).normal(size=len(x))
    slopes = problem.gradient(x).reshape(-1, len(x)) @ nudge
    assert slopes == pytest.approx(
        (udp.fitness(x + nudge) - udp.fitness(x - nudge)) / 2, rel=1e-3, abs=1e-10
    )
    with pytest.raises(pddp.InputError, match="cannot hold encounters"):
        pddp.make_problem(solution.transfer, layout="multiple_shooting")


@pytest.mark.slow
def test_a_global_search_of_seeds_leads_to_the_optimum():
    udp = pddp.SeedingProblem(example("earth_mars_jupiter"))
    assert udp.slices["match_2"] == slice(33, 34) and udp.slices["encounter1_days"].start == 34
    seeds = pg.algorithm(pg.sade(gen=40, seed=0)).evolve(pg.population(udp, 20, seed=0))
    population = pg.algorithm(pddp.PDDP(fallback=False)).evolve(pddp.seed_population(seeds, 4))
    assert -population.champion_f[0] > 16021.5


def test_published_and_the_estimate_refuse_encounters():
    with pytest.raises(pddp.InputError, match=r"\[\[encounters\]\]"):
        pddp.solve(cut("earth_mars", 0.5), method="published")
    with pytest.raises(pddp.InputError, match="encounters"):
        pddp.estimate(cut("earth_mars", 0.5))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(0.5, 1.8), st.floats(-0.6, 0.6), st.floats(0.2, 25))
def test_the_conic_estimate_is_zero_on_any_coast_and_only_there(speed, climb, time):
    first = np.array([1.0, 0, 0, climb, 0.8 * speed, 0.6 * speed])
    last = coast(first, time, gm=1.0)
    assert kepler_positions(first, np.array(time)) == pytest.approx(last[:3], abs=1e-3)
    exact, late = np.linalg.norm(
        conic_residuals(np.array([[first, last]] * 2), time + np.array([0, 0.2]), 1.0), axis=1
    )
    assert exact < 1e-3 and late > 10 * exact
