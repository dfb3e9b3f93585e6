"""Paths through space, in a plane or in three dimensions."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.linalg import norm

from pddp_toolkit._drawing import style
from pddp_toolkit._drawing.scene import SPIRAL_TURNS, Landmark, Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ARROWS = 60
TICK_SCALES = ((1e6, "million "), (1e3, "thousand "))
#: These are fractions of the size of the trajectory.
ARROW_LENGTH, SMALLEST_DISC, FARTHEST_BODY, THINNEST_BOX = 0.06, 0.008, 0.6, 0.4


def draw_overlay(ax: Any, scenes: list[Scene], labels: Sequence[str], plane: str) -> Axes:
    for scene, label, colour in zip(scenes, labels, cycle(style.SERIES), strict=False):
        _draw_surroundings(ax, scene, plane)
        _line(ax, scene.positions, plane, color=colour, linewidth=0.9, label=label)
        _line(ax, _during(scene, scene.burns_days), plane, color=colour, linewidth=2.4)
    return _finish(ax, scenes[0], plane, legend_columns=2)


def draw_trajectory(ax: Any, scene: Scene, plane: str) -> Axes:
    """Draw on the axes named by the two or three letters of `plane`."""
    _draw_surroundings(ax, scene, plane)
    path, burns = scene.positions, scene.burns_days
    width = (
        max(0.04, 0.6 * SPIRAL_TURNS / np.nanmax(scene.orbits["turns"])) if scene.is_spiral else 1.0
    )
    _line(ax, path, plane, color=style.COAST, linewidth=width, label="coast")
    _line(ax, _during(scene, burns), plane, color=style.THRUST, linewidth=2 * width, label="thrust")
    if not scene.is_spiral:
        _line(ax, _arrows(scene), plane, color=style.THRUST, linewidth=0.6, alpha=0.7)
    if scene.shadows_days:
        # The markers keep a pass of a few minutes visible.
        shaded = _during(scene, scene.shadows_days)
        marks = {
            "marker": "o",
            "markersize": 3 * width,
            "linewidth": 3.5 * width,
            "label": "shadow",
        }
        _line(ax, shaded, plane, color=style.SHADOW, **marks)
    ends = (
        ("departure", path[0], style.DEPARTURE, "o", "origin at arrival"),
        ("arrival", scene.arrival, style.ARRIVAL, "s", "target at departure"),
    )
    for (name, place, colour, marker, other_name), date, other in zip(
        ends, scene.end_dates, scene.other_places, strict=True
    ):
        look = {"color": colour, "marker": marker, "ls": ""}
        _line(ax, place[None], plane, label=name + date, **look)
        if np.isfinite(other).all():
            _line(ax, other[None], plane, label=other_name, markerfacecolor="none", **look)
    for encounter, marker in zip(scene.encounters, cycle("D^vPX"), strict=False):
        when = encounter.utc[:10] if encounter.utc else f"day {encounter.t_days:.1f}"
        look = {"color": style.ENCOUNTER, "marker": marker, "ls": ""}
        label = style.literal(f"{encounter.name[:30].lstrip('_')} {when}")
        _line(ax, np.array([encounter.state]), plane, label=label, **look)
        if encounter.stay_days:
            stay = _during(scene, [(encounter.t_days, encounter.t_days + encounter.stay_days)])
            _line(ax, stay, plane, color=style.ENCOUNTER, linewidth=2)
    has_others = np.isfinite(scene.other_places).any() or scene.encounters
    return _finish(ax, scene, plane, legend_columns=3 if has_others else 6)


def _project(points: np.ndarray, plane: str) -> np.ndarray:
    return points[..., ["xyz".index(letter) for letter in plane]]


def _line(ax: Any, points: np.ndarray, plane: str, **look: Any) -> None:
    ax.plot(*_project(points, plane).T, **look)


def _size(scene: Scene) -> float:
    points = np.concatenate([scene.positions, [scene.arrival[:3]], *scene.end_orbits])
    return float(np.max(np.nanmax(points, axis=0) - np.nanmin(points, axis=0)))


def _during(scene: Scene, spans_days: list[tuple[float, float]]) -> np.ndarray:
    """Return the positions within each span, separated by rows of NaN that break the line."""
    t = scene.samples.t_days
    pieces = [
        [start, *t[t.searchsorted(start, "right") : t.searchsorted(end)], end, np.nan]
        for start, end in spans_days
    ]
    times = np.concatenate([[], *pieces])
    return np.column_stack([np.interp(times, t, x) for x in scene.positions.T])


def _arrows(scene: Scene) -> np.ndarray:
    """Return short strokes along the thrust, evenly spaced along the path."""
    travelled = np.nancumsum(norm(np.diff(scene.positions, axis=0), axis=1))
    rows = np.unique(np.searchsorted(travelled, np.linspace(0, travelled[-1], ARROWS)))
    rows = rows[scene.is_burning[rows]]
    tails = scene.positions[rows]
    tips = tails + ARROW_LENGTH * _size(scene) * scene.directions[rows]
    return np.stack([tails, tips, tails * np.nan], axis=1).reshape(-1, 3)


def _draw_surroundings(ax: Any, scene: Scene, plane: str) -> None:
    for orbit, colour in zip(scene.end_orbits, (style.DEPARTURE, style.ARRIVAL), strict=False):
        _line(ax, orbit, plane, color=colour, linewidth=0.9, linestyle="--")
    for orbit in scene.encounter_orbits:
        _line(ax, orbit, plane, color=style.ENCOUNTER, linewidth=0.7, linestyle="--")
    size = _size(scene)
    for body in scene.landmarks:
        apart = norm(body.track - scene.positions, axis=1)
        # A distant body would shrink the trajectory to a dot.
        if np.nanmin(apart) < FARTHEST_BODY * size or body.keep_out_radii:
            _draw_body(ax, body, body.track[np.nanargmin(apart)], plane, size)


def _draw_body(ax: Any, body: Landmark, centre: np.ndarray, plane: str, size: float) -> None:
    """Draw a body where the spacecraft passes nearest, with its track if it moves."""
    if np.nanmax(norm(body.track - centre, axis=1)) > SMALLEST_DISC * size:
        _line(ax, body.track, plane, color=style.GUIDE, linewidth=0.6, linestyle=":")
    where = _project(centre, plane)
    radius = max(body.radius or 0, SMALLEST_DISC * size)
    _ball(ax, where, radius, color="0.35")
    for keep_out in body.keep_out_radii:
        _ball(ax, where, keep_out, color=style.GUIDE, alpha=0.2, label="keep-out")
    name = style.literal(body.name.capitalize())
    if name not in [text.get_text() for text in ax.texts]:
        below = where - (radius + SMALLEST_DISC * size) * np.eye(len(plane))[-1]
        ax.text(*below, name, ha="center", va="top", fontsize="small", color="0.25", clip_on=True)


def _ball(ax: Any, centre: np.ndarray, radius: float, **look: Any) -> None:
    around = np.linspace(0, 2 * np.pi, 73)
    if len(centre) == 2:
        x, y = centre[:, None] + radius * np.array([np.cos(around), np.sin(around)])
        ax.fill(x, y, linewidth=0, **look)
        return
    longitude, polar = np.meshgrid(around[::2], around[::4] / 2)
    outward = [np.cos(longitude) * np.sin(polar), np.sin(longitude) * np.sin(polar), np.cos(polar)]
    ax.plot_surface(*(centre[:, None, None] + radius * np.array(outward)), linewidth=0, **look)


def _finish(ax: Any, scene: Scene, plane: str, legend_columns: int) -> Axes:
    # Only the tick labels are scaled, so that the data stay in the scenario's units.
    farthest = np.nanmax(abs(scene.positions))
    factor, word = next((scale for scale in TICK_SCALES if farthest > 3 * scale[0]), (1, ""))
    for name, letter in zip("xyz", plane, strict=False):
        axis = getattr(ax, f"{name}axis")
        axis.set_label_text(f"{letter} ({word}{scene.length_unit})")
        if word:
            axis.set_major_formatter(lambda x, _: f"{x / factor:g}".replace("-", "−"))
    if len(plane) == 3:
        # A planar flight still needs a box with some height.
        limits = np.array([ax.get_xlim(), ax.get_ylim(), ax.get_zlim()])
        sides = np.maximum(np.ptp(limits, axis=1), THINNEST_BOX * np.ptp(limits, axis=1).max())
        xlim, ylim, zlim = limits.mean(axis=1)[:, None] + sides[:, None] * [-0.5, 0.5]
        ax.set(xlim=xlim, ylim=ylim, zlim=zlim)
        ax.set_box_aspect(sides, zoom=0.88)
        ax.locator_params(nbins=4)
        ax.tick_params(labelsize="small", pad=1)
        for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
            axis.labelpad = 7
    else:
        ax.set_aspect("equal", adjustable="datalim")
    style.legend(ax, legend_columns)
    result: Axes = ax
    return result
