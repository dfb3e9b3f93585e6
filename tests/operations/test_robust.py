"""Reserves of the engine, and the design that chooses them, against separate outage studies."""

import csv
import signal
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from cases import example, solved

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.main import main

SETTINGS = {"step_days": 90, "late_days": 45, "effort": "quick"}
RESERVES = {"reserve_thrust": 0.1, "reserve_last_days": 5, "reserve_windows_days": [[80, 90]]}


@cache
def designed():
    return pddp.robust(solved("earth_mars"), 14, **SETTINGS, workers=1)


def worst_kg(nominal, step_days):
    """The propellant with the worst outage, by a study that knows nothing of the design."""
    study = pddp.outages(nominal, 14, step_days=step_days, late_days=45, longest=False, workers=1)
    return nominal.propellant_kg + study.margin_kg


def test_reserves_bind_the_nominal_and_a_new_plan_gets_them_back(tmp_path):
    transfer = example("earth_mars")
    plain = {"duty_cycle": 0.9, "coast_last_days": 5, "coast_windows_days": [[80, 90]]}
    nominal = pddp.load_result(pddp.solve(transfer.replace(engine=RESERVES)).save(tmp_path))
    expected_kg = pddp.solve(transfer.replace(engine=plain)).final_mass_kg
    assert nominal.final_mass_kg == pytest.approx(expected_kg, abs=1e-6)
    again = pddp.replan(nominal, 0.0).solve()
    assert again.final_mass_kg == pytest.approx(solved("earth_mars").final_mass_kg, abs=1e-3)


def test_a_reserve_of_thrust_may_hold_for_a_span_only():
    engine = {"reserve_thrust": 0.2, "reserve_thrust_days": [100, 400]}
    nominal = pddp.solve(example("earth_mars").replace(engine=engine), guess=solved("earth_mars"))
    assert nominal.sample([10, 99, 101, 340]).thrust_n == pytest.approx([0.5, 0.5, 0.4, 0.4])
    assert pddp.replan(nominal, 200.0).solve().sample(140).thrust_n == pytest.approx([0.5])


@pytest.mark.slow
def test_the_design_recovers_what_the_nominal_of_least_fuel_loses():
    found = designed()
    assert found.recovers and found.baselines["no reserve"].status == "loses an outage"
    lost_days = found.baselines["no reserve"].worst_start_days
    assert np.isnan(worst_kg(solved("earth_mars"), lost_days))
    others_kg = [each.worst_propellant_kg for each in found.tried if each.status == "recovers"]
    assert found.design.worst_propellant_kg == min(others_kg)
    baseline = found.baselines["reserve of thrust"]
    engine = {"reserve_thrust": baseline.reserve_thrust}
    fresh = pddp.solve(example("earth_mars").replace(engine=engine))
    for nominal, design in (found.solution, found.design), (fresh, baseline):
        expected_kg = worst_kg(nominal, design.worst_start_days)
        assert design.worst_propellant_kg == pytest.approx(expected_kg, abs=0.05)


@pytest.mark.slow
def test_an_interrupted_design_resumes_to_the_same_answer_on_an_executor(tmp_path):
    def interrupt(progress):
        if progress.phase.startswith("design 4") and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    sent, options = [], SETTINGS | {"checkpoint": tmp_path}
    part = pddp.robust(solved("earth_mars"), 14, **options, workers=1, progress=interrupt)
    assert not (part.is_complete or part.recovers) and "incomplete" in str(part)
    with ThreadPoolExecutor(2) as pool:
        whole = pddp.robust(solved("earth_mars"), 14, **options, executor=pool)
    assert whole.is_complete and whole.tried == designed().tried


@pytest.mark.slow
@pytest.mark.parametrize(("days", "status"), [("14", 0), ("300", 1)])
def test_the_command_writes_a_result_and_says_whether_it_recovers(days, status, tmp_path, capsys):
    scenario, out = tmp_path / "flight.toml", tmp_path / "out"
    scenario.write_text(example("earth_mars").to_toml())
    flags = ["--days", days, "--step-days", "400", "--late-days", "45", "--effort", "quick"]
    assert main(["robust", str(scenario), *flags, "--workers", "1", "--out", str(out)]) == status
    assert ("no design was found" in capsys.readouterr().out) == bool(status)
    designs = list(csv.DictReader((out / "designs.csv").read_text().splitlines()))
    even, critical = (
        list(csv.DictReader((out / "outages" / name).read_text().splitlines()))
        for name in ("outages.csv", "critical_outages.csv")
    )
    assert [float(row["start_days"]) for row in even] == [0]
    assert all(row["status"] == "recovered" for row in even + critical) != bool(status)
    spent_kg = pytest.approx(pddp.load_result(out).propellant_kg)
    assert any(float(row["propellant_kg"]) == spent_kg for row in designs)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objective": "time"}, 'use objective = "fuel"'),
        ({"engine": RESERVES}, "chooses engine.reserve_thrust itself"),
        ({"engine": {"reserve_thrust": 10}}, "at most 0.9"),
        ({"engine": {"reserve_last_days": 400}}, "reserve_last_days add up to 400"),
        ({"engine": {"reserve_windows_days": [[2, 1]]}}, "reserve_windows_days has the empty"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(pddp.InputError, match=words):
        pddp.robust(example("earth_mars").replace(**changes), 14)
