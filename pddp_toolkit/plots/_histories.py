"""Plots of quantities against time, revolution and iteration."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import cycle, groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from pddp_toolkit._drawing import style
from pddp_toolkit._drawing.histories import (
    draw_margins,
    draw_mass,
    draw_throttle,
    draw_thrust,
    finish_history,
    shade,
)
from pddp_toolkit._drawing.scene_builder import scene_of
from pddp_toolkit._drawing.spirals import ELEMENTS, draw_element, draw_thrust_map
from pddp_toolkit._errors import InputError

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
    shade(canvas, scene.burns_days, style.THRUST, 0.15, "thrust")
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


def elements(solution: Solution, ax: Axes | None = None, *, element: str = "a") -> Axes:
    """Plot an osculating element about the central body against days.

    Args:
        solution: The flight to draw.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        element: "a" for the semi-major axis and both apsides, in km; "e" for the eccentricity; or
            "i" for the inclination to the model's x–y plane, in degrees.

    Returns:
        The axes.
    """
    if element not in ELEMENTS:
        raise InputError(f'element must be "a", "e" or "i", not {element!r}')
    return draw_element(style.axes(ax), scene_of(solution, shadows=(), orbits=True), element)


def thrust_map(
    solution: Solution, ax: Axes | None = None, *, shadows: Iterable[Any] | None = None
) -> Axes:
    """Map the throttle and the shadows over the revolution, and the anomaly within it.

    The anomaly counts from the departure's periapsis, and so stays defined on a circular orbit.

    Args:
        solution: The flight to draw.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        shadows: Spans to mark, such as the events of `eclipses`; by default, the shadows that stop
            the engine or that an `eclipse` constraint concerns.

    Returns:
        The axes.
    """
    return draw_thrust_map(style.axes(ax), scene_of(solution, shadows=shadows, orbits=True))
