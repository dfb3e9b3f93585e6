"""What the release wrote still opens, and means the same; later files may only hold more."""

import json
import re
import shutil

import numpy as np
import pytest
from cases import RELEASED, keeps_order

import pddp_toolkit as pddp

each_result = pytest.mark.parametrize(
    "folder",
    [RELEASED / name for name in ("plain", "constrained", "minimum_time")],
    ids=lambda path: path.name,
)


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


@each_result
def test_a_result_flies_the_same_trajectory(folder):
    solution, record, rows = pddp.load_result(folder), record_in(folder), columns_in(folder)
    assert solution.converged
    for key in ("final_mass_kg", "delta_v_m_s", "duration_days", "switches", "iterations"):
        assert getattr(solution, key) == pytest.approx(record[key], rel=1e-7), key
    assert [family.hits for family in solution.families] == [f["hits"] for f in record["families"]]
    margins = [margin["margin"] for margin in record["constraint_margins"]]
    assert [m.margin for m in solution.constraint_margins] == pytest.approx(margins, abs=0.01)
    positions, velocities = np.hsplit(solution.state(rows["t_days"]), 2)
    for now, names in ((positions, ("x", "y", "z")), (velocities, ("vx", "vy", "vz"))):
        before = np.column_stack([rows[name] for name in names])
        assert now == pytest.approx(before, abs=1e-7 * abs(before).max())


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


def test_checkpoints_are_resumed_and_not_run_again(tmp_path):
    folder = shutil.copytree(RELEASED / "restarts", tmp_path / "restarts")
    stored = [json.loads(path.read_text()) for path in folder.iterdir()]
    transfer, reports = pddp.load(RELEASED / "constrained" / "scenario.toml"), []
    solution = pddp.solve(
        transfer, restarts=2, checkpoint=folder, island=NoIsland, progress=reports.append
    )
    assert solution.converged and "2 of 2 restarts ran" in solution.message
    assert reports[-1].starts == sum(restart["starts"] for restart in stored)
    assert solution.iterations == sum(restart["solution"]["iterations"] for restart in stored)
    best_kg = max(restart["solution"]["final_mass_kg"] for restart in stored)
    assert solution.final_mass_kg == pytest.approx(best_kg, abs=1e-3)
