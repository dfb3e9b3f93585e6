"""Plots of paths through space, in a plane or in three dimensions."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from pddp_toolkit._drawing import style
from pddp_toolkit._drawing.paths import draw_overlay, draw_trajectory
from pddp_toolkit._drawing.scene_builder import scene_of
from pddp_toolkit._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pddp_toolkit._solver.results.solution import Solution


def trajectory(
    solution: Solution,
    ax: Axes | None = None,
    *,
    plane: str = "xy",
    shadows: Iterable[Any] | None = None,
    end_orbits: bool = True,
    frame: str | None = None,
) -> Axes:
    """Plot burns, coasts, bodies, end orbits and keep-out spheres, in the scenario's units.

    Args:
        solution: The flight to draw.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        plane: The two axes to project on, such as "xz".
        shadows: Spans to mark, such as the events of `eclipses`; by default, the shadows that stop
            the engine or that an `eclipse` constraint concerns.
        end_orbits: Whether to draw an unpowered revolution through each end.
        frame: "inertial", "rotating", or the pair to rotate with, such as "sun-earth"; by default,
            the model's own axes. Rotating axes have the units of the pair's three-body problem.

    Returns:
        The axes.
    """
    _check_plane(plane)
    scene = scene_of(solution, shadows=shadows, end_orbits=end_orbits, frame=frame)
    return draw_trajectory(style.axes(ax), scene, plane)


def trajectory_3d(
    solution: Solution,
    ax: Axes | None = None,
    *,
    shadows: Iterable[Any] | None = None,
    end_orbits: bool = True,
    frame: str | None = None,
) -> Axes:
    """Plot the same as `trajectory`, in three dimensions.

    Args:
        solution: The flight to draw.
        ax: Axes made with `projection="3d"`; by default, those of a new pyplot figure.
        shadows: Spans to mark, such as the events of `eclipses`; by default, the shadows that stop
            the engine or that an `eclipse` constraint concerns.
        end_orbits: Whether to draw an unpowered revolution through each end.
        frame: The axes, as for `trajectory`.

    Returns:
        The axes.
    """
    scene = scene_of(solution, shadows=shadows, end_orbits=end_orbits, frame=frame)
    return draw_trajectory(style.axes(ax, solid=True), scene, "xyz")


def overlay(
    solutions: Iterable[Solution],
    ax: Axes | None = None,
    *,
    plane: str = "xy",
    labels: Sequence[str] | None = None,
    frame: str | None = None,
) -> Axes:
    """Plot several solutions in a colour each, thick where they thrust.

    Args:
        solutions: At least one flight, all in the same units.
        ax: 2D or 3D axes; by default, the 2D ones of a new pyplot figure.
        plane: The two axes that a 2D plot projects on, such as "xz".
        labels: The legend's entry for each; by default, its final mass and name.
        frame: The axes, as for `trajectory`. "rotating" lets a flight of the real sky join one of
            the three-body problem.

    Returns:
        The axes.
    """
    _check_plane(plane)
    solutions = list(solutions)
    if labels is None:
        # The mass comes first, as a legend drops a label that starts with an underscore.
        labels = [style.literal(f"{each.final_mass_kg:.2f} kg, {each.name}") for each in solutions]
    if not solutions or len(labels) != len(solutions):
        raise InputError("overlay needs at least one solution, and as many labels as solutions")
    solid = ax is not None and ax.name == "3d"
    canvas, plane = style.axes(ax, solid=solid), "xyz" if solid else plane
    scenes = [scene_of(each, end_orbits=each is solutions[0], frame=frame) for each in solutions]
    return draw_overlay(canvas, scenes, labels, plane)


def _check_plane(plane: str) -> None:
    if plane not in ("xy", "xz", "yz", "yx", "zx", "zy"):
        raise InputError(f'plane must be two of x, y and z, such as "xz", not {plane!r}')
