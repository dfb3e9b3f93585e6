"""What the release wrote still opens, and means the same; later files may only hold more."""

import json
import pickle
import re
import shutil

import numpy as np
import pytest
from cases import RELEASED, RELEASED_FORMAT_1, example, keep_out, keeps_order

import pddp_toolkit as pddp
from tools.record_release import CHANGED_PHYSICS, SWEPT_THRUSTS_N

each_result = pytest.mark.parametrize(
    "folder",
    [
        release / name
        for release in (RELEASED_FORMAT_1, RELEASED)
        for name in ("plain", "constrained", "minimum_time")
    ],
    ids=lambda path: f"{path.parent.name}-{path.name}",
)
CHANGED = sorted((RELEASED / "changed_physics").iterdir())


def record_in(folder):
    return json.loads((folder / "result.json").read_text())


def key_paths(value, path=""):
    """The path of every key in nested JSON, with the entries of a list taken together."""
    if isinstance(value, list):
        return set().union(*(key_paths(item, path) for item in value))
    if isinstance(value, dict):
        return {path}.union(*(key_paths(item, f"{path}/{key}") for key, item in value.items()))
    return {path}


def columns_in(folder):
    return np.genfromtxt(folder / "trajectory.csv", delimiter=",", names=True)


def assert_flown_as_stored(solution, folder):
    record, rows = record_in(folder), columns_in(folder)
    for key in ("final_mass_kg", "delta_v_m_s", "duration_days", "switches", "iterations"):
        assert getattr(solution, key) == pytest.approx(record[key], rel=1e-7), key
    for family, stored in zip(solution.families, record["families"], strict=True):
        for key in ("hits", "final_mass_kg", "duration_days"):
            assert getattr(family, key) == pytest.approx(stored[key], rel=1e-7), key
    margins = [margin["margin"] for margin in record["constraint_margins"]]
    assert [m.margin for m in solution.constraint_margins] == pytest.approx(margins, abs=0.01)
    positions, velocities = np.hsplit(solution.state(rows["t_days"]), 2)
    for now, names in ((positions, ("x", "y", "z")), (velocities, ("vx", "vy", "vz"))):
        before = np.column_stack([rows[name] for name in names])
        assert now == pytest.approx(before, abs=1e-7 * abs(before).max())


@each_result
def test_a_result_flies_the_same_trajectory(folder):
    solution = pddp.load_result(folder)
    assert solution.converged
    assert_flown_as_stored(solution, folder)


@pytest.mark.filterwarnings("error")
def test_a_result_that_todays_physics_bears_out_stays_converged():
    folder = RELEASED / "changed_physics" / "same_physics"
    solution = pddp.load_result(folder)
    assert solution.converged and all(family.solution.converged for family in solution.families)
    assert_flown_as_stored(solution, folder)


@pytest.mark.parametrize(
    "folder", [path for path in CHANGED if path.name != "same_physics"], ids=lambda path: path.name
)
def test_a_result_of_corrected_physics_opens_as_it_was_with_a_warning(folder, tmp_path):
    with pytest.warns(RuntimeWarning, match="today's model does not verify it"):
        solution = pddp.load_result(folder)
    assert not solution.converged
    assert not any(family.solution.converged for family in solution.families)
    assert_flown_as_stored(solution, folder)
    # Its transfer is the scenario as it is read today, and it travels without changing.
    scenario = pddp.load(CHANGED_PHYSICS / f"{folder.name}.toml").to_dict()
    assert solution.transfer.to_dict().get("engine") == scenario.get("engine")
    for again in (pddp.load_result(solution.save(tmp_path)), pickle.loads(pickle.dumps(solution))):
        assert not again.converged
        assert_flown_as_stored(again, folder)


@pytest.mark.filterwarnings("ignore:This result was stored")
def test_such_a_result_is_a_guess_for_the_corrected_one():
    old = pddp.load_result(RELEASED / "changed_physics" / "solar_tide")
    new = pddp.solve(old.transfer, guess=old)
    fresh = pddp.solve(pddp.load(CHANGED_PHYSICS / "solar_tide.toml"))
    assert new.converged and new.final_mass_kg == pytest.approx(fresh.final_mass_kg, abs=1e-3)
    assert abs(new.final_mass_kg - old.final_mass_kg) > 0.01


def test_an_edited_result_of_corrected_physics_is_still_refused(tmp_path):
    record = record_in(RELEASED / "changed_physics" / "solar_tide")
    (tmp_path / "result.json").write_text(json.dumps(record | {"final_mass_kg": 1990.0}))
    with pytest.raises(pddp.InputError, match="its final_mass_kg is 1990"):
        pddp.load_result(tmp_path)


@pytest.mark.filterwarnings("error")
def test_a_sweep_is_resumed_from_its_journal(tmp_path):
    folder = shutil.copytree(RELEASED / "points", tmp_path / "points")
    (journal,) = folder.iterdir()
    before, transfer = journal.read_text(), pddp.load(RELEASED / "plain" / "scenario.toml")
    study = pddp.sweep(transfer, {"thrust_n": SWEPT_THRUSTS_N}, workers=1, checkpoint=folder)
    assert study.converged.all()
    assert [path.read_text() for path in folder.iterdir()] == [before]


@each_result
def test_saved_again_it_keeps_its_keys_columns_and_summary_lines(folder, tmp_path):
    solution = pddp.load_result(folder / "result.json")
    solution.save(tmp_path)
    assert key_paths(record_in(folder)) - key_paths(record_in(tmp_path)) == set()
    columns = columns_in(folder).dtype.names
    assert columns_in(tmp_path).dtype.names[: len(columns)] == columns
    before, now = (
        re.findall(r"^  (\S.*?)  ", text, re.MULTILINE)
        for text in ((folder / "summary.txt").read_text(), str(solution))
    )
    assert "final mass" in before and keeps_order(before, now)


@each_result
@pytest.mark.parametrize("is_guessed", [False, True], ids=["afresh", "from_the_result"])
def test_a_scenario_solves_at_least_as_well(folder, is_guessed):
    transfer, record = pddp.load(folder / "scenario.toml"), record_in(folder)
    solution = pddp.solve(transfer, guess=pddp.load_result(folder) if is_guessed else None)
    cost = "duration_days" if transfer.objective == "time" else "propellant_kg"
    assert solution.converged and getattr(solution, cost) <= record[cost] * (1 + 1e-4)


@each_result
def test_a_decision_vector_keeps_its_fitness(folder):
    stored = json.loads((folder / "pygmo.json").read_text())
    problem = pddp.make_problem(pddp.load(folder / "scenario.toml"))
    assert problem.fitness(stored["x"]) == pytest.approx(stored["fitness"], rel=1e-7, abs=1e-6)


class NoIsland:
    """A restart that is sent here fails."""

    def run_evolve(self, algorithm, population):
        raise RuntimeError("a finished restart was run again")


@pytest.mark.parametrize("release", [RELEASED_FORMAT_1, RELEASED], ids=lambda path: path.name)
def test_checkpoints_are_resumed_and_not_run_again(release, tmp_path):
    folder = shutil.copytree(release / "restarts", tmp_path / "restarts")
    stored = [json.loads(path.read_text()) for path in folder.iterdir()]
    transfer, reports = pddp.load(release / "constrained" / "scenario.toml"), []
    with pytest.warns(RuntimeWarning, match="an earlier release's restarts"):
        solution = pddp.solve(
            transfer, restarts=2, checkpoint=folder, island=NoIsland, progress=reports.append
        )
    assert solution.converged and "2 of 2 restarts ran" in solution.message
    assert reports[-1].starts == sum(restart["starts"] for restart in stored)
    assert solution.iterations == sum(restart["solution"]["iterations"] for restart in stored)
    best_kg = max(restart["solution"]["final_mass_kg"] for restart in stored)
    assert solution.final_mass_kg == pytest.approx(best_kg, abs=1e-3)


@pytest.mark.filterwarnings("ignore:restart . failed")
@pytest.mark.parametrize(
    "change",
    [
        {"method": "published"},
        {"name": "another"},
        {"thrust_n": 1.6},
        {"duration_days": 12.8},
        {"constraints": []},
        {"constraints": [keep_out(29_990)]},
        {"guess": RELEASED / "constrained"},
    ],
    ids=lambda change: next(iter(change)),
)
def test_checkpoints_of_another_search_are_not_resumed(change, tmp_path):
    folder = shutil.copytree(RELEASED / "restarts", tmp_path / "restarts")
    transfer = pddp.load(RELEASED / "constrained" / "scenario.toml")
    guess = pddp.load_result(change["guess"]) if "guess" in change else None
    transfer = transfer if guess else transfer.replace(**change)
    solution = pddp.solve(transfer, restarts=2, guess=guess, checkpoint=folder, island=NoIsland)
    assert "0 of 2 restarts ran" in solution.message


def test_checkpoints_are_resumed_whatever_seed_and_effort_they_were_written_with(tmp_path):
    folder = shutil.copytree(RELEASED / "restarts", tmp_path / "restarts")
    transfer = pddp.load(RELEASED / "constrained" / "scenario.toml").replace(seed=7, effort="quick")
    with pytest.warns(RuntimeWarning, match="do not record their seed or effort"):
        solution = pddp.solve(transfer, restarts=2, checkpoint=folder, island=NoIsland)
    assert "2 of 2 restarts ran" in solution.message


@pytest.mark.filterwarnings("ignore:restart . failed")
def test_checkpoints_of_two_searches_that_cannot_be_told_apart_are_not_resumed(tmp_path):
    for index, path in enumerate(sorted((RELEASED / "restarts").iterdir())):
        shutil.copy(path, tmp_path / f"restart-{index:016x}-{index}.json")
    transfer = pddp.load(RELEASED / "constrained" / "scenario.toml")
    solution = pddp.solve(transfer, restarts=2, checkpoint=tmp_path, island=NoIsland)
    assert "0 of 2 restarts ran" in solution.message


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("isp_s", [2000, 2100], ids=["same_problem", "another_problem"])
def test_a_failure_in_a_journal_hides_no_point(isp_s, tmp_path):
    (released,) = (RELEASED / "points").iterdir()
    trials = map(json.loads, released.read_text().split("\n")[1:])
    lines = [json.dumps(t | {"point": None} if t["index"] != [0] else t) for t in trials]
    (tmp_path / released.name).write_text("\n".join(lines))
    transfer = pddp.load(RELEASED / "plain" / "scenario.toml").replace(isp_s=isp_s)
    resumed, fresh = (
        pddp.sweep(transfer, {"thrust_n": SWEPT_THRUSTS_N}, workers=1, checkpoint=folder)
        for folder in (tmp_path, None)
    )
    assert resumed.final_mass_kg == pytest.approx(fresh.final_mass_kg, abs=1e-3)


def test_a_journal_of_narrower_bounds_is_not_resumed(tmp_path):
    """Its trajectories are feasible within the wider bounds, but no longer optimal."""
    transfer, key = example("earth_mars_window"), "departure.v_inf_km_s"
    narrow = pddp.sweep(transfer, {key: [0.5, 1.0]}, workers=1, checkpoint=tmp_path)
    (journal,) = tmp_path.iterdir()
    journal.rename(tmp_path / f"sweep-{0:016x}.jsonl")
    reports = []
    pddp.sweep(transfer, {key: [0.5, 1.0]}, workers=1, checkpoint=tmp_path, progress=reports.append)
    assert reports == []
    wide = pddp.sweep(transfer, {key: [1.0, 1.5]}, workers=1, checkpoint=tmp_path)
    assert wide.final_mass_kg[0] == pytest.approx(narrow.final_mass_kg[1], abs=0.01)
    assert wide.final_mass_kg[1] > narrow.final_mass_kg[1] + 1
