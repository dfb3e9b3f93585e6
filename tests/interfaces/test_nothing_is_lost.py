"""No command replaces a file that the user would miss."""

import errno
import json
from functools import cache

import pytest
from cases import EXAMPLES, example, solved

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.main import main
from pddp_toolkit._output import files


@cache
def softer():
    """The same scenario, with a throttle that is too smooth to be the best."""
    return pddp.solve(example("earth_mars").replace(final_smoothing=0.1))


def names(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def final_mass_kg(folder):
    return json.loads((folder / "result.json").read_text())["final_mass_kg"]


@pytest.mark.parametrize("name", ["trajectory.csv", "summary.png", "result.json"])
def test_someones_own_file_is_kept(name, tmp_path):
    (tmp_path / name).write_text("my own work")
    with pytest.warns(UserWarning, match="earlier_1"):
        solved("earth_mars").save(tmp_path)
    assert (tmp_path / "earlier_1" / name).read_text() == "my own work"
    assert pddp.load_result(tmp_path).converged


@pytest.mark.parametrize(
    ("second", "reason"),
    [(lambda: solved("halo"), "another scenario"), (softer, "a better result")],
)
def test_a_result_that_the_new_one_does_not_supersede_is_kept(second, reason, tmp_path):
    first = solved("earth_mars")
    first.save(tmp_path)
    with pytest.warns(UserWarning, match=reason):
        second().save(tmp_path)
    assert final_mass_kg(tmp_path / "earlier_1") == first.final_mass_kg
    assert final_mass_kg(tmp_path) == second().final_mass_kg


@pytest.mark.filterwarnings("error")
def test_a_result_that_is_as_good_replaces_its_own_scenarios(tmp_path):
    for solution in (softer(), solved("earth_mars"), solved("earth_mars")):
        solution.save(tmp_path)
    assert names(tmp_path) == ["result.json", "summary.png", "trajectory.csv"]


@pytest.mark.filterwarnings("ignore:the folder held another study")
def test_a_sweeps_folder_describes_one_study(tmp_path):
    def sweep(thrusts):
        scenario, rest = str(EXAMPLES / "earth_mars.toml"), ["--workers", "1", "--quiet"]
        return main(
            ["sweep", scenario, "--vary", f"thrust_n={thrusts}", "--out", str(tmp_path), *rest]
        )

    assert sweep("0.5:0.6:2") == sweep("0.5:0.6:2") == 0
    assert not (tmp_path / "earlier_1").exists()
    assert sweep("0.01:0.02:2") == 1
    assert not (tmp_path / "best").exists()
    assert "true,converged" in (tmp_path / "earlier_1" / "sweep.csv").read_text()
    assert pddp.load_result(tmp_path / "earlier_1" / "best").converged


def test_the_summary_is_printed_though_the_disk_is_full(tmp_path, monkeypatch, capsys):
    def full(path, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(files, "replace_file", full)
    assert (
        main(["solve", str(EXAMPLES / "earth_mars.toml"), "--out", str(tmp_path), "--quiet"]) == 2
    )
    output = capsys.readouterr()
    assert "earth_mars: converged" in output.out and "No space left" in output.err


@pytest.mark.parametrize("write", [pddp.write_oem, pddp.write_spk])
def test_an_export_replaces_only_an_earlier_export(write, tmp_path):
    (tmp_path / "craft").write_text("my own work")
    with pytest.warns(UserWarning, match="earlier_1"):
        for epoch in ("2027-01-01", "2027-02-01"):
            write(solved("halo"), tmp_path / "craft", epoch)
    assert names(tmp_path) == ["craft", "earlier_1/craft"]
    assert (tmp_path / "earlier_1" / "craft").read_text() == "my own work"


@pytest.mark.filterwarnings("ignore:these results differ")
def test_an_edited_scenario_and_an_earlier_eclipse_study_are_kept(tmp_path):
    result, real = str(solved("halo").save(tmp_path / "out")), tmp_path / "work" / "real.toml"
    export = ["export", result, "--epoch", "2027-01-01", "--scenario", str(real)]
    assert main(export) == main(export) == 0 and names(real.parent) == ["real.toml"]
    real.write_text(real.read_text() + "# my notes\n")
    assert main(export) == 0 and "my notes" in (real.parent / "earlier_1" / "real.toml").read_text()

    report = ["eclipses", result, "--epoch", "2027-01-01", "--out", str(tmp_path / "study")]
    assert main([*report, "--until", "2027-01-03"]) == main(report) == 0
    assert [name for name in names(tmp_path / "study") if "/" not in name] == ["eclipses.csv"]
    assert (tmp_path / "study" / "earlier_1" / "launch_windows.csv").exists()
