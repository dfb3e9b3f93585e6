"""The output folder: result.json, trajectory.csv and summary.png."""

import io
import json
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit._drawing.scene import Scene
from pddp_toolkit._drawing.scene_builder import scene_of
from pddp_toolkit._drawing.summary import summary_png
from pddp_toolkit._errors import InputError
from pddp_toolkit._output.files import (
    first_bytes,
    set_aside,
    writable_folder,
    write_atomically,
)
from pddp_toolkit._output.result_json import RESULT_NAME, read_record, result_text
from pddp_toolkit._trajectory.records import Samples
from pddp_toolkit._trajectory.tabulation import phase_numbers
from pddp_toolkit._trajectory.trajectory import MAXIMISED, Trajectory, cost_figure

TRAJECTORY_NAME = "trajectory.csv"
PICTURE_NAME = "summary.png"
COLUMNS = "t_days,x,y,z,vx,vy,vz,mass_kg,throttle,ux,uy,uz"
ENGINE_COLUMNS = ("thrust_n", "available_thrust_n", "isp_s", "power_kw")
LONGEST_TITLE_NAME = 50
# Costs that differ by less than this fraction belong to the same optimum.
_SAME_COST = 1e-6


def save_folder(
    solution: Trajectory,
    content: dict[str, Any],
    directory: str | Path,
    *,
    paint: Callable[[Scene, str], bytes] = summary_png,
    notify: Callable[[str], None] = warnings.warn,
) -> Path:
    """Write the folder, with `content` as its result.json, and return its path.

    Only files that this result supersedes are replaced; any others are moved aside.
    """
    folder = writable_folder(directory)
    result = result_text(content)
    if reason := _reason_to_keep(folder, solution, content):
        set_aside(folder, (RESULT_NAME, TRAJECTORY_NAME, PICTURE_NAME), reason, notify)
    # The result comes first, as the other two can be made from it; stale ones must not outlive it.
    write_atomically(folder / RESULT_NAME, result.encode())
    for name in (TRAJECTORY_NAME, PICTURE_NAME):
        (folder / name).unlink(missing_ok=True)
    scene = scene_of(solution, end_orbits=True, picks_frame=True)
    later = ENGINE_COLUMNS if "engine" in content["scenario"] else ()
    columns = {name: getattr(scene.samples, name) for name in later}
    if solution.transfer.encounters:
        columns["phase"] = phase_numbers(solution, scene.samples.t_days)
    write_atomically(folder / TRAJECTORY_NAME, _trajectory_csv(scene.samples, columns))
    write_atomically(folder / PICTURE_NAME, paint(scene, _title(solution, content["status"])))
    return folder


def _trajectory_csv(at: Samples, later: dict[str, np.ndarray]) -> bytes:
    extra, header = later.values(), ",".join([COLUMNS, *later])
    rows = np.column_stack([at.t_days, at.state, at.mass_kg, at.throttle, at.direction, *extra])
    text = io.BytesIO()
    # A failed attempt may end in a collision, beyond which there is no flight to list.
    np.savetxt(text, rows[np.isfinite(rows).all(axis=1)], "%.15g", ",", header=header, comments="")
    return text.getvalue()


def _title(solution: Trajectory, status: str) -> str:
    name = solution.transfer.name
    if len(name) > LONGEST_TITLE_NAME:
        name = name[: LONGEST_TITLE_NAME - 1] + "…"
    if not solution.converged:
        return f"{name}: NOT CONVERGED (status: {status}); this is the best attempt"
    return (
        f"{name}: {solution.final_mass_kg:.3f} kg after {solution.duration_days:.6g} days, "
        f"Δv {solution.delta_v_m_s:.1f} m/s"
    )


def _reason_to_keep(folder: Path, solution: Trajectory, content: dict[str, Any]) -> str:
    """Say why the files there must be kept, or return "" if this result supersedes them."""
    try:
        record = read_record(folder / RESULT_NAME, content["format_version"])
    except InputError:
        # A file that this release cannot read may still matter, such as a newer release's result.
        return "the folder held files that are no result of this release"
    trajectory = folder / TRAJECTORY_NAME
    if trajectory.exists() and first_bytes(trajectory, len(COLUMNS)) != COLUMNS.encode():
        return f"the folder held a {TRAJECTORY_NAME} that the toolkit did not write"
    if record.get("converged") is False:
        return ""
    if not solution.converged:
        return "this run did not converge"
    scenarios = record["scenario"], json.loads(json.dumps(content["scenario"]))
    old, new = ({k: v for k, v in s.items() if k not in ("name", "solver")} for s in scenarios)
    if old != new:
        return "the folder held a result of another scenario"
    key = cost_figure(solution.transfer)
    cost = record.get(key)
    sense = -1 if key in MAXIMISED else 1
    is_as_good = (
        isinstance(cost, float) and sense * (getattr(solution, key) - cost) <= cost * _SAME_COST
    )
    return "" if is_as_good else "the folder held a better result of this scenario"
