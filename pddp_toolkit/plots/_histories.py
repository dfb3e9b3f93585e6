"""Quantities against time, and against iteration."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import cycle, groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from pddp_toolkit.plots import _style as style
from pddp_toolkit.plots._scene import Scene, scene_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pddp_toolkit._solver.results.solution import Solution


def throttle(
    solution: Solution, ax: Axes | None = None, *, shadows: Iterable[Any] | None = None
) -> Axes:
    """Plot the throttle, from 0 to 1, against days.

    Args:
        solution: The flight to draw.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        shadows: Spans to mark, such as the events of `eclipses`; by default, the shadows that stop
            the engine or that an `eclipse` constraint concerns.

    Returns:
        The axes.
    """
    return draw_throttle(style.axes(ax), scene_of(solution, shadows=shadows))


def thrust(
    solution: Solution, ax: Axes | None = None, *, shadows: Iterable[Any] | None = None
) -> Axes:
    """Plot the thrust that is available and the thrust that is used, in N, against days.

    Args:
        solution: The flight to draw.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        shadows: Spans to mark, such as the events of `eclipses`; by default, the shadows that stop
            the engine or that an `eclipse` constraint concerns.

    Returns:
        The axes.
    """
    return draw_thrust(style.axes(ax), scene_of(solution, shadows=shadows))


def mass(solution: Solution, ax: Axes | None = None) -> Axes:
    """Plot the spacecraft's mass, in kg, against days.

    Args:
        solution: The flight to draw.
        ax: The axes to draw on; by default, those of a new pyplot figure.

    Returns:
        The axes.
    """
    return draw_mass(style.axes(ax), scene_of(solution))


def margins(
    solution: Solution, ax: Axes | None = None, *, shadows: Iterable[Any] | None = None
) -> Axes:
    """Plot each path constraint's margin against days, and mark its least; negative is violated.

    Args:
        solution: The flight to draw.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        shadows: Spans to mark, such as the events of `eclipses`; by default, the shadows that stop
            the engine or that an `eclipse` constraint concerns.

    Returns:
        The axes.
    """
    return draw_margins(style.axes(ax), scene_of(solution, shadows=shadows))


def switching_function(solution: Solution, ax: Axes | None = None) -> Axes:
    """Plot the switching function against days, and shade the burns.

    Args:
        solution: The flight to draw.
        ax: The axes to draw on; by default, those of a new pyplot figure.

    Returns:
        The axes.
    """
    canvas, scene = style.axes(ax), scene_of(solution)
    at = scene.samples
    canvas.axhline(0, color=style.GUIDE, linewidth=0.8)
    canvas.plot(at.t_days, at.switching, color=style.COAST)
    _shade(canvas, scene.burns_days, style.THRUST, 0.15, "thrust")
    return finish_history(canvas, scene, "switching function")


def thrust_angles(solution: Solution, ax: Axes | None = None) -> Axes:
    """Plot the thrust's azimuth from +x about z, and its elevation, in degrees against days.

    The lines are faint while the engine is off.

    Args:
        solution: The flight to draw.
        ax: The axes to draw on; by default, those of a new pyplot figure.

    Returns:
        The axes.
    """
    canvas, scene = style.axes(ax), scene_of(solution)
    at = scene.samples
    x, y, z = at.direction.T
    angles = {"azimuth": np.arctan2(y, x), "elevation": np.arctan2(z, np.hypot(x, y))}
    for (label, radians), colour in zip(angles.items(), style.SERIES, strict=False):
        wraps = 1 + np.flatnonzero(abs(np.diff(radians)) > np.pi)
        t_days, degrees, level = (
            np.insert(values, wraps, np.nan)
            for values in (at.t_days, np.degrees(radians), scene.is_burning * 1.0)
        )
        canvas.plot(t_days, degrees, color=colour, linewidth=0.7, alpha=0.35)
        canvas.plot(t_days, np.where(level > 0.5, degrees, np.nan), color=colour, label=label)
    canvas.set(ylim=(-185, 185), yticks=range(-180, 181, 90))
    return finish_history(canvas, scene, "thrust angle (deg)")


def costates(solution: Solution, ax: Axes | None = None) -> Axes:
    """Plot the seven non-dimensional costates against days, with the stage boundaries.

    Args:
        solution: The flight to draw.
        ax: The axes to draw on; by default, those of a new pyplot figure.

    Returns:
        The axes.
    """
    canvas, scene = style.axes(ax), scene_of(solution)
    names = [*"123456", "m"]
    for name, values, colour in zip(names, scene.samples.costate.T, style.SERIES, strict=True):
        canvas.plot(scene.samples.t_days, values, color=colour, label=rf"$\lambda_{name}$")
    boundaries = solution.stage_times_days
    look = {"color": "0.85", "linewidth": 0.6, "zorder": 0, "label": "stage boundary"}
    canvas.vlines(boundaries, 0, 1, transform=canvas.get_xaxis_transform(), **look)
    return finish_history(canvas, scene, "costate (non-dimensional)")


def convergence(solution: Solution, ax: Axes | None = None) -> Axes:
    """Plot the residual at each iteration, coloured by phase, and the throttle's smoothing ρ1.

    Args:
        solution: The solution whose `history` is drawn.
        ax: The axes to draw on; by default, those of a new pyplot figure.

    Returns:
        The axes.
    """
    canvas: Axes = style.axes(ax)
    history = solution.history
    colours = dict(zip(dict.fromkeys(it.phase for it in history), cycle(style.SERIES)))
    for phase, run in groupby(history, key=lambda it: it.phase):
        iterations, residuals = np.array([(it.iteration, it.residual) for it in run], float).T
        canvas.plot(iterations, residuals, ".-", color=colours[phase], linewidth=0.8, label=phase)
    iterations, smoothing = np.reshape([(it.iteration, it.smoothing) for it in history], (-1, 2)).T
    canvas.step(iterations, smoothing, "--", where="post", color=style.GUIDE, label=r"$\rho_1$")
    canvas.set_yscale("log", nonpositive="mask")
    canvas.set(xlabel="iteration", ylabel="residual")
    style.legend(canvas)
    return canvas


def draw_throttle(ax: Axes, scene: Scene) -> Axes:
    at = scene.samples
    ax.fill_between(at.t_days, at.throttle, color=style.THRUST, alpha=0.15, linewidth=0)
    ax.plot(at.t_days, at.throttle, color=style.THRUST)
    ax.set(ylim=(-0.05, 1.05), yticks=(0, 0.5, 1))
    return finish_history(ax, scene, "throttle")


def draw_thrust(ax: Axes, scene: Scene) -> Axes:
    at = scene.samples
    ax.fill_between(at.t_days, at.thrust_n, color=style.THRUST, alpha=0.15, linewidth=0)
    ax.plot(at.t_days, at.thrust_n, color=style.THRUST, label="used")
    ax.plot(at.t_days, at.available_thrust_n, "--", color="black", linewidth=0.9, label="available")
    return finish_history(ax, scene, "thrust (N)")


def draw_mass(ax: Axes, scene: Scene) -> Axes:
    ax.plot(scene.samples.t_days, scene.samples.mass_kg, color=style.COAST)
    ax.ticklabel_format(axis="y", useOffset=False)
    return finish_history(ax, scene, "mass (kg)")


def draw_margins(ax: Axes, scene: Scene) -> Axes:
    if not scene.margins:
        ax.text(0.5, 0.5, "no path constraints", ha="center", transform=ax.transAxes)
        return finish_history(ax, scene, "margin")
    at, units = scene.samples, {margin.unit for margin in scene.margins}
    ax.axhline(0, color=style.GUIDE, linewidth=0.8)
    for margin, values, colour in zip(scene.margins, at.margins.T, cycle(style.SERIES)):
        # Margins in different units can share an axis only as shares of their own range.
        scale = 1.0 if len(units) == 1 else np.nanmax(abs(values)) or 1.0
        label = style.literal(f"{margin.label} ≥ {margin.margin:.3g} {margin.unit}")
        ax.plot(at.t_days, values / scale, color=colour, label=label)
        ax.plot(margin.t_days, margin.margin / scale, "o", color=colour, markersize=4)
    unit = units.pop() if len(units) == 1 else "share of its greatest"
    return finish_history(
        ax, scene, style.literal(f"margin ({unit})" if unit else "margin"), columns=2
    )


def _shade(ax: Axes, spans_days: list[Any], colour: str, alpha: float, label: str) -> None:
    for start, end in spans_days:
        # The edge keeps a span of a few minutes visible.
        ax.axvspan(start, end, color=colour, alpha=alpha, linewidth=0.5, label=label)


def finish_history(
    ax: Axes, scene: Scene, quantity: str, columns: int = 4, *, marks_shadows: bool = True
) -> Axes:
    _shade(ax, scene.shadows_days * marks_shadows, style.SHADOW, 0.35, "shadow")
    for each in scene.encounters:
        ax.axvline(
            each.t_days,
            color=style.ENCOUNTER,
            linestyle="--",
            linewidth=1,
            label=style.literal(each.kind),
        )
        stays = [(each.t_days, each.t_days + each.stay_days)] * bool(each.stay_days)
        _shade(ax, stays, style.ENCOUNTER, 0.2, "stay")
    ax.set(xlabel="time (days)", ylabel=quantity)
    ax.margins(x=0)
    ax.locator_params(axis="x", nbins=6)
    ax.ticklabel_format(axis="x", scilimits=(-2, 6))
    if ax.get_legend_handles_labels()[0]:
        style.legend(ax, columns)
    return ax
