"""The one-page picture of a solution."""

import io
import math
import warnings
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pddp_toolkit._drawing.histories import draw_margins, draw_mass, draw_throttle, draw_thrust
from pddp_toolkit._drawing.paths import draw_trajectory
from pddp_toolkit._drawing.scene import Scene
from pddp_toolkit._drawing.spirals import ELEMENTS, draw_element, draw_thrust_map

#: A flight whose height is below this fraction of its width gets no side view.
PLANAR = 1e-3
# Each box is left, bottom, width and height. A layout engine would draw the figure twice.
TOP_VIEW_ALONE = (0.07, 0.08, 0.48, 0.79)
TOP_VIEW, SIDE_VIEW = (0.07, 0.44, 0.48, 0.43), (0.07, 0.08, 0.48, 0.28)
MAP = (0.07, 0.08, 0.48, 0.25)
HISTORY_LEFT, HISTORY_WIDTH, HISTORY_BOTTOM, HISTORY_TOP, HISTORY_GAP = 0.64, 0.34, 0.08, 0.87, 0.07
LEGEND_ROW = 0.026
MOST_PANELS, USUAL_TICKS = 5, 9


def summary_png(scene: Scene, title: str) -> bytes:
    """Draw the trajectory, throttle, mass and margins, without pyplot or the user's style."""
    return SummarySheet().draw(scene, title)


class SummarySheet:
    """The figure for one summary, which can be prepared before there is anything to draw."""

    def __init__(self) -> None:
        from matplotlib.figure import Figure

        with _default_style():
            self._figure = Figure(figsize=(12, 7.2), dpi=110)
        self._spare_axes: list[Any] = []

    def get_ready(self) -> None:
        """Load the fonts and the PNG writer, and make axes and ticks ahead of time."""
        with _default_style():
            rehearsal = type(self._figure)(figsize=(1, 1))
            rehearsal.text(0, 0, "0")
            rehearsal.savefig(io.BytesIO(), format="png")
            for _ in range(MOST_PANELS):
                ax = self._figure.add_axes(TOP_VIEW_ALONE, visible=False)
                ax.xaxis.get_major_ticks(USUAL_TICKS)
                ax.yaxis.get_major_ticks(USUAL_TICKS)
                self._spare_axes.append(ax)

    def draw(self, scene: Scene, title: str) -> bytes:
        """Draw the summary, and return it as a PNG."""
        picture = io.BytesIO()
        with _default_style(), warnings.catch_warnings():
            # A name in a script that the font lacks is still worth a picture.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            self._figure.text(0.07, 0.95, title, fontsize="large", weight="bold", parse_math=False)
            self._draw_views(scene)
            self._draw_histories(scene)
            self._figure.savefig(picture, format="png", pil_kwargs={"compress_level": 2})
        return picture.getvalue()

    def _draw_views(self, scene: Scene) -> None:
        extent = np.nanmax(scene.positions, axis=0) - np.nanmin(scene.positions, axis=0)
        # A mission's legend has a row more for each three encounters.
        lowered = np.array([0, 0, 0, LEGEND_ROW]) * math.ceil(len(scene.encounters) / 3)
        top, alone = tuple(TOP_VIEW - lowered), tuple(TOP_VIEW_ALONE - lowered)
        if scene.is_spiral:
            draw_trajectory(self._axes(top), scene, "xy" if extent[2] < extent[1] else "xz")
            draw_thrust_map(self._axes(MAP), scene)
        elif extent[2] <= PLANAR * extent[:2].max():
            draw_trajectory(self._axes(alone), scene, "xy")
        else:
            draw_trajectory(self._axes(top), scene, "xy")
            draw_trajectory(self._axes(SIDE_VIEW), scene, "xz").legend_ = None

    def _draw_histories(self, scene: Scene) -> None:
        is_even = not np.ptp(scene.samples.available_thrust_n)
        panels: list[Any] = [draw_throttle if is_even else draw_thrust, draw_mass]
        if scene.is_spiral:
            panels[:1] = [partial(draw_element, element=element) for element in ELEMENTS]
            scene = replace(scene, shadows_days=[])
        panels += [draw_margins] if scene.margins else []
        pitch = (HISTORY_TOP - HISTORY_BOTTOM + HISTORY_GAP) / len(panels)
        for row, draw in enumerate(reversed(panels)):
            box = (HISTORY_LEFT, HISTORY_BOTTOM + row * pitch, HISTORY_WIDTH, pitch - HISTORY_GAP)
            ax = draw(self._axes(box), scene)
            if row:
                ax.set_xlabel("")

    def _axes(self, box: tuple[float, float, float, float]) -> Any:
        ax = self._spare_axes.pop(0) if self._spare_axes else self._figure.add_axes(box)
        ax.set(position=box, visible=True)
        return ax


def _default_style() -> AbstractContextManager[Any]:
    from matplotlib import rc_context, rcParamsDefault

    defaults: Any = {key: value for key, value in rcParamsDefault.items() if key != "backend"}
    return rc_context(defaults)
