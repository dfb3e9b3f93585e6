"""The style that all the plots share. Matplotlib is imported only when something is drawn."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pddp_toolkit._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The colours are from the Okabe–Ito palette, which stays distinct under colour blindness.
THRUST, COAST, DEPARTURE, ARRIVAL = "#D55E00", "#0072B2", "#009E73", "#CC79A7"
SERIES = (COAST, THRUST, DEPARTURE, ARRIVAL, "#E69F00", "#56B4E9", "black")
ENCOUNTER, SHADOW, GUIDE = "#E69F00", "0.15", "0.55"


def axes(ax: Axes | None, *, solid: bool = False) -> Any:
    """Return `ax`, or new axes in a pyplot figure, which `plt.show()` and notebooks display."""
    if ax is None:
        from matplotlib import pyplot

        figure = pyplot.figure(layout="constrained")
        return figure.add_subplot(projection="3d" if solid else None)
    if solid != (ax.name == "3d"):
        kind = 'made with projection="3d"' if solid else "that are two-dimensional"
        raise InputError(f"this plot needs axes {kind}; pass such axes, or none")
    return ax


def png(
    draw: Callable[[Any], object], size_inches: tuple[float, float], dpi: int, rows: int = 1
) -> bytes:
    """Return a picture of the axes, or the column of them, that `draw` fills, without pyplot."""
    from matplotlib.figure import Figure

    figure, picture = Figure(figsize=size_inches, dpi=dpi, layout="constrained"), io.BytesIO()
    draw(figure.subplots(rows, sharex=True))
    figure.savefig(picture, format="png")
    return picture.getvalue()


def shade_burns(ax: Any, arcs_days: Any, label: str | None) -> None:
    """Shade each row of a start and an end, over the whole height of the axes."""
    spans, place = [(first, last - first) for first, last in arcs_days], ax.get_xaxis_transform()
    ax.broken_barh(spans, (0, 1), transform=place, facecolor=THRUST, alpha=0.12, label=label)


def literal(text: str) -> str:
    """Escape `text` for Matplotlib, so that no dollar sign starts a formula."""
    return text.replace("$", r"\$")


def legend(ax: Any, columns: int = 4) -> None:
    """Add a legend above the axes, where it hides nothing, with each label once."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    drawn = ax.legend(
        entries.values(),
        entries.keys(),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
        columnspacing=0.9,
        handlelength=1.3,
        handletextpad=0.4,
    )
    # A spiral's own lines are too fine to show their colour.
    for line in drawn.get_lines():
        line.set_linewidth(max(line.get_linewidth(), 1.0))
