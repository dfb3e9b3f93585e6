"""Outage studies, against SciPy's coasts and searches that know nothing of the study."""

import csv
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache
from multiprocessing import get_context
from types import SimpleNamespace

import numpy as np
import pytest
from cases import example, keep_out, solved
from missions import solved_with_a_stay
from scipy.integrate import solve_ivp

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.main import main
from pddp_toolkit._operations.outages import runner, starts
from pddp_toolkit._operations.outages.starts import starts_of
from pddp_toolkit._solver.parallel.scheduler import Scheduler

SETTINGS = {"step_days": 112, "late_days": 120}
FIGURES = ("final_mass_kg", "late_days", "least_late_days", "longest_outage_days")


@cache
def study():
    return pddp.outages(solved("earth_mars"), 14, **SETTINGS, workers=1)


def coasted(state, days):
    def rates(_, y):
        return [*y[3:], *(-132712440018.0 * y[:3] / np.linalg.norm(y[:3]) ** 3)]

    return solve_ivp(rates, (0, days * 86400), state, "DOP853", rtol=1e-12).y[:, -1]


def after_outage(start_days, days, late_days):
    """A transfer between two states that SciPy has propagated."""
    nominal = solved("earth_mars")
    return nominal.transfer.replace(
        departure=coasted(nominal.state(start_days), days),
        mass_kg=nominal.sample(start_days).mass_kg[0],
        arrival=coasted(nominal.transfer.arrival, late_days),
        duration_days=nominal.duration_days + late_days - start_days - days,
        effort="quick",
    )


def assert_same(found, expected):
    for name in FIGURES:
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))


@pytest.mark.parametrize("index", [0, 2, 4, 5])
def test_each_recovery_is_as_good_as_a_fresh_search(index):
    found = study()
    fresh = pddp.solve(after_outage(found.start_days[index], 14, 120))
    assert found.final_mass_kg[index] == pytest.approx(fresh.final_mass_kg, abs=0.02)
    recovery = found.recovery(index)
    drifted = coasted(solved("earth_mars").state(found.start_days[index]), 14)
    assert recovery.converged and recovery.state(0.0) == pytest.approx(drifted, rel=1e-9)
    assert recovery.final_mass_kg == pytest.approx(found.final_mass_kg[index], abs=1e-9)


def test_the_least_lateness_and_the_longest_outage_are_limits():
    found = study()
    assert found.least_late_days[:4].tolist() == [0, 0, 0, 0]
    late, longest = found.least_late_days[5], found.longest_outage_days[5]
    assert found.recovery(5, earliest=True).duration_days == pytest.approx(12.795 - 14 + late)
    assert pddp.solve(after_outage(336.0, 14, late + 0.5)).converged
    assert not pddp.solve(after_outage(336.0, 14, late - 0.5)).converged
    assert pddp.solve(after_outage(336.0, longest - 0.2, 120)).converged
    assert not pddp.solve(after_outage(336.0, longest + 0.4, 120)).converged


def test_the_start_of_the_last_burn_is_worse_than_any_even_start_and_sets_the_margin():
    found, nominal = study(), solved("earth_mars")
    assert found.start_days[found.is_even].tolist() == [0, 112, 224, 336]
    assert found.start_days[~found.is_even].tolist() == nominal.thrust_arcs_days[1:, 0].tolist()
    assert found.worst_start_days == nominal.thrust_arcs_days[-1, 0]
    assert found.margin_kg == nominal.final_mass_kg - found.final_mass_kg[4]
    assert found.margin_kg > 20 + found.extra_propellant_kg[found.is_even].max()


def test_an_outage_that_reaches_the_last_day_for_thrust_is_critical():
    nominal = solved("earth_mars")
    assert starts_of(nominal, 14, 400, 4).days[-1] == pytest.approx(nominal.duration_days - 10)
    mission = solved_with_a_stay()
    step_days, meeting = 1000, mission.transfer.encounters[0].days[1]
    burn_days = mission.thrust_arcs_days[0].mean()
    assert pytest.approx(burn_days) in starts_of(mission, meeting - burn_days, step_days, 500).days


def test_many_burns_are_thinned_to_the_longest_of_each_run_and_the_last():
    lengths = np.where(np.arange(160) % 10 == 3, 0.4, 0.1)
    spiral = SimpleNamespace(
        duration_days=160,
        thrust_arcs_days=np.arange(160)[:, None] + np.outer(lengths, [0, 1]),
        phases=[SimpleNamespace(end_days=160)],
        transfer=example("earth_mars"),
    )
    assert starts_of(spiral, 0.5, 200, 5).days == (0, *range(3, 160, 10), 159)


def test_an_interrupted_study_resumes_to_the_same_answer_on_an_executor(tmp_path):
    def interrupt(progress):
        if progress.starts == 5 and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    sent, nominal = [], solved("earth_mars")
    part = pddp.outages(nominal, 14, **SETTINGS, workers=1, progress=interrupt, checkpoint=tmp_path)
    assert not part.is_complete and "incomplete" in str(part)
    (journal,) = tmp_path.iterdir()
    before = journal.read_text()
    journal.write_text(before + '\n{"trial": "cut sh')
    with ThreadPoolExecutor(2) as pool:
        whole = pddp.outages(nominal, 14, **SETTINGS, executor=pool, checkpoint=tmp_path)
    assert whole.is_complete
    assert_same(whole, study())
    assert journal.read_text().count('"scout at 0 ') == before.count('"scout at 0 ') == 1


@pytest.mark.slow
def test_processes_give_the_same_answer():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert_same(pddp.outages(solved("earth_mars"), 14, **SETTINGS, executor=pool), study())


def test_a_short_study_starts_no_process_and_a_long_one_gives_the_same_answer(monkeypatch):
    def scheduler(executor, count, **options):
        counts.append(count)
        return Scheduler(executor, 1, **options)

    def grow_long(progress):
        if progress.starts == 2:
            assert counts == [1] or runner.ALONE_S == 0
            monkeypatch.setattr(runner, "ALONE_S", 0)

    counts = []
    monkeypatch.setattr(runner, "Scheduler", scheduler)
    monkeypatch.setattr(runner, "ALONE_S", np.inf)
    found = pddp.outages(solved("earth_mars"), 14, **SETTINGS, workers=3, progress=grow_long)
    assert counts == [1, 3]
    assert_same(found, study())


def test_the_command_leaves_a_lost_outage_empty_and_writes_recoveries_that_open(tmp_path, capsys):
    result, out = solved("earth_mars").save(tmp_path / "nominal"), tmp_path / "out"
    flags = ["--days", "14", "--step-days", "340", "--workers", "1", "--quiet"]
    assert main(["outages", str(result), *flags, "--out", str(out)]) == 0
    assert "2 of 5 outages" in capsys.readouterr().out
    critical = csv.DictReader((out / "critical_outages.csv").read_text().splitlines())
    assert [(round(float(row["start_days"])), row["status"]) for row in critical] == [
        (68, "recovered"),
        (290, "not_found"),
        (335, "not_found"),
    ]
    first, last = csv.DictReader((out / "outages.csv").read_text().splitlines())
    assert list(first)[:4] == ["start_days", "final_mass_kg", "late_days", "least_late_days"]
    assert (last["final_mass_kg"], last["status"], last["recovery"]) == ("", "not_found", "")
    recovery = pddp.load_result(out / first["recovery"])
    assert recovery.converged and float(first["late_days"]) == 0
    assert recovery.final_mass_kg == pytest.approx(float(first["final_mass_kg"]))
    assert (out / "outages.png").read_bytes().startswith(b"\x89PNG")


def test_a_constraint_holds_in_the_coast_and_in_the_recovery():
    # The flight raises its orbit at once, and an outage would let it fall below its floor.
    transfer = pddp.Transfer(
        dynamics={"model": "two_body", "body": "earth"},
        spacecraft=pddp.Spacecraft(mass_kg=1000, thrust_n=10, isp_s=2000),
        departure=[0, 42164, 0, -3.03, 0, 0],
        arrival=[0, -42300, 10, 3.06971, 0, 0],
        duration_days=0.5,
        constraints=[keep_out(41_700, "earth")],
    )
    found = pddp.outages(
        pddp.solve(transfer), 0.2, step_days=0.2, late_days=0.5, longest=False, workers=1
    )
    assert found.status[0].startswith("violates") and np.isnan(found.margin_kg)
    assert found.worst_start_days == 0 and found.recovered[1:].all()
    assert found.recovery(1).constraint_margins[0].margin >= 0
    with pytest.raises(pddp.InputError, match="has no recovery"):
        found.recovery(0)


@pytest.mark.slow
def test_a_mission_keeps_the_encounters_that_are_to_come():
    nominal = solved_with_a_stay()
    step_days = nominal.encounters[0].t_days + 1
    found = pddp.outages(nominal, 3, step_days=step_days, late_days=60, effort="quick", workers=1)
    both = _, in_stay = np.flatnonzero(found.is_even)[:2]
    assert found.recovered[both].all() and (found.longest_outage_days[both] >= 3).all()
    assert [len(found.recovery(i).encounters) for i in both] == [1, 0]
    # An outage that ends within the stay costs nothing.
    assert found.extra_propellant_kg[in_stay] < 1e-3 and found.least_late_days[in_stay] == 0


@pytest.mark.slow
def test_a_spiral_recovers_on_time_at_a_small_cost(monkeypatch):
    # Each start takes some seconds, so fewer of the burns are studied.
    monkeypatch.setattr(starts, "BURNS_ALWAYS_STUDIED", 1)
    nominal = solved("gto_geo")
    options = {"step_days": 200, "late_days": 5, "longest": False, "effort": "quick"}
    found = pddp.outages(nominal, 2, **options, workers=1)
    assert found.least_late_days[0] == 0
    # The last burn runs until the arrival, so an outage in it delays that by about its own length.
    assert found.least_late_days[-1] == pytest.approx(2, abs=0.2)
    assert 0 < nominal.final_mass_kg - found.recovery(0, earliest=True).final_mass_kg < 5


def test_an_outage_after_the_last_burn_costs_nothing():
    nominal = pddp.solve(example("earth_mars").replace(engine={"coast_last_days": 10}))
    found = pddp.outages(nominal, 14, step_days=340, effort="quick", workers=1)
    assert found.extra_propellant_kg[-1] == pytest.approx(0, abs=1e-3)
    assert found.longest_outage_days[-1] == np.inf


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"days": 0}, "days"),
        ({"days": 1, "step_days": 1e-9}, "the limit is 10000"),
        ({"days": 1, "late_days": -1}, "late_days"),
        ({"days": 1, "effort": "most"}, "effort"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(pddp.InputError, match=words):
        pddp.outages(solved("earth_mars"), **arguments)
