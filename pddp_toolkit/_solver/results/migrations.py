"""Everything that depends on the format in which a result, checkpoint or journal was stored.

| Format | What it changed |
|---|---|
| 2 | Design variables, `certainty`, and a surface for every known body |
| 3 | `plan`, and the physics of some defaults, which `CHANGELOG.md` lists |

A record holds costates and not a trajectory, so one from before a change of physics is marked with
`physics_format`. If today's model does not verify it, it is propagated in that format's physics.

Checkpoints and journals were once named after a single digest, which included the form of the
equations and cannot be computed any more. Such files are recognised by their content.
"""

import json
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._problem.inputs.registry import find_plugin
from pddp_toolkit._problem.scenario.design_space import DURATION_NAME
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.verification import Verification
from pddp_toolkit._stored_input import reading_stored
from pddp_toolkit._trajectory.trajectory import Trajectory
from pddp_toolkit.astro.epochs import DAY_S

FORMAT_VERSION = 3
#: The key of a result, or of one of its families, that obeys an earlier format's physics.
PHYSICS_KEY = "physics_format"
#: How closely a file of an earlier release must reproduce its margins and its optimality residuals.
#: The value is conventional: well above rounding, and below the effect of another limit or bound.
_SAME_PROBLEM = 1e-3
CHANGED_PHYSICS = (
    "This result was stored as converged, but the physics of its scenario has since been "
    "corrected, and today's model does not verify it. It is shown as it was stored; solve it "
    "again, with this result as the guess."
)
_PENALTY_FORCE = (
    "This result was stored as converged, but the penalty of a constraint that reads the costates "
    "had pushed the spacecraft, which no engine does. Without that push it fails; solve it again."
)
_BELOW_GROUND = (
    "This result was stored as converged before its bodies' surfaces were known, and it {}; solve "
    "it again."
)


def upgraded(record: Mapping[str, Any], version: int, transfer: Transfer) -> dict[str, Any]:
    """Return the record in the current format. Its reader refuses any damaged entries."""
    record = dict(record)
    if version < 2:
        record.setdefault("certainty", "unknown")
        record = _on_each_trajectory(record, lambda entry: _with_design(entry, transfer))
    if version < 3:
        record["plan"] = []
        record = _on_each_trajectory(record, lambda entry: entry | {PHYSICS_KEY: 2})
    return record


def in_physics_of(version: int, transfer: Transfer) -> Transfer:
    """Return the transfer as that format read its scenario, or itself if nothing has changed."""
    migration: Any = find_plugin("migrations", f"format_{version}")
    # Whatever is implausible about the scenario was reported when it was first read.
    with reading_stored(), warnings.catch_warnings(action="ignore"):
        restated: Transfer = migration.restate(transfer)
    return restated


def penalised_limits(
    problem: ScaledProblem, params: np.ndarray, fractions: np.ndarray, nodes: np.ndarray, count: int
) -> np.ndarray:
    """Return the indices of the limits to which a record's `count` penalties belong.

    A record may be older than some surfaces, and it does not name those that it has. Only a near
    surface can have had a penalty, so the user's constraints and the nearest surfaces are chosen.
    """
    limits = problem.model.limits
    if count >= len(limits):
        return np.arange(len(limits))
    peaks = evaluate_outputs(problem, params, fractions, nodes).event_values[:, 1:, 0].max(axis=0)
    heights = [
        -g / limit.scale if limit.is_surface else -np.inf
        for limit, g in zip(limits, peaks, strict=True)
    ]
    return np.sort(np.argsort(heights)[: max(count, heights.count(-np.inf))])


def newer_fault(entry: Any, iterate: Iterate, verification: Verification) -> str:
    """Explain a fault that was found by a check newer than the record; otherwise return ""."""
    if not verification.faults:
        return ""
    limits = iterate.problem.model.limits
    lacks_surfaces = len(entry["trajectory"]["barriers"]) < len(limits)
    peaks = zip(limits, verification.peaks.values, strict=True)
    if lacks_surfaces and any(limit.is_surface and g > 0 for limit, g in peaks):
        return _BELOW_GROUND.format(" and ".join(verification.faults))
    return _PENALTY_FORCE if iterate.bends_physics else ""


def read_checkpoint(path: Path, transfer: Transfer) -> tuple[dict[str, Any], int]:
    """Return a restart's record in the current format, and the number of its starts."""
    content = json.loads(path.read_bytes())
    record = content["solution"]
    # Until format 3 a checkpoint did not state its format, and format 1 had no design.
    version = content.get("format_version", 2 if "design" in record else 1)
    return upgraded(record, version, transfer), int(content["starts"])


def earlier_checkpoints(folder: Path, transfer: Transfer) -> list[dict[int, Path]]:
    """Return, for each search of an earlier release, its files by the index of the restart."""
    searches = defaultdict[str, dict[int, Path]](dict)
    for path, name in _earlier_files(folder, r"restart-(\w{16})-(\d+)\.json"):
        if int(name[2]) < transfer.solver.restarts:
            searches[name[1]][int(name[2])] = path
    return list(searches.values())


def earlier_journals(folder: Path) -> list[Path]:
    return [path for path, _ in _earlier_files(folder, r"sweep-\w{16}\.jsonl")]


def is_restart_of(record: Mapping[str, Any], solution: Trajectory) -> bool:
    """Return whether a record was made for the transfer under which it gave this solution.

    Reading the record has already checked its ends, its mass and its duration. Another limit on the
    path changes the margins, and another objective or bound changes the optimality residuals.
    """
    transfer, margins = solution.transfer, solution.constraint_margins
    labels = [margin["label"] for margin in record["constraint_margins"]]
    stored = [margin["margin"] for margin in record["constraint_margins"]]
    stored += [record["largest_costate_jump"], record.get("transversality_residual", 0.0)]
    actual = [margin.margin for margin in margins]
    actual += [solution.largest_costate_jump, solution.transversality_residual]
    return (
        solution.converged
        and (record["name"], record["method"]) == (transfer.name, transfer.solver.method)
        and record.get("departure_utc", solution.departure_utc) == solution.departure_utc
        and labels == [margin.label for margin in margins]
        and np.allclose(stored, actual, rtol=_SAME_PROBLEM, atol=_SAME_PROBLEM)
    )


def is_point_of(stored_cost: float, cost: float, solution: Trajectory) -> bool:
    """Return whether a journal's point is an extremal of its transfer, with the same cost."""
    errors = [stored_cost - cost, solution.largest_costate_jump, solution.transversality_residual]
    return np.allclose(errors, 0.0, atol=_SAME_PROBLEM)


def _earlier_files(folder: Path, pattern: str) -> list[tuple[Path, re.Match[str]]]:
    paths = sorted(folder.iterdir())
    return [(path, name) for path in paths if (name := re.fullmatch(pattern, path.name))]


def _on_each_trajectory(
    record: dict[str, Any], change: Callable[[dict[str, Any]], dict[str, Any]]
) -> dict[str, Any]:
    if isinstance(families := record.get("families"), list):
        record = record | {"families": [change(f) if isinstance(f, dict) else f for f in families]}
    return change(record)


def _with_design(entry: dict[str, Any], transfer: Transfer) -> dict[str, Any]:
    """Add the design variables, of which format 1 knew only the duration."""
    trajectory = entry.get("trajectory")
    if not isinstance(trajectory, dict):
        return entry
    design, duration = {}, trajectory.get("duration")
    if transfer.variables and isinstance(duration, int | float):
        design[DURATION_NAME] = duration * (transfer.dynamics.time_s / DAY_S)
    return entry | {"design": design, "trajectory": trajectory | {"design": design}}
