"""Write the files against which `tests/project/test_released_*.py` hold later releases.

Run it as a script, with the release installed: `python tools/record_release.py FOLDER`.
It uses public names only, so that it runs on any release.
"""

import argparse
import inspect
import json
import re
import subprocess
import sys
from collections.abc import Callable
from functools import cached_property
from importlib.resources import files
from pathlib import Path
from typing import Any

import pddp_toolkit as pddp

RESULTS = {
    "plain": ("earth_mars", {}),
    "constrained": ("halo_30k", {}),
    "minimum_time": ("halo", {"objective": "time"}),
}
#: Scenarios whose physics differs from one result format to the next.
CHANGED_PHYSICS = Path(__file__).parents[1] / "tests" / "data" / "scenarios" / "changed_physics"
SWEPT_THRUSTS_N = [0.5, 0.6, 0.7]
KEPT_ROWS = 12


def public_names() -> dict[str, Any]:
    """Each public object, by its dotted path."""
    modules = (pddp, pddp.plots, pddp.astro, pddp.plugin_tools)
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def members(cls: type) -> dict[str, Any]:
    """The public members that the toolkit gives a class; None stands for an attribute."""
    found: dict[str, Any] = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("pddp_toolkit"):
            found |= dict.fromkeys(inspect.get_annotations(base))
            for name, member in vars(base).items():
                if inspect.isroutine(member) or is_property(member):
                    found[name] = getattr(cls, name)
    return {name: it for name, it in found.items() if name[0] != "_" or name == "__call__"}


def is_property(member: Any) -> bool:
    return isinstance(member, property | cached_property)


def parameters(function: Callable[..., Any]) -> list[inspect.Parameter] | None:
    """What a caller passes; None for a class that users do not construct with arguments."""
    if isinstance(function, type) and issubclass(function, Exception):
        return None
    found = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return None if any(p.name.startswith("_") for p in found) else found


def signatures() -> dict[str, list[str] | None]:
    """Every public name and member, with "name kind required|optional" for each parameter."""
    objects = public_names()
    for path, cls in public_names().items():
        if isinstance(cls, type):
            objects |= {f"{path}.{name}": member for name, member in members(cls).items()}
    listed = {path: parameters(it) if callable(it) else None for path, it in objects.items()}
    return {path: found and [_describe(p) for p in found] for path, found in listed.items()}


def _describe(parameter: inspect.Parameter) -> str:
    is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    need = "required" if parameter.default is parameter.empty and not is_variadic else "optional"
    return f"{parameter.name} {parameter.kind.name.lower()} {need}"


def record_fields(solution: pddp.Solution) -> dict[str, list[str]]:
    """The attributes of the records that a constrained solution hands out."""
    records = {
        "sample": solution.sample(0),
        "constraint_margins": solution.constraint_margins[0],
        "families": solution.families[0],
        "history": solution.history[0],
    }
    return {source: list(members(type(record))) for source, record in records.items()}


def commands() -> dict[str, dict[str, list[str]]]:
    """The flags of `pddp` and of each subcommand, and the arguments that each requires."""
    top = _help()
    names = re.findall(r"^    (\w+)", top.partition("commands:")[2], re.MULTILINE)
    found = {}
    for command, text in ({"pddp": top} | {f"pddp {name}": _help(name) for name in names}).items():
        usage = text.partition("\n\n")[0].partition(command)[2]
        flags = re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.MULTILINE)
        found[command] = {"flags": flags, "required": re.sub(r"\[.*?\]", "", usage).split()}
    return found


def _help(*command: str) -> str:
    arguments = [sys.executable, "-m", "pddp_toolkit", *command, "--help"]
    return subprocess.run(arguments, capture_output=True, text=True, check=True).stdout


def _write_flight(solution: pddp.Solution, folder: Path) -> None:
    solution.save(folder)
    (folder / "summary.png").unlink()
    header, *rows = (folder / "trajectory.csv").read_text().splitlines(keepends=True)
    (folder / "trajectory.csv").write_text("".join([header, *rows[:: len(rows) // KEPT_ROWS]]))


def _write_result(solution: pddp.Solution, folder: Path) -> None:
    _write_flight(solution, folder)
    (folder / "summary.txt").write_text(f"{solution}\n")
    (folder / "scenario.toml").write_text(solution.transfer.to_toml())
    problem = pddp.TransferProblem(solution.transfer)
    x = problem.decision_vector(solution)
    _write_lines(folder / "pygmo.json", {"x": x.tolist(), "fitness": problem.fitness(x).tolist()})


def _write_lines(path: Path, content: dict[str, Any]) -> None:
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a new folder")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True)
    solutions = {}
    for name, (example, changes) in RESULTS.items():
        transfer = pddp.load(str(files("pddp_toolkit_examples") / f"{example}.toml"))
        solutions[name] = pddp.solve(transfer.replace(**changes), workers=1)
        _write_result(solutions[name], folder / name)
    constrained = solutions["constrained"]
    pddp.solve(constrained.transfer, restarts=2, workers=1, checkpoint=folder / "restarts")
    plain = solutions["plain"].transfer
    pddp.sweep(plain, {"thrust_n": SWEPT_THRUSTS_N}, workers=1, checkpoint=folder / "points")
    for path in sorted(CHANGED_PHYSICS.glob("*.toml")):
        solution = pddp.solve(pddp.load(path), workers=1)
        _write_flight(solution, folder / "changed_physics" / path.stem)
    _write_lines(folder / "names.json", signatures())
    _write_lines(folder / "records.json", record_fields(constrained))
    _write_lines(folder / "commands.json", commands())


if __name__ == "__main__":
    main()
