"""The output folder, and reading a result back."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from cases import solved
from matplotlib.image import imread
from scipy.integrate import solve_ivp

import pddp_toolkit as pddp
from pddp_toolkit._drawing.scene_builder import scene_of
from pddp_toolkit._drawing.summary import summary_png
from pddp_toolkit._interfaces.output.plot_process import PlotProcess
from pddp_toolkit._output.files import write_atomically
from pddp_toolkit._output.result_json import result_text
from pddp_toolkit_plugins.cr3bp import Cr3bp

#: Written by the first release. Never regenerate it: it proves that old results stay readable.
FORMAT_1 = Path(__file__).parents[1] / "data" / "result_format_1.json"


@pytest.fixture(scope="module")
def solution():
    return pddp.load_result(FORMAT_1)


@pytest.fixture(scope="module")
def failure(solution):
    return pddp.solve(solution.transfer.replace(thrust_n=1e-4, name=r"$\frac{$ ../軌道"))


@pytest.fixture(scope="module")
def folder(solution, tmp_path_factory):
    return solution.save(tmp_path_factory.mktemp("saved") / "new" / "out")


def test_a_result_of_format_1_still_flies(solution):
    assert solution.converged
    assert solution.final_mass_kg == pytest.approx(1957.78, abs=0.06)
    assert solution.state(12.7) == pytest.approx(solution.transfer.arrival, abs=1e-6)


def test_the_folder_holds_three_files_and_reads_back(solution, folder):
    assert {path.name for path in folder.iterdir()} == {
        "result.json",
        "trajectory.csv",
        "summary.png",
    }
    assert imread(folder / "summary.png").std() > 0.05
    again = pddp.load_result(folder)
    assert again.transfer.to_dict() == solution.transfer.to_dict()
    assert again.state(5.0) == pytest.approx(solution.state(5.0), abs=1e-10)


def test_the_csv_flies_with_linearly_interpolated_thrust(solution, folder):
    rows = np.loadtxt(folder / "trajectory.csv", delimiter=",", skiprows=1)
    model, craft = solution.transfer.dynamics, solution.transfer.spacecraft
    t, mu = rows[:, 0] * 86400 / model.time_s, model.mu
    force = craft.thrust_n * 1e-3 * model.time_s**2 / model.length_km
    push = force * rows[:, 8:9] * rows[:, 9:] / rows[:, 7:8]

    def rates(share, flat):
        r, v = np.split(flat.reshape(-1, 6), 2, axis=1)
        a = (
            (1 - share) * push[:-1]
            + share * push[1:]
            + r * [1, 1, 0]
            + v[:, [1, 0, 2]] * [2, -2, 0]
        )
        for centre, gm in (([-mu, 0, 0], 1 - mu), ([1 - mu, 0, 0], mu)):
            a -= gm * (r - centre) / np.linalg.norm(r - centre, axis=1, keepdims=True) ** 3
        return (np.hstack([v, a]) * np.diff(t)[:, None]).ravel()

    ends = solve_ivp(rates, (0, 1), rows[:-1, 1:7].ravel(), rtol=1e-11, atol=1e-13).y[:, -1]
    defects = abs(ends.reshape(-1, 6) - rows[1:, 1:7])
    assert (np.diff(t) > 0).all()
    assert len(rows) < 2000
    assert defects[:, :3].max() * model.length_km < 0.002
    assert defects[:, 3:].sum() * model.length_km / model.time_s < 1e-6 * solution.delta_v_m_s


def test_a_failure_sets_an_earlier_success_aside_once(failure, folder, tmp_path):
    out = shutil.copytree(folder, tmp_path / "out")
    with pytest.warns(UserWarning, match="kept in .*earlier_1"):
        failure.save(out)
    failure.save(out)
    assert [path.name for path in out.glob("earlier*")] == ["earlier_1"]
    assert pddp.load_result(out / "earlier_1").converged
    assert not pddp.load_result(out).converged


def test_a_write_that_fails_leaves_the_old_file_and_no_scraps(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "file", b"old")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(pddp.InputError, match="No space left"):
        write_atomically(tmp_path / "file", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_the_second_process_draws_the_same_picture(solution, monkeypatch):
    scene = scene_of(solution)
    expected = summary_png(scene, "title")
    with PlotProcess() as plot_process, monkeypatch.context() as patch:
        patch.delattr("pddp_toolkit._drawing.summary.summary_png")
        assert plot_process.paint(scene, "title") == expected
    monkeypatch.setattr("sys.executable", "/no/such/python")
    with PlotProcess() as plot_process:
        assert plot_process.paint(scene, "title") == expected


def test_a_plugin_from_a_script_saves_and_loads_with_its_transfer(solution, tmp_path):
    @dataclass
    class Mine(Cr3bp):
        pass

    model = solution.transfer.dynamics
    transfer = solution.transfer.replace(dynamics=Mine(model.mu, model.length_km, model.time_s))
    path = tmp_path / "result.json"
    path.write_text(result_text(pddp.load_result(FORMAT_1, transfer=transfer)._file_content()))
    with pytest.raises(pddp.InputError, match=r"Mine.*transfer=transfer"):
        pddp.load_result(path)
    with pytest.raises(pddp.InputError, match=r"\[spacecraft\] differs"):
        pddp.load_result(path, transfer=transfer.replace(thrust_n=2))
    assert pddp.load_result(path, transfer=transfer).converged


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: text.replace('version": 1', 'version": 4'), "newer format 4.*upgrade"),
        (lambda text: text.replace('version": 1', 'version": NaN'), "NaN is not a number"),
        (lambda text: text.replace("format_version", "version"), "this is no result"),
        (lambda text: text.replace('"scenario"', '"other"'), "scenario is missing"),
        (lambda text: text.replace('"thrust_n": 1.5', '"thrust_n": -1'), "spacecraft.thrust_n"),
        (lambda text: text.replace('"thrust_n": 1.5', '"thrust_n": 2.5'), "propagated again"),
        (lambda text: 'name = "a scenario"', "not a result"),
        (lambda text: '{"a":' * 100_000, "no longer JSON"),
    ],
)
def test_a_damaged_result_is_explained(tmp_path, damage, message):
    (tmp_path / "result.json").write_text(damage(FORMAT_1.read_text()))
    with pytest.raises(pddp.InputError, match=f"result.json: .*{message}"):
        pddp.load_result(tmp_path)


@pytest.mark.parametrize("wrong", [None, "text", [], [[1], 2], {"a": 1}, -1e300])
def test_no_edit_of_a_key_gives_another_flight_or_another_exception(solution, tmp_path, wrong):
    record = json.loads(FORMAT_1.read_text())
    for key in record:
        (tmp_path / "result.json").write_text(json.dumps(record | {key: wrong}))
        try:
            edited = pddp.load_result(tmp_path, transfer=solution.transfer)
        except pddp.InputError:
            continue
        assert f"{solution.final_mass_kg:.3f}" in str(edited), key


@pytest.mark.parametrize("damaged", ["final_mass_kg", "nodes"])
def test_the_best_family_shares_the_flight_of_its_result_but_is_still_checked(damaged):
    best = solved("dro_1rev")
    record = best._to_record()
    loaded = pddp.Solution._from_record(best.transfer, record)
    assert loaded.families[0].solution._flight is loaded._flight
    family = record["families"][0]
    if damaged == "nodes":
        family["trajectory"]["nodes"][0][10] += 1
    else:
        family[damaged] += 1
    with pytest.raises(pddp.InputError, match="propagated again"):
        pddp.Solution._from_record(best.transfer, record)
