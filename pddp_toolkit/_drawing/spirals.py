"""Pictures that stay legible over hundreds of revolutions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pddp_toolkit._drawing import style
from pddp_toolkit._drawing.histories import finish_history
from pddp_toolkit._drawing.scene import Scene
from pddp_toolkit._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ELEMENTS = ("a", "e", "i")
CELLS_PER_TURN = 360


def _orbits(scene: Scene) -> dict[str, np.ndarray]:
    if not scene.orbits:
        raise InputError("this model has no attracting body, so the flight has no orbit to draw")
    return scene.orbits


def draw_element(ax: Axes, scene: Scene, element: str) -> Axes:
    orbits, t_days = _orbits(scene), scene.samples.t_days
    if element != "a":
        key, quantity = ("e", "e") if element == "e" else ("i_deg", "i (deg)")
        ax.plot(t_days, orbits[key], color=style.COAST, linewidth=1)
        return finish_history(ax, scene, quantity, marks_shadows=False)
    a_km, e = np.where(orbits["e"] < 1, orbits["a_km"], np.nan), orbits["e"]
    lines = {"apoapsis": a_km * (1 + e), "a": a_km, "periapsis": orbits["a_km"] * (1 - e)}
    for (label, distances_km), colour in zip(lines.items(), style.SERIES, strict=False):
        ax.plot(t_days, distances_km, color=colour, linewidth=1, label=label)
    return finish_history(ax, scene, "distance (km)", marks_shadows=False)


def draw_thrust_map(ax: Axes, scene: Scene) -> Axes:
    from matplotlib.colors import to_rgb

    at, turns = scene.samples, np.fmax.accumulate(np.nan_to_num(_orbits(scene)["turns"]))
    count = max(1, int(np.ceil(turns[-1])))
    cells = np.add.outer((np.arange(CELLS_PER_TURN) + 0.5) / CELLS_PER_TURN, np.arange(count))
    t_days = np.interp(cells, turns, at.t_days)
    throttle = np.nan_to_num(np.interp(t_days, at.t_days, at.throttle)).clip(0, 1)[..., None]
    coast, thrust = 0.8 + 0.2 * np.array(to_rgb(style.COAST)), np.array(to_rgb(style.THRUST))
    picture = coast + throttle * (thrust - coast)
    starts, ends = np.sort(np.reshape(scene.shadows_days, (-1, 2)), axis=0).T
    picture[starts.searchsorted(t_days) > ends.searchsorted(t_days)] = to_rgb(style.SHADOW)
    picture[(cells < turns[0]) | (cells > turns[-1])] = 1.0
    ax.imshow(picture, origin="lower", aspect="auto", extent=(0, count, 0, 360))
    colours: dict[str, Any] = {"coast": coast, "thrust": thrust}
    for label, colour in (colours | ({"shadow": style.SHADOW} if len(starts) else {})).items():
        ax.fill_between([], [], color=colour, label=label)
    ax.set(xlabel="revolution", ylabel="anomaly (deg)", yticks=range(0, 361, 90))
    style.legend(ax)
    return ax
