"""Bringing a stored record from an earlier format up to the current one.

| Format | What it changed |
|---|---|
| 2 | Design variables, `certainty`, and a surface for every known body |
| 3 | The physics of some defaults; `CHANGELOG.md` lists them |

A record holds costates and not a trajectory, so one from before a change of physics is marked with
`physics_format`. If today's model does not verify it, it is flown in the physics of that format.
"""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from pddp_toolkit._problem.inputs.registry import find_plugin
from pddp_toolkit._problem.scenario.design_space import DURATION_NAME
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._stored_input import reading_stored
from pddp_toolkit.astro.epochs import DAY_S

FORMAT_VERSION = 3
#: The key of a result, or of one of its families, that was flown in an earlier format's physics.
PHYSICS_KEY = "physics_format"


def upgraded(record: Mapping[str, Any], version: int, transfer: Transfer) -> dict[str, Any]:
    """The record in the current format. Whatever is damaged is left for its reader to refuse."""
    record = dict(record)
    if version < 2:
        record.setdefault("certainty", "unknown")
        record = _on_each_trajectory(record, lambda entry: _with_design(entry, transfer))
    if version < 3:
        record = _on_each_trajectory(record, lambda entry: entry | {PHYSICS_KEY: 2})
    return record


def in_physics_of(version: int, transfer: Transfer) -> Transfer:
    """The transfer as that format read its scenario; itself, if that has not changed."""
    migration: Any = find_plugin("migrations", f"format_{version}")
    # Whatever is implausible about the scenario was reported when it was first read.
    with reading_stored(), warnings.catch_warnings(action="ignore"):
        restated: Transfer = migration.restate(transfer)
    return restated


def _on_each_trajectory(
    record: dict[str, Any], change: Callable[[dict[str, Any]], dict[str, Any]]
) -> dict[str, Any]:
    if isinstance(families := record.get("families"), list):
        record = record | {"families": [change(f) if isinstance(f, dict) else f for f in families]}
    return change(record)


def _with_design(entry: dict[str, Any], transfer: Transfer) -> dict[str, Any]:
    """In format 1, only the duration could be free."""
    trajectory = entry.get("trajectory")
    if not isinstance(trajectory, dict):
        return entry
    design, duration = {}, trajectory.get("duration")
    if transfer.variables and isinstance(duration, int | float):
        design[DURATION_NAME] = duration * (transfer.dynamics.time_s / DAY_S)
    return entry | {"design": design, "trajectory": trajectory | {"design": design}}
