"""Each script in examples/; the pygmo recipes run at a small size."""

import re
import runpy
import sys

import nbformat
import numpy as np
import pytest
from cases import DRO_KG, EXAMPLES, run_python
from nbclient import NotebookClient


def run_here(monkeypatch, capsys, script, size):
    monkeypatch.setattr(sys, "argv", [script, str(size)])
    runpy.run_path(str(EXAMPLES / script), run_name="__main__")
    return capsys.readouterr().out


@pytest.mark.parametrize(
    "script",
    ["pygmo_seeding.py", "pygmo_basin_hopping.py", "pygmo_ant_colony.py", "parallel_restarts.py"],
)
def test_a_recipe_converges(script, monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert ": converged" in run_here(monkeypatch, capsys, script, 2)


@pytest.mark.parametrize(
    ("script", "outcome"),
    [
        ("eclipse_study.py", "converged: 0 eclipses"),
        ("periodic_orbits.py", ": converged"),
        ("plot_gallery.py", "The picture is"),
        ("real_sky.py", "real sky: 194"),
        ("time_trade.py", "16.0 days: converged"),
    ],
)
@pytest.mark.slow
def test_a_study_runs(script, outcome, monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    output = run_here(monkeypatch, capsys, script, 0)
    assert outcome in output and "not_converged" not in output


def test_the_hops_are_ranked_by_their_propellant(monkeypatch, capsys):
    output = run_here(monkeypatch, capsys, "asteroid_hops.py", 40)
    propellants_kg = list(map(float, re.findall(r"([\d.]+) kg of propellant", output)))
    assert len(propellants_kg) == 3 and propellants_kg == sorted(propellants_kg)
    assert ": converged" in output


@pytest.mark.slow
def test_the_front_of_propellant_against_time_falls(monkeypatch, capsys):
    output = run_here(monkeypatch, capsys, "pygmo_front.py", 0)
    front = np.array(re.findall(r"([\d.]+) days .*: ([\d.]+) kg", output), dtype=float)
    assert len(front) >= 2 and (np.diff(front, axis=0) * [1, -1] >= 0).all()


def test_ipopt_reaches_the_same_optimum_through_the_gradient(monkeypatch, capsys):
    output = run_here(monkeypatch, capsys, "pygmo_cross_check.py", 60)
    start, ipopt, ours = map(float, re.findall(r"(?:Start|IPOPT|PDDP): +([\d.]+)", output))
    assert ipopt == pytest.approx(ours, abs=2e-4) and start < ours - 1e-3
    assert ipopt == pytest.approx(DRO_KG, abs=0.01)


@pytest.mark.slow
def test_islands_of_kicks_find_the_best_known_route(monkeypatch, capsys):
    assert "1931.37" in run_here(monkeypatch, capsys, "pygmo_kick_islands.py", 16)


@pytest.mark.slow
def test_the_archipelago_recipe_converges():
    assert ": converged" in run_python(EXAMPLES / "pygmo_archipelago.py", 2)


@pytest.mark.slow
def test_restarts_run_on_a_real_cluster(tmp_path):
    pytest.importorskip("ipyparallel")
    output = run_python(EXAMPLES / "pygmo_cluster.py", 3, IPYTHONDIR=tmp_path)
    assert ": converged" in output and "3 of 3 restarts ran" in output


@pytest.mark.slow
def test_islands_that_trade_routes_converge():
    output = run_python(EXAMPLES / "pygmo_route_search.py", 1, EXAMPLES / "halo.toml")
    assert ": converged" in output


@pytest.mark.slow
@pytest.mark.parametrize("script", ["pygmo_mission_hybrid.py", "pygmo_mission_archipelago.py"])
def test_a_recipe_for_missions_converges(script):
    assert ": converged" in run_python(EXAMPLES / script, 2, EXAMPLES / "earth_mars_jupiter.toml")


@pytest.mark.slow
def test_the_recipe_for_sequences_finds_the_flyby_of_venus(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert re.search(
        r" 1 +1\d\d\d\.\d+ .* Venus\n", run_here(monkeypatch, capsys, "flyby_sequences.py", 1)
    )


@pytest.mark.slow
def test_the_notebook_runs():
    notebook = nbformat.read(EXAMPLES / "global_search.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600).execute(cwd=EXAMPLES)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    text = "".join(output.get("text", "") for output in outputs)
    assert text.count(": converged") == 2 and "infeasible" in text and "1931.37" in text
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 2
