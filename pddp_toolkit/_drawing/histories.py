"""Drawing quantities against time."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from pddp_toolkit._drawing import style
from pddp_toolkit._drawing.scene import Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        # Margins in different units can share an axis only as fractions of their own range.
        scale = 1.0 if len(units) == 1 else np.nanmax(abs(values)) or 1.0
        label = style.literal(f"{margin.label}: least margin {margin.margin:.3g} {margin.unit}")
        ax.plot(at.t_days, values / scale, color=colour, label=label)
        ax.plot(margin.t_days, margin.margin / scale, "o", color=colour, markersize=4)
    unit = units.pop() if len(units) == 1 else "fraction of its greatest"
    return finish_history(
        ax, scene, style.literal(f"margin ({unit})" if unit else "margin"), columns=2
    )


def shade(ax: Axes, spans_days: list[Any], colour: str, alpha: float, label: str) -> None:
    for start, end in spans_days:
        # The edge keeps a span of a few minutes visible.
        ax.axvspan(start, end, color=colour, alpha=alpha, linewidth=0.5, label=label)


def finish_history(
    ax: Axes, scene: Scene, quantity: str, columns: int = 4, *, marks_shadows: bool = True
) -> Axes:
    shade(ax, scene.shadows_days * marks_shadows, style.SHADOW, 0.35, "shadow")
    for each in scene.encounters:
        ax.axvline(
            each.t_days,
            color=style.ENCOUNTER,
            linestyle="--",
            linewidth=1,
            label=style.literal(each.kind),
        )
        stays = [(each.t_days, each.t_days + each.stay_days)] * bool(each.stay_days)
        shade(ax, stays, style.ENCOUNTER, 0.2, "stay")
    ax.set(xlabel="time (days)", ylabel=quantity)
    ax.margins(x=0)
    ax.locator_params(axis="x", nbins=6)
    ax.ticklabel_format(axis="x", scilimits=(-2, 6))
    if ax.get_legend_handles_labels()[0]:
        style.legend(ax, columns)
    return ax
