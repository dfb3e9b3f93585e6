"""Time in shadow against the date of departure."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pddp_toolkit._drawing import style
from pddp_toolkit.astro import OCCULTING_BODIES, planet_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pddp_toolkit._eclipses.reports import EclipseSweep

PLANET_COLOUR, MOON_COLOUR = style.COAST, style.THRUST


def launch_windows(sweep: EclipseSweep, ax: Axes | None = None) -> Axes:
    """Plot the minutes in each body's shadow against the departure, and shade dates with none.

    Args:
        sweep: The result of `eclipse_sweep`.
        ax: The axes to draw on; by default, those of a new pyplot figure.

    Returns:
        The axes.
    """
    from matplotlib import dates

    canvas = style.axes(ax)
    days = dates.date2num(np.array(sweep.epochs, dtype="datetime64[us]"))
    step_days = days[1] - days[0] if len(days) > 1 else 1.0
    edges = np.append(days, days[-1] + step_days) - step_days / 2
    places = {epoch: place for place, epoch in enumerate(sweep.epochs)}
    for window in sweep.windows:
        first, last = (places[epoch] for epoch in window)
        shading = {"color": style.DEPARTURE, "alpha": 0.15, "linewidth": 0}
        canvas.axvspan(edges[first], edges[last + 1], label="no eclipse", **shading)
    below = np.zeros(len(days))
    for body in OCCULTING_BODIES:
        colour = PLANET_COLOUR if planet_of(body) == body else MOON_COLOUR
        minutes = [
            sum(e.duration_minutes for e in found if e.body == body) for found in sweep.events
        ]
        if any(minutes):
            label = f"{body.title()}'s shadow"
            canvas.stairs(
                below + minutes, edges, baseline=below, fill=True, color=colour, label=label
            )
            below = below + minutes
    locator = dates.AutoDateLocator()
    canvas.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    canvas.set(xlim=edges[[0, -1]], ylim=(0, 1.05 * max(below.max(), 1)))
    canvas.set(xlabel="departure (UTC)", ylabel="time in shadow (min)")
    style.legend(canvas)
    axes: Axes = canvas
    return axes
