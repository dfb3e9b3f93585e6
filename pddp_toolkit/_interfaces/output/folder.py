"""The output folder: result.json, trajectory.csv and summary.png."""

from __future__ import annotations

import io
import itertools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.output.files import writable_folder, write_atomically
from pddp_toolkit._interfaces.output.result_file import RESULT_NAME, read_record, result_text
from pddp_toolkit._solver.results.tabulation import phase_numbers
from pddp_toolkit.plots._scene import Scene, scene_of
from pddp_toolkit.plots._summary import summary_png

if TYPE_CHECKING:
    from pddp_toolkit._solver.results.records import Samples
    from pddp_toolkit._solver.results.solution import Solution

TRAJECTORY_NAME = "trajectory.csv"
PICTURE_NAME = "summary.png"
COLUMNS = "t_days,x,y,z,vx,vy,vz,mass_kg,throttle,ux,uy,uz"
ENGINE_COLUMNS = ("thrust_n", "available_thrust_n", "isp_s", "power_kw")
LONGEST_TITLE_NAME = 50


def save(
    solution: Solution,
    directory: str | Path,
    *,
    paint: Callable[[Scene, str], bytes] = summary_png,
    notify: Callable[[str], None] = warnings.warn,
) -> Path:
    """Write the folder and return its path. A failure never replaces an earlier success."""
    folder = writable_folder(directory)
    result = result_text(solution)
    if not solution.converged and _holds_a_result_worth_keeping(folder):
        notify(f"this run did not converge, so the earlier result is kept in {_set_aside(folder)}")
    # The result comes first, as the other two can be made from it; stale ones must not outlive it.
    write_atomically(folder / RESULT_NAME, result.encode())
    for name in (TRAJECTORY_NAME, PICTURE_NAME):
        (folder / name).unlink(missing_ok=True)
    scene = scene_of(solution, end_orbits=True)
    later = ENGINE_COLUMNS if "engine" in solution.transfer.to_dict() else ()
    columns = {name: getattr(scene.samples, name) for name in later}
    if solution.transfer.encounters:
        columns["phase"] = phase_numbers(solution, scene.samples.t_days)
    write_atomically(folder / TRAJECTORY_NAME, _trajectory_csv(scene.samples, columns))
    write_atomically(folder / PICTURE_NAME, paint(scene, _title(solution)))
    return folder


def _trajectory_csv(at: Samples, later: dict[str, np.ndarray]) -> bytes:
    extra, header = later.values(), ",".join([COLUMNS, *later])
    rows = np.column_stack([at.t_days, at.state, at.mass_kg, at.throttle, at.direction, *extra])
    text = io.BytesIO()
    # A failed attempt may end in a collision, beyond which there is no flight to list.
    np.savetxt(text, rows[np.isfinite(rows).all(axis=1)], "%.15g", ",", header=header, comments="")
    return text.getvalue()


def _title(solution: Solution) -> str:
    name = solution.name
    if len(name) > LONGEST_TITLE_NAME:
        name = name[: LONGEST_TITLE_NAME - 1] + "…"
    if not solution.converged:
        return f"{name}: NOT CONVERGED (status: {solution.status}); this is the best attempt"
    return (
        f"{name}: {solution.final_mass_kg:.3f} kg after {solution.duration_days:.6g} days, "
        f"Δv {solution.delta_v_m_s:.1f} m/s"
    )


def _holds_a_result_worth_keeping(folder: Path) -> bool:
    try:
        return read_record(folder / RESULT_NAME).get("converged") is not False
    except InputError:
        # What this release cannot read may still be precious, such as a newer one's result.
        return (folder / RESULT_NAME).is_file()


def _set_aside(folder: Path) -> Path:
    shelves = (folder / f"earlier_{number}" for number in itertools.count(1))
    shelf = next(path for path in shelves if not path.exists())
    shelf.mkdir()
    for name in (RESULT_NAME, TRAJECTORY_NAME, PICTURE_NAME):
        if (folder / name).exists():
            (folder / name).rename(shelf / name)
    return shelf
