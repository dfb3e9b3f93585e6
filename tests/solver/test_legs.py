"""`solve_legs`, against SciPy, against `solve`, and against its own other objectives."""

import pickle
import signal
from concurrent.futures import ThreadPoolExecutor

import loky
import numpy as np
import pytest
from cases import EXAMPLES
from scipy_oracle import fly_controls

import pddp_toolkit as pddp
from benchmarks.legs.hops import SUN_KM3_S2, draw_hops
from pddp_toolkit._solver.legs import run as driver

HOPS = draw_hops("belt", 200, 7)
TRANSFER = pddp.Transfer(**HOPS.scenario(0))
FIGURES = {"fuel": "final_mass_kg", "time": "duration_days", "initial_mass": "initial_mass_kg"}


def solved(hops=HOPS, transfer=TRANSFER, rows=slice(None), **options):
    arrays = (part[rows] for part in hops[1:])
    return pddp.solve_legs(transfer, *arrays, **{"workers": 1} | options)


@pytest.fixture(scope="module")
def results():
    return {objective: solved(objective=objective) for objective in FIGURES}


def figure(legs, index):
    name = FIGURES[legs.objective].replace("initial_", "")
    return getattr(legs, name)[index]


def test_the_three_objectives_agree_on_which_legs_are_feasible(results):
    fuel, fastest, heaviest = results.values()
    assert fastest.converged.all() and heaviest.converged.all()
    assert set(fuel.status) == {"converged", "infeasible"}
    assert np.array_equal(fuel.converged, heaviest.mass_kg > HOPS.mass_kg)
    assert np.array_equal(fuel.converged, fastest.duration_days < HOPS.duration_days)
    assert np.array_equal(np.isnan(fuel.final_mass_kg), ~fuel.converged)
    assert fuel.searched.sum() <= 1 and np.nanmax(fuel.arrival_error) <= 1e-7


def test_an_infeasible_leg_names_the_thrust_that_it_needs(results):
    index = int(np.argmin(results["fuel"].converged))
    factor = HOPS.mass_kg[index] / results["initial_mass"].mass_kg[index]
    assert f"needs {factor:.7g}"[:11] in results["fuel"].message(index)
    assert not results["fuel"].solution(index).converged


@pytest.mark.parametrize("objective", FIGURES)
def test_scipy_flies_a_leg_to_its_arrival_and_solve_finds_no_better(results, objective):
    legs, index = results[objective], int(results["fuel"].converged.argmax())
    solution = legs.solution(index)
    assert solution.converged and solution.unbroken
    assert getattr(solution, FIGURES[objective]) == pytest.approx(figure(legs, index), rel=1e-7)
    end = fly_controls(solution, 0.0, solution.duration_days)
    target = solution.transfer.ends[1].states({}, np.array([solution.duration_days]))[0]
    assert end[:3] == pytest.approx(target[:3], abs=50) and end[3:6] == pytest.approx(
        target[3:], abs=1e-5
    )
    assert end[6] == pytest.approx(legs.final_mass_kg[index], rel=1e-7)
    searched = pddp.solve(solution.transfer, workers=1)
    assert getattr(searched, FIGURES[objective]) == pytest.approx(figure(legs, index), rel=1e-6)


def test_the_greatest_mass_divides_the_feasible_from_the_infeasible(results):
    greatest_kg = results["initial_mass"].mass_kg[:20]
    for factor, status in (0.9999, "converged"), (1.0, "converged"), (1.0001, "infeasible"):
        legs = solved(HOPS._replace(mass_kg=factor * greatest_kg), rows=slice(20), search=False)
        assert set(legs.status) == {status}


def test_arrivals_far_out_of_reach_are_ruled_out_without_a_search():
    legs = solved(HOPS._replace(arrival=HOPS.arrival[::-1]), rows=HOPS.duration_days < 150)
    assert set(legs.status) == {"infeasible"} and not legs.searched.any()
    assert "plane" in legs.message(0)


def test_a_coast_needs_no_fuel_and_no_time_and_takes_any_mass():
    first = HOPS.departure[0]
    period_days = (
        2
        * np.pi
        * SUN_KM3_S2
        / (2 * SUN_KM3_S2 / np.linalg.norm(first[:3]) - first[3:] @ first[3:]) ** 1.5
        / 86400
    )
    found = {o: pddp.solve_legs(TRANSFER, first, first, period_days, 900, o) for o in FIGURES}
    assert [figure(legs, 0) for legs in found.values()] == [900, 0, np.inf]
    assert found["time"].solution(0).propellant_kg == 0


def test_a_bad_row_costs_only_that_row(results):
    departure, arrival, days, mass_kg = (part[:12].copy() for part in HOPS[1:])
    departure[0, 2], arrival[1, 4], days[2], days[3], days[4] = np.nan, np.inf, -5, 0, 1e300
    mass_kg[5], departure[6], arrival[7], departure[8, :3] = 0, 1e3 * departure[6], 0, 1e200
    legs = pddp.solve_legs(TRANSFER, departure, arrival, days, mass_kg)
    assert set(legs.status[:9]) == {"invalid"} and np.isnan(legs.final_mass_kg[:9]).all()
    assert np.array_equal(
        legs.final_mass_kg[9:], results["fuel"].final_mass_kg[9:12], equal_nan=True
    )
    assert "duration_days" in legs.message(2) and "units" in legs.message(6)
    with pytest.raises(pddp.InputError, match="leg 5 is invalid: mass_kg"):
        legs.solution(5)


def test_single_values_serve_every_leg_and_no_legs_are_allowed():
    first, last, days, _ = (part[0] for part in HOPS[1:])
    legs = pddp.solve_legs(TRANSFER, first, last, np.timedelta64(round(days), "D"), [500, 600])
    assert legs.duration_days.tolist() == [round(days)] * 2 and legs.mass_kg.tolist() == [500, 600]
    assert pddp.solve_legs(TRANSFER, first, last, days).mass_kg.tolist() == [HOPS.mass_kg[0]]
    none = pddp.solve_legs(TRANSFER, [], np.empty((0, 6)), 100)
    assert len(none) == 0 and none.status.shape == (0,) and str(none) == "0 legs"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"departure": HOPS.departure.T}, r"departure has the shape \(6, 200\)"),
        ({"duration_days": [100, 200]}, "duration_days has 2"),
        ({"mass_kg": "heavy"}, "mass_kg must be an array of numbers"),
        ({"arrival": None}, "arrival must be an array of numbers"),
        ({"objective": "thrust"}, "objective"),
        ({"workers": 0}, "workers"),
        ({"transfer": TRANSFER.replace(revolutions=0)}, "leave revolutions out"),
        ({"transfer": TRANSFER.replace(restarts=2)}, "restarts"),
    ],
)
def test_a_wrong_argument_is_refused(change, words):
    arguments = {"transfer": TRANSFER} | dict(zip(HOPS._fields[1:], HOPS[1:], strict=True))
    with pytest.raises(pddp.InputError, match=words):
        pddp.solve_legs(**arguments | change)


def test_the_answer_depends_on_neither_the_workers_nor_the_order(results):
    with ThreadPoolExecutor(2) as executor:
        others = (
            solved(workers=2),
            solved(executor=executor),
            pickle.loads(pickle.dumps(results["fuel"])),
        )
    for masses_kg in (
        *(legs.final_mass_kg for legs in others),
        solved(rows=slice(None, None, -1)).final_mass_kg[::-1],
    ):
        assert np.array_equal(masses_kg, results["fuel"].final_mass_kg, equal_nan=True)


def test_an_interrupted_call_resumes_from_its_checkpoint(results, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "SMALLEST_TASK", 10)
    monkeypatch.setattr(driver, "LARGEST_TASK", 10)
    reports = []

    def interrupt_once(report):
        reports.append(report)
        if len(reports) == 1:
            signal.raise_signal(signal.SIGINT)

    first = solved(checkpoint=tmp_path, progress=interrupt_once)
    assert not first.is_complete and 0 < (first.status == "not_tried").sum() <= 190
    min(tmp_path.iterdir()).write_bytes(b"PK")
    reports[:] = [None]
    with pytest.warns(RuntimeWarning, match="damaged"):
        second = solved(checkpoint=tmp_path, progress=interrupt_once)
    assert second.is_complete and reports[1].starts == (first.status != "not_tried").sum()
    assert np.array_equal(second.final_mass_kg, results["fuel"].final_mass_kg, equal_nan=True)


def test_a_burn_that_is_too_short_does_not_verify():
    transfer = pddp.load(EXAMPLES / "earth_mars.toml")
    leg = transfer.departure, transfer.arrival, transfer.duration_days
    # The shortest burn of the unconstrained optimum lasts 1118 hours.
    for hours, status in (1000, "converged"), (1500, "not_converged"):
        limited = transfer.replace(engine={"least_burn_hours": hours})
        assert pddp.solve_legs(limited, *leg, search=False).status.tolist() == [status]
    legs = pddp.solve_legs(limited, *leg, workers=1)
    assert legs.converged[0] and legs.final_mass_kg[0] < 600


def test_a_tank_rules_out_the_legs_that_need_more(results):
    legs, free = solved(transfer=TRANSFER.replace(tank_kg=100), rows=slice(30)), results["fuel"]
    assert np.array_equal(legs.converged, (HOPS.mass_kg - free.final_mass_kg)[:30] <= 100)
    assert set(legs.status) == {"converged", "infeasible"} and not legs.searched.any()


VARIANTS = {
    "elements": {"dynamics": {"model": "two_body", "body": "sun", "coordinates": "equinoctial"}},
    "planets": {
        "dynamics": {"model": "ephemeris", "centre": "sun", "third_bodies": ["jupiter"]},
        "epoch": "2030-01-01",
    },
    "sunlight": {"forces": [{"kind": "radiation_pressure", "area_m2": 5000}]},
    "forced coasts": {"engine": {"coast_first_days": 5, "coast_windows_days": [[50, 60]]}},
}


@pytest.mark.slow
@pytest.mark.parametrize("objective", FIGURES)
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_loop_agrees_with_solve_in_other_models(variant, objective):
    transfer = TRANSFER.replace(duration_days=30, **VARIANTS[variant])
    legs = solved(
        transfer=transfer, rows=slice(30), objective=objective, start_days=20, search=False
    )
    assert (legs.status != "not_converged").sum() >= 27
    index = int(legs.converged.argmax())
    own = legs.solution(index)
    assert own.transfer.spacecraft.mass_kg == legs.mass_kg[index]
    for solution in own, pddp.solve(own.transfer, workers=1, effort="quick"):
        assert getattr(solution, FIGURES[objective]) == pytest.approx(figure(legs, index), rel=2e-6)


@pytest.mark.slow
def test_processes_give_the_same_answer_as_threads():
    hops = draw_hops("long", 60, 1)
    transfer = pddp.Transfer(**hops.scenario(0))
    here = solved(hops, transfer)
    with loky.ProcessPoolExecutor(1) as executor:
        there = solved(hops, transfer, executor=executor)
    assert here.searched.any() and np.array_equal(here.status, there.status)
    assert np.array_equal(here.final_mass_kg, there.final_mass_kg, equal_nan=True)


@pytest.mark.slow
def test_a_sail_flies_as_fast_at_any_mass():
    hops = draw_hops("near_earth", 5, 3)
    engine = {"model": "sail", "characteristic_acceleration_mm_s2": 2}
    sail = pddp.Transfer(
        **hops.scenario(0) | {"spacecraft": {"mass_kg": 500}}, engine=engine, objective="time"
    )
    index = pddp.solve_legs(sail, *hops[1:4], search=False).converged.argmax()
    legs = pddp.solve_legs(sail, *(part[index] for part in hops[1:4]), [500, 900], search=False)
    assert legs.objective == "time" and legs.final_mass_kg.tolist() == [500, 900]
    assert legs.duration_days[0] == pytest.approx(legs.duration_days[1], rel=1e-6)


@pytest.mark.slow
def test_a_limit_on_a_stay_is_left_to_the_whole_verifier():
    hops = draw_hops("cislunar", 6, 1)
    limit = {
        "kind": "eclipse",
        "bodies": ["moon"],
        "sun": "circular",
        "sun_phase_deg": 0,
        "longest_minutes": 30,
    }
    transfer = pddp.Transfer(**hops.scenario(0), constraints=[limit])
    legs = solved(hops, transfer, search=False)
    assert legs.is_complete and legs.converged.any()
    for index in np.flatnonzero(legs.converged):
        solution = legs.solution(index)
        assert solution.converged and solution.final_mass_kg == pytest.approx(
            legs.final_mass_kg[index], abs=1e-6
        )


@pytest.mark.slow
def test_long_legs_and_constrained_ones_go_to_the_search():
    transfer = pddp.load(EXAMPLES / "halo.toml")
    ends = transfer.departure, transfer.arrival, transfer.duration_days
    legs = pddp.solve_legs(transfer, *ends)
    assert legs.searched[0] and legs.final_mass_kg[0] == pytest.approx(1964.177, abs=0.01)
    assert not pddp.solve_legs(transfer, *ends, search=False).settled[0]
    kept_off = pddp.load(EXAMPLES / "halo_30k.toml")
    legs = pddp.solve_legs(kept_off, *ends)
    assert legs.final_mass_kg[0] == pytest.approx(1957.784, abs=0.01)
    assert legs.solution(0).constraint_margins[0].margin >= 0
