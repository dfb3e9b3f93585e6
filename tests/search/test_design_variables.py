"""Free ends and times: their derivatives, their optima, and what becomes of the results."""

import json
from dataclasses import replace

import numpy as np
import pytest
import spiceypy
from cases import EARTH_SHADOW, ROOT, example, geostationary_raise, keep_out
from design_derivatives import check_derivatives, smooth_extremal
from ends import KINDS, about_the_earth, free, solved_free
from matplotlib.figure import Figure
from oem import OrbitEphemerisMessage
from scipy_oracle import fly_controls
from spice_oracle import GM_KM3_S2, loaded

import pddp_toolkit as pddp
from pddp_toolkit._solver.results.verdict import verify

STORED = ROOT / "tests" / "data" / "result_format_2.json"


@pytest.mark.parametrize("kind", KINDS)
def test_the_reduced_gradient_and_hessian_match_finite_differences(kind):
    check_derivatives(smooth_extremal(solved_free(kind)))


def test_they_do_so_under_a_path_penalty_that_follows_the_date():
    dated = free("own").replace(epoch=["2027-02-10", "2027-02-12"], constraints=[EARTH_SHADOW])
    check_derivatives(smooth_extremal(pddp.solve(dated, guess=solved_free("own")), weight=0.3))


def test_they_do_so_with_forced_coasts_that_move_with_the_ends():
    coasts = {"coast_first_days": 5, "coast_last_days": 8, "coast_windows_days": [[150, 160]]}
    solution = pddp.solve(free("body").replace(engine=coasts), guess=solved_free("body"))
    assert solution.transversality_residual < 2e-3
    check_derivatives(smooth_extremal(solution))


def test_they_do_so_under_terminal_conditions():
    def on_a_sphere(x):
        return [x[0] ** 2 + x[1] ** 2 + x[2] ** 2 - 1.12, x[0] * x[3] + x[1] * x[4] + x[2] * x[5]]

    ring = {"kind": "elements", "a_km": 40000, "e": 0.02, "i_deg": 0, "argp_deg": 0}
    transfer = about_the_earth(ring, [-42000, 0, 0, 0, -3.07, 0], [0.3, 0.45], terminal=on_a_sphere)
    check_derivatives(smooth_extremal(pddp.solve(transfer, effort="quick")))


@pytest.mark.parametrize("kind", KINDS)
def test_scipy_flies_the_thrust_to_the_chosen_end(kind):
    solution = solved_free(kind)
    end, arrival = (
        fly_controls(solution, 0, solution.duration_days),
        solution._iterate.problem.boundary.arrival_state,
    )
    for part in (slice(0, 3), slice(3, 6)):
        assert np.linalg.norm(end[part] - arrival[part]) < 1e-5 * np.linalg.norm(arrival[part])
    assert solution.transversality_residual < 2e-3
    assert list(solution.design) == [variable.name for variable in free(kind).variables]


def test_a_launch_window_leaves_and_meets_the_planets_of_spice_and_beats_fixed_dates():
    solution, transfer = solved_free("body"), free("body")
    first, last = solution.state([0, solution.duration_days])
    et = pddp.astro.ephemeris_time(solution.departure_utc) + np.array(
        [0, solution.duration_days * 86400]
    )
    with loaded():
        earth, mars = (
            spiceypy.spkezr(b, t, "ECLIPJ2000", "NONE", "10")[0]
            for b, t in zip(("399", "4"), et, strict=True)
        )
    assert np.linalg.norm((first - earth)[:3]) < 0.1 and np.linalg.norm((last - mars)[:3]) < 20
    assert np.linalg.norm((first - earth)[3:]) == pytest.approx(1.0, abs=1e-6)
    for epoch, days in ("2028-09-01", 500), ("2028-10-15", 400), (solution.departure_utc, 450):
        fixed = pddp.solve(transfer.replace(epoch=epoch, duration_days=days), guess=solution)
        assert fixed.converged and fixed.final_mass_kg < solution.final_mass_kg + 1e-3


def test_a_free_longitude_gives_the_hohmann_transfer():
    def ring(a_km):
        return {"kind": "elements", "a_km": a_km, "e": 0, "i_deg": 0}

    transfer = about_the_earth(ring(30_000) | {"anomaly_deg": 0}, ring(42_164), [0.3, 0.5])
    solution = pddp.solve(transfer.replace(thrust_n=150), effort="quick")
    radii, gm = np.array([30_000, 42_164]), GM_KM3_S2["earth"]
    hohmann = np.abs(np.sqrt(gm * (2 / radii - 2 / radii.sum())) - np.sqrt(gm / radii)).sum()
    assert 1 < solution.delta_v_m_s / (1e3 * hohmann) < 1.002


def test_the_least_time_to_a_planet_is_least_over_its_window_too():
    transfer = free("body").replace(objective="time", epoch=["2028-09-01", "2029-01-01"])
    transfer = transfer.replace(departure={"kind": "body", "body": "earth"}, duration_days=300)
    best = pddp.solve(transfer)
    assert best.converged and best.transversality_residual < 2e-3
    for shift in (-4, 4):
        epoch = np.datetime64(best.departure_utc) + np.timedelta64(shift, "D")
        other = pddp.solve(transfer.replace(epoch=str(epoch)), guess=best)
        assert other.converged and 0 < other.duration_days - best.duration_days < 3


def test_the_least_time_keeps_to_its_range():
    halo = example("halo").replace(objective="time")
    fastest = pddp.solve(halo).duration_days
    assert pddp.solve(halo.replace(duration_days=[5, 14])).duration_days == pytest.approx(fastest)
    held = pddp.solve(halo.replace(duration_days=[fastest + 0.5, 14]))
    assert held.converged and held.duration_days == fastest + 0.5
    hurried = pddp.solve(halo.replace(duration_days=[fastest - 2, fastest - 0.5]), time_limit_s=20)
    assert not hurried.converged and f"takes {fastest:.6g} days" in hurried.message


def test_the_verifier_holds_each_variable_to_its_bounds():
    solution = solved_free("own")
    narrow = free("own").replace(duration_days=[0.2, solution.duration_days - 0.01])
    problem = pddp.make_problem(narrow).extract(object)._encoding.problem
    moved = replace(
        solution._iterate, problem=problem.at(solution._iterate.problem.boundary.design)
    )
    verdict = verify(narrow, moved, "auto")
    assert verdict.arrival_error < 1e-7 and not verdict.converged
    assert "has duration_days" in verdict.message


@pytest.mark.slow
def test_the_solver_picks_a_date_without_eclipses():
    plain = geostationary_raise()
    assert pddp.eclipses(plain, "2027-04-01", bodies=["earth"])
    window = plain.transfer.replace(epoch=["2027-04-01", "2027-04-20"], constraints=[EARTH_SHADOW])
    solution = pddp.solve(window)
    assert solution.converged and solution.final_mass_kg == pytest.approx(
        plain.final_mass_kg, abs=1e-6
    )
    assert pddp.eclipses(solution, bodies=["earth"]) == []
    assert pddp.eclipses(plain, solution.departure_utc, bodies=["earth"]) == []


def test_free_phases_keep_a_constraint_and_cost_no_more_than_fixed_ones():
    transfer = free("periodic_orbit").replace(duration_days=12.7, constraints=[keep_out(30_000)])
    solution = pddp.solve(transfer, guess=pddp.solve(example("halo_30k")))
    assert solution.converged and solution.constraint_margins[0].margin >= 0
    assert solution.final_mass_kg > 1957.8 + 1


def test_a_result_holds_the_design_and_is_flown_again_from_it(tmp_path):
    solution = solved_free("body")
    record = json.loads((solution.save(tmp_path) / "result.json").read_text())
    assert (record["format_version"], record["design"]) == (3, solution.design)
    assert record["junctions"][0]["utc"] == record["departure_utc"] == solution.departure_utc
    again = pddp.load_result(tmp_path)
    assert again.converged and again.design == solution.design
    assert [f.departure_utc for f in again.families] == [f.departure_utc for f in solution.families]
    for table in record, record["trajectory"]:
        table["design"]["departure_days"] += 1
    (tmp_path / "result.json").write_text(json.dumps(record))
    with pytest.raises(pddp.InputError, match="misses the arrival"):
        pddp.load_result(tmp_path)


def test_a_result_opens_with_its_transfer_when_the_kernel_of_an_end_has_moved(tmp_path):
    solution = solved_free("body")
    record = json.loads((solution.save(tmp_path) / "result.json").read_text())
    record["scenario"]["transfer"]["arrival"]["kernels"] = [str(tmp_path / "gone.bsp")]
    (tmp_path / "result.json").write_text(json.dumps(record))
    assert pddp.load_result(tmp_path, transfer=solution.transfer).design == solution.design


def test_a_stored_result_of_format_2_opens():
    solution, record = pddp.load_result(STORED), json.loads(STORED.read_text())
    assert solution.converged and solution.design == record["design"] and len(solution.design) == 3
    assert solution.final_mass_kg == pytest.approx(record["final_mass_kg"], abs=1e-6)


def test_exports_and_plots_take_the_chosen_date(tmp_path):
    solution = solved_free("body")
    pddp.write_oem(solution, tmp_path / "mars.oem")
    first = next(iter(OrbitEphemerisMessage.open(tmp_path / "mars.oem").states))
    assert first.epoch.utc.isot[:22] == solution.departure_utc[:22]
    with pytest.raises(pddp.InputError, match="holds at no other epoch"):
        pddp.write_oem(solution, tmp_path / "mars.oem", "2028-05-01")
    lines = pddp.plots.trajectory(solution, Figure().add_subplot()).lines
    places = {line.get_label(): line.get_xydata() for line in lines}
    assert f"departure {solution.departure_utc[:10]}" in places
    with loaded():
        et = pddp.astro.ephemeris_time(solution.departure_utc)
        mars = spiceypy.spkpos("4", et, "ECLIPJ2000", "NONE", "10")[0]
    assert places["target at departure"][0] == pytest.approx(mars[:2], abs=1)


def test_phases_stay_free_when_they_are_carried_into_the_real_sky():
    solution = solved_free("periodic_orbit")
    carried = pddp.carry_over(free("periodic_orbit"), "ephemeris", "2027-01-08")
    assert carried.variables == free("periodic_orbit").variables
    real = pddp.solve(pddp.Transfer.from_dict(carried.to_dict()), guess=solution)
    assert real.converged and real.propellant_kg == pytest.approx(solution.propellant_kg, rel=0.3)
    ends = {
        key: table | {"phase": real.design[f"{key}_phase"]}
        for key, table in free("periodic_orbit").to_dict()["transfer"].items()
        if key != "duration_days"
    }
    held = free("periodic_orbit").replace(**ends, duration_days=real.duration_days)
    numbers = held.replace(departure=held.departure, arrival=held.arrival)
    mapped = pddp.carry_over(numbers, "ephemeris", "2027-01-08")
    # An orbit that lasts in the real sky lies some thousands of kilometres from the mapped one.
    apart = real.state([0, real.duration_days]) - np.array([mapped.departure, mapped.arrival])
    assert np.linalg.norm(apart[:, :3], axis=1).max() < 8000
    assert np.linalg.norm(apart[:, 3:], axis=1).max() < 0.05


def test_a_burn_that_appears_in_the_last_step_of_sharpening_is_not_lost():
    """At this point of the pork-chop plot, S all but touches zero for months."""
    point = free("body").replace(epoch="2028-10-12T19:04:36.923077", duration_days=4960 / 13)
    assert pddp.solve(point).final_mass_kg > 1272


def test_enough_excess_speed_needs_no_thrust_and_leaves_no_residual():
    ends = {
        key: {"kind": "body", "body": body, "v_inf_km_s": 4}
        for key, body in (("departure", "earth"), ("arrival", "mars"))
    }
    solution = pddp.solve(free("body").replace(**ends, epoch="2028-11-25", duration_days=300))
    assert solution.converged and solution.propellant_kg < 1e-6
    assert solution.transversality_residual == 0
