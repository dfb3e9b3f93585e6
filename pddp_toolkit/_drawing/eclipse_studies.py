"""Shadows and propellant against the date of departure."""

from typing import Any

import numpy as np

from pddp_toolkit._drawing import style


def draw_eclipse_study(
    ax: Any,
    epochs: list[str],
    propellant_kg: np.ndarray,
    total_minutes: np.ndarray,
    longest_minutes: np.ndarray,
    limit_minutes: float | None,
) -> None:
    """Draw the shadows as bars, and the propellant as a line on a second axis."""
    from matplotlib import dates

    days = dates.date2num(np.array(epochs, dtype="datetime64[us]"))
    step, is_solved = days[1] - days[0], np.isfinite(propellant_kg)
    for minutes, width, colour, label in (
        (total_minutes, 0.85, "0.75", "total shadow"),
        (longest_minutes, 0.5, style.COAST, "longest shadow"),
    ):
        ax.bar(days, np.nan_to_num(minutes), width * step, color=colour, label=label)
    if limit_minutes:
        ax.axhline(limit_minutes, color=style.SHADOW, linewidth=0.8, linestyle="--", label="limit")
    if not is_solved.all():
        marks = {"marker": "x", "color": style.SHADOW, "ls": "", "clip_on": False}
        ax.plot(days[~is_solved], np.zeros((~is_solved).sum()), label="no solution", **marks)
    look, right = {"color": style.THRUST, "marker": "o", "markersize": 4}, ax.twinx()
    right.plot(days, propellant_kg, **look)
    right.set_ylabel("propellant (kg)", color=style.THRUST)
    right.ticklabel_format(axis="y", useOffset=False)
    ax.plot([], [], label="propellant", **look)
    locator = dates.AutoDateLocator()
    ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    top = max(np.nan_to_num(total_minutes).max(), limit_minutes or 0, 1)
    # The limits stay automatic, so that axes which share them have room for every panel.
    ax.update_datalim([(days[0] - step, 0), (days[-1] + step, top)])
    for each in (ax, right):
        each.margins(x=0)
    ax.set(xlabel="departure (UTC)", ylabel="time in shadow (min)")
    style.legend(ax, 5)
