"""The `pddp` command."""

import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

from pddp_toolkit._cores import default_workers
from pddp_toolkit._interfaces.cli.main import main
from pddp_toolkit._interfaces.cli.parts.progress import ProgressLine
from pddp_toolkit._solver.results.records import Progress

DRO = Path(__file__).parents[2] / "examples" / "dro_1rev.toml"


def run_process(*arguments):
    """The finished process, and the top-level packages that it imported."""
    command = [sys.executable, "-X", "importtime", "-m", "pddp_toolkit", *map(str, arguments)]
    process = subprocess.run(command, capture_output=True, text=True, check=False)
    return process, {line.split("|")[-1].strip() for line in process.stderr.splitlines()}


def test_help_imports_no_numerical_library():
    process, imported = run_process("--help")
    assert process.returncode == 0
    assert "solve" in process.stdout
    assert not imported & {"numpy", "sympy", "numba", "matplotlib"}


def test_solve_writes_the_folder_without_the_libraries_it_does_not_need(tmp_path):
    process, imported = run_process("solve", DRO, "--out", tmp_path, "--seed", 2)
    result = json.loads((tmp_path / "result.json").read_text())
    assert process.returncode == 0
    assert result["final_mass_kg"] > 1991.34
    assert result["scenario"]["solver"]["seed"] == 2
    assert f"{result['final_mass_kg']:.3f}" in process.stdout
    assert "Hits" in process.stdout
    assert str(tmp_path / "summary.png") in process.stdout
    assert "iterations" in process.stderr
    assert not imported & {"pygmo", "astropy", "spiceypy"}
    # With a second core, a second process draws the picture.
    assert ("matplotlib" in imported) == (default_workers() == 1)


def test_a_failure_exits_1_and_says_where_the_earlier_result_went(tmp_path, capsys):
    weak = tmp_path / "weak.toml"
    weak.write_text(DRO.read_text().replace("thrust_n = ", "thrust_n = 1e-5 # "))
    (tmp_path / "result.json").write_text('{"format_version": 99}')
    assert main(["solve", str(weak), "--out", str(tmp_path), "--quiet"]) == 1
    assert json.loads((tmp_path / "result.json").read_text())["converged"] is False
    (notice,) = capsys.readouterr().err.splitlines()
    assert "earlier_1" in notice


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--seed", "-1"], "--seed must be at least 0"),
        (["--restarts", "1e9"], "--restarts must be"),
        (["--time-limit", "nan"], "--time-limit must be a finite number"),
        (["--method", "publish"], "did you mean published"),
        (["--workers", "0"], "--workers must be"),
        (["--guess", str(DRO)], "dro_1rev.toml: this is not a result"),
        (["--out", str(DRO / "out")], "cannot write in"),
    ],
)
def test_bad_input_exits_2_with_one_line_before_solving(tmp_path, capsys, flags, message):
    assert main(["solve", str(DRO), "--out", str(tmp_path / "out"), *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


def test_a_fault_found_by_the_solver_also_names_the_file(tmp_path, capsys):
    scenario = tmp_path / "mars.toml"
    limit = '[[constraints]]\nkind = "min_radius"\nbody = "mars"\nradius_km = 1'
    scenario.write_text(DRO.read_text() + limit)
    assert main(["solve", str(scenario), "--out", str(tmp_path)]) == 2
    assert "mars.toml: " in capsys.readouterr().err


def test_examples_are_listed_printed_and_suggested(capsys):
    assert main(["example"]) == 0
    assert "halo_30k" in capsys.readouterr().out
    assert main(["example", "DRO_1rev.toml"]) == 0
    assert capsys.readouterr().out == DRO.read_text()
    assert main(["example", "halo30k"]) == 2
    assert "did you mean halo_30k" in capsys.readouterr().err


def report_to(stream):
    times_s = iter([0, 1, 1.01, 2, 9])
    with ProgressLine(stream, lambda: next(times_s)) as report:
        report(Progress("compiling", 0, 0, None))
        report(Progress("compiling", 0, 0, None))
        for iterations, mass_kg in enumerate([None, None, 1990.0, 1990.0]):
            report(Progress("searching", 1, iterations, mass_kg))
    return stream.getvalue()


def test_a_log_gets_a_line_for_each_improvement_and_then_few():
    lines = report_to(io.StringIO()).splitlines()
    assert lines[0].startswith("Compiling")
    assert [line.split("iterations ")[1][0] for line in lines[1:]] == ["0", "2", "3"]


def test_a_terminal_gets_one_line_that_is_erased_at_the_end():
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    shown = report_to(Terminal())
    assert shown.count("\n") == 1
    assert "best 1990.000 kg" in shown
    assert shown.endswith(" \r")
