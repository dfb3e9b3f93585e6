"""The shooting baseline and the bookkeeping of the robustness study."""

import numpy as np
import pytest

import pddp_toolkit as pddp
from benchmarks.cases import scenario
from benchmarks.paper.robustness import Study
from benchmarks.paper.shooting import Shooting, shoot


def test_the_shooting_jacobian_matches_finite_differences():
    problem = Shooting(scenario("dro_1rev"), 3)
    unknowns = problem.first_guess(np.random.default_rng(0).uniform(0.3, 1, (3, 7)))
    slopes = [
        (problem.residuals(unknowns + step) - problem.residuals(unknowns - step)) / 2e-6
        for step in 1e-6 * np.eye(len(unknowns))
    ]
    np.testing.assert_allclose(problem.jacobian(unknowns).T, slopes, rtol=1e-3, atol=1e-3)


def test_shooting_finds_the_extremal_that_auto_finds():
    transfer = scenario("dro_1rev")
    smooth = pddp.solve(transfer.replace(final_smoothing=1))
    shot = shoot(transfer, 1.2 * smooth.costate(np.linspace(0, 17.5, 5, endpoint=False)), 800)
    assert shot.converged
    assert shot.final_mass_kg == pytest.approx(smooth.final_mass_kg, abs=1e-3)


def test_the_study_resumes_after_a_torn_line(tmp_path, monkeypatch):
    monkeypatch.setattr("benchmarks.paper.robustness.MOST_ITERATIONS", 20)
    first = Study(tmp_path, samples=1)
    first.run("shooting", 1, print)
    path = tmp_path / "shooting.jsonl"
    before = path.read_text()
    path.write_text(before[:-5])
    second = Study(tmp_path, samples=1)
    second.run("shooting", 1, print)
    assert path.read_text().startswith(before[:-5])
    assert path.read_text().count("shooting") == 7 + 1
    assert second.tables().split("\n\n")[:4] == first.tables().split("\n\n")[:4]
    assert "not run" in second.tables()
