"""Trade studies, against separate solves of their points."""

import csv
import os
import signal
from functools import cache

import numpy as np
import pytest
from cases import EXAMPLES, example, keep_out
from ends import free
from matplotlib.figure import Figure

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.main import main

DAYS = np.linspace(750, 1250, 11)
THRUSTS = {"spacecraft.thrust_n": np.linspace(0.1, 0.7, 7)}


@cache
def over_turns():
    return pddp.sweep(
        example("earth_venus_3rev").replace(revolutions=None), {"duration_days": DAYS}, workers=1
    )


def test_each_point_is_as_good_as_a_search_of_its_own_and_families_are_told_apart():
    sweep, turns = over_turns(), []
    for i, days in enumerate(DAYS):
        own = pddp.solve(sweep.transfer.replace(duration_days=days))
        assert sweep.converged[i] == own.converged
        if own.converged:
            assert sweep.final_mass_kg[i] > own.final_mass_kg - 0.01
            x, y = sweep.solution(i).state(np.linspace(0, days, 500))[:, :2].T
            turns.append(np.ptp(np.unwrap(np.arctan2(y, x))) // (2 * np.pi))
    changes = np.diff(sweep.family[sweep.converged]) != 0
    assert changes[np.diff(turns) != 0].all() and 2 <= changes.sum() <= 3
    labels = [
        line.get_label() for line in pddp.plots.trade_study(sweep, Figure().add_subplot()).lines
    ]
    assert labels.count("change of family") == changes.sum()


def test_a_plugins_key_is_varied_and_a_tighter_constraint_costs_more():
    transfer = example("halo").replace(constraints=[keep_out(20_000)])
    sweep = pddp.sweep(transfer, {"constraints[0].radius_km": [20e3, 25e3, 30e3]}, workers=1)
    assert sweep.keys == ("constraints.0.radius_km",)
    assert sweep.final_mass_kg == pytest.approx([1964.060, 1962.171, 1957.784], abs=0.01)


def test_an_interrupted_sweep_resumes_to_the_same_answer_on_more_workers(tmp_path):
    transfer, reports = example("earth_mars"), []
    whole = pddp.sweep(transfer, THRUSTS, workers=1, progress=reports.append)
    assert list(whole.status[[0, -1]]) == ["not_converged", "converged"]

    def interrupt(progress):
        if progress.starts == 1:
            os.kill(os.getpid(), signal.SIGINT)

    part = pddp.sweep(transfer, THRUSTS, workers=1, progress=interrupt, checkpoint=tmp_path)
    assert not part.is_complete and "not_tried" in part.status
    (journal,) = tmp_path.iterdir()
    journal.write_text(journal.read_text() + '\n{"index": [3], "sta')
    with pytest.warns(RuntimeWarning, match="1 damaged line"):
        rest = pddp.sweep(transfer, THRUSTS, workers=2, checkpoint=tmp_path)
        later = []
        again = pddp.sweep(transfer, THRUSTS, workers=1, progress=later.append, checkpoint=tmp_path)
    assert later == [] and reports[-1].phase == "7 of 7 points"
    for sweep in rest, again:
        np.testing.assert_allclose(sweep.final_mass_kg, whole.final_mass_kg, atol=1e-6)


@pytest.mark.slow
def test_the_command_draws_a_pork_chop_plot(tmp_path, capsys):
    ranges = ["epoch=2028-09-01T06:00:2028-10-31T06:00:3", "duration_days=400:480:3"]
    scenario = EXAMPLES / "earth_mars_window.toml"
    flags = [f"--vary={text}" for text in ranges] + ["--workers=1", "--quiet", f"--out={tmp_path}"]
    assert main(["sweep", str(scenario), *flags]) == 0
    assert "9 of 9 points converged" in capsys.readouterr().out
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert [row["epoch"] for row in rows[::3]] == [
        f"2028-{d}T06:00:00" for d in ("09-01", "10-01", "10-31")
    ]
    own = pddp.solve(free("body").replace(epoch=rows[4]["epoch"], duration_days=440))
    assert float(rows[4]["final_mass_kg"]) == pytest.approx(own.final_mass_kg, abs=1e-3)
    best = max(float(row["final_mass_kg"]) for row in rows)
    assert pddp.load_result(tmp_path / "best").final_mass_kg == pytest.approx(best)
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("ranges", "cause"),
    [
        (["thrust=1:2:3"], "did you mean thrust_n"),
        (["v_inf_km_s=1:2:3"], "could be departure.v_inf_km_s or arrival.v_inf_km_s"),
        (["thrust_n=1:2"], "must be KEY=FIRST:LAST:COUNT"),
        (["thrust_n=1:2:1"], "must be from 2"),
        (["thrust_n=1:1:3"], "all rise or all fall"),
        (["thrust_n=-1:2:3"], "at thrust_n = -1.0: spacecraft.thrust_n must be above 0"),
        (["epoch=2028-01-01:soon:3"], "cannot read the epoch"),
        (["epoch=2028-01-01:2070-01-01:3"], "the kernels give"),
        (["thrust_n=1:2:3", "spacecraft.thrust_n=1:2:3"], "varied twice"),
        (["thrust_n=1:2:3", "isp_s=1:2:3", "mass_kg=1:2:3"], "once, or twice"),
        (["thrust_n=1:2:1000", "isp_s=1:2:1000"], "the limit is 100000"),
    ],
)
def test_a_bad_range_is_refused_before_any_work(ranges, cause, tmp_path, capsys):
    flags = [f"--vary={text}" for text in ranges]
    assert (
        main(["sweep", str(EXAMPLES / "earth_mars_window.toml"), *flags, f"--out={tmp_path}"]) == 2
    )
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_points_that_ran_out_of_time_are_tried_again_without_the_limit(tmp_path):
    transfer, thrusts = example("earth_mars"), {"spacecraft.thrust_n": [0.5, 0.6]}
    hurried = transfer.replace(time_limit_s=1e-6)
    assert not pddp.sweep(hurried, thrusts, workers=1, checkpoint=tmp_path).converged.any()
    assert pddp.sweep(transfer, thrusts, workers=1, checkpoint=tmp_path).converged.all()
