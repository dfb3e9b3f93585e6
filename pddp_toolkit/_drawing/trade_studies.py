"""The trade curve of a sweep over one key, and the pork-chop plot of a sweep over two."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pddp_toolkit._drawing import style
from pddp_toolkit._trajectory.trajectory import MAXIMISED
from pddp_toolkit.astro.epochs import as_datetime

_CHANGE = "change of family"
_COST_LABELS = {
    "duration_days": "time of flight (days)",
    "propellant_kg": "propellant (kg)",
    "final_mass_kg": "final mass (kg)",
    "initial_mass_kg": "initial mass (kg)",
    "rated_thrust_n": "least thrust (N)",
}


def draw_trade_study(
    ax: Any,
    keys: Sequence[str],
    values: Sequence[list[Any]],
    figure: str,
    costs: np.ndarray,
    family: np.ndarray,
) -> None:
    """Draw `costs`, which are values of the named figure, over the values of one or two keys."""
    axes = (ax.xaxis, ax.yaxis)
    places = [_label_axis(*parts) for parts in zip(axes, keys, values, strict=False)]
    draw = _draw_curve if len(places) == 1 else _draw_map
    draw(ax, places, costs, family, _COST_LABELS[figure])
    if np.isfinite(costs).any():
        best = np.unravel_index(np.nanargmin(-costs if figure in MAXIMISED else costs), costs.shape)
        point = [*(place[i] for place, i in zip(places, best, strict=True)), costs[best]][:2]
        look = {"marker": "*", "markersize": 12, "ls": "", "markeredgecolor": "black"}
        ax.plot(*point, color=style.THRUST, label=f"best, {costs[best]:.6g}", clip_on=False, **look)
    style.legend(ax)


def _label_axis(axis: Any, key: str, values: list[Any]) -> np.ndarray:
    """Label an axis, and return where the values lie on it."""
    from matplotlib import dates

    is_dated = isinstance(values[0], str)
    axis.set_label_text(style.literal("departure (UTC)" if key == "epoch" else key))
    if not is_dated:
        return np.array(values)
    locator = dates.AutoDateLocator()
    axis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    return np.asarray(dates.date2num([as_datetime(text) for text in values]))


def _draw_curve(
    ax: Any, places: list[np.ndarray], costs: np.ndarray, family: np.ndarray, label: str
) -> None:
    (x,), changes = places, 1 + np.flatnonzero(np.diff(family))
    for part in np.split(np.arange(len(x)), changes):
        colour = style.SERIES[(family[part[0]] - 1) % len(style.SERIES)]
        ax.plot(x[part], costs[part], color=colour, marker="o", markersize=3)
    for k in changes[family[changes] * family[changes - 1] > 0]:
        ax.axvline(x[k - 1 : k + 1].mean(), color=style.GUIDE, linestyle="--", label=_CHANGE)
    if (failed := x[family == 0]).size:
        look = {"marker": "x", "ls": "", "color": style.SHADOW, "label": "no solution found"}
        ax.plot(failed, np.full(len(failed), 0.02), transform=ax.get_xaxis_transform(), **look)
    ax.set_ylabel(label)
    ax.ticklabel_format(axis="y", useOffset=False)


def _draw_map(
    ax: Any, places: list[np.ndarray], costs: np.ndarray, family: np.ndarray, label: str
) -> None:
    from matplotlib.collections import LineCollection

    x, y = (np.concatenate([p[:1], (p[1:] + p[:-1]) / 2, p[-1:]]) for p in places)
    mesh = ax.pcolormesh(x, y, np.ma.masked_invalid(costs.T), cmap="viridis")
    ax.figure.colorbar(mesh, ax=ax, label=label)
    if np.isfinite(costs).any() and np.nanmax(costs) > np.nanmin(costs):
        lines = ax.contour(*places, costs.T, colors="white", linewidths=0.6)
        ax.clabel(lines, fontsize="x-small")
    if not family.all():
        ax.set_facecolor("0.9")
        ax.plot([], [], marker="s", ls="", color="0.9", label="no solution found")

    def differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.argwhere((first != second) & (first * second > 0))

    borders = [[(x[i + 1], y[j]), (x[i + 1], y[j + 1])] for i, j in differ(family[:-1], family[1:])]
    borders += [
        [(x[i], y[j + 1]), (x[i + 1], y[j + 1])] for i, j in differ(family[:, :-1], family[:, 1:])
    ]
    if borders:
        ax.add_collection(LineCollection(borders, colors=style.THRUST, label=_CHANGE))
