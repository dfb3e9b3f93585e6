"""Shapings with barriers of a chosen weight η and width ρ2."""

import numpy as np

from pddp_toolkit._flow.flight import view
from pddp_toolkit._flow.model import Model
from pddp_toolkit._model.layout import SMOOTHING, WEIGHTS, WIDTHS

#: A new barrier is this share of its constraint's scale wide.
FIRST_WIDTH = 0.15
# Grazing a surface for one radian of a low orbit costs this share of all the thrust.
_GRAZING_PRICE = 0.01
# A standing barrier pushes with this many times the thrust, so that no descent can cross it.
_STANDING_FORCE = 30.0


def with_soft_surfaces(model: Model, shaping: np.ndarray) -> np.ndarray:
    """Cushion each body, since a descent otherwise dives for ever closer flybys."""
    shaping = shaping.copy()
    gms = view(model, shaping, np.zeros(1), model.departure).bodies[0, :, 3]
    price = _GRAZING_PRICE * model.thrust * model.duration
    for j, limit in enumerate(model.limits):
        if limit.body is not None:
            radian = np.sqrt(limit.scale**3 / gms[limit.body])
            shaping[WEIGHTS][j] = price / (limit.scale * radian)
            shaping[WIDTHS][j] = FIRST_WIDTH * limit.scale
    return shaping


def with_standing_barriers(model: Model, shaping: np.ndarray) -> np.ndarray:
    """Put up the user's barriers before a descent, so that it cannot drift through them."""
    shaping = shaping.copy()
    for j, limit in enumerate(model.limits):
        if not limit.is_surface:
            shaping[WEIGHTS][j] = _STANDING_FORCE * model.thrust / limit.scale
            shaping[WIDTHS][j] = FIRST_WIDTH * limit.scale
    return shaping


def narrowed(model: Model, shaping: np.ndarray, smoothing: float, share: float) -> np.ndarray:
    """The shaping at another ρ1, with barriers this share of their scale wide, and as forceful.

    A trajectory feels a barrier that it touches for a time that goes as √ρ2.
    """
    target = shaping.copy()
    target[SMOOTHING] = smoothing
    for j, limit in enumerate(model.limits):
        if shaping[WEIGHTS][j] > 0:
            target[WIDTHS][j] = share * limit.scale
    target[WEIGHTS] *= np.sqrt(shaping[WIDTHS] / target[WIDTHS])
    return target
