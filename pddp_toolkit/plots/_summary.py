"""The one-page picture of a solution."""

import io
import warnings
from typing import Any

import numpy as np

from pddp_toolkit.plots._histories import draw_margins, draw_mass, draw_throttle
from pddp_toolkit.plots._scene import Scene
from pddp_toolkit.plots._trajectories import draw_trajectory

#: A flight whose height is below this share of its width gets no side view.
PLANAR = 1e-3
# Left, bottom, width and height. Fixed boxes draw in half the time of a layout engine.
TOP_VIEW_ALONE = (0.07, 0.08, 0.48, 0.79)
TOP_VIEW, SIDE_VIEW = (0.07, 0.44, 0.48, 0.43), (0.07, 0.08, 0.48, 0.28)
HISTORY_LEFT, HISTORY_WIDTH, HISTORY_BOTTOM, HISTORY_TOP, HISTORY_GAP = 0.64, 0.34, 0.08, 0.87, 0.07


def summary_png(scene: Scene, title: str) -> bytes:
    """Trajectory, throttle, mass and margins, drawn without pyplot or the user's style."""
    from matplotlib import rc_context, rcParamsDefault
    from matplotlib.figure import Figure

    defaults: Any = {key: value for key, value in rcParamsDefault.items() if key != "backend"}
    with rc_context(defaults), warnings.catch_warnings():
        # A name in a script that the font lacks is still worth a picture.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(12, 7.2), dpi=110)
        figure.text(0.07, 0.95, title, fontsize="large", weight="bold", parse_math=False)
        extent = np.nanmax(scene.samples.state, axis=0) - np.nanmin(scene.samples.state, axis=0)
        if extent[2] <= PLANAR * extent[:2].max():
            draw_trajectory(figure.add_axes(TOP_VIEW_ALONE), scene, "xy")
        else:
            draw_trajectory(figure.add_axes(TOP_VIEW), scene, "xy")
            draw_trajectory(figure.add_axes(SIDE_VIEW), scene, "xz").legend_ = None
        panels = [draw_throttle, draw_mass, draw_margins][: 3 if scene.margins else 2]
        pitch = (HISTORY_TOP - HISTORY_BOTTOM + HISTORY_GAP) / len(panels)
        for row, draw in enumerate(reversed(panels)):
            box = (HISTORY_LEFT, HISTORY_BOTTOM + row * pitch, HISTORY_WIDTH, pitch - HISTORY_GAP)
            ax = draw(figure.add_axes(box), scene)
            if row:
                ax.set_xlabel("")
        picture = io.BytesIO()
        figure.savefig(picture, format="png", pil_kwargs={"compress_level": 2})
    return picture.getvalue()
