"""Step limits near switches and barriers, which error control alone could step over.

A guard is the switching function or a constraint, measured in widths of its smoothing.
"""

import math

import numpy as np

from pddp_toolkit._flow.jit import inner
from pddp_toolkit._model.layout import BARRIERS, SMOOTHING, THRUST

# The most that a guard may change in one step across its switch.
_CROSSING = 2.5
# An approach from afar stops this far short, where softplus has hardly begun to bend.
_STANDOFF = 12.0


@inner
def _width(shaping: np.ndarray, guard: int) -> float:
    """Zero for a term that is switched off."""
    if guard == 0:
        return 0.5 * shaping[SMOOTHING] if shaping[THRUST] > 0.0 else 0.0
    weight = BARRIERS + 2 * (guard - 1)
    return shaping[weight + 1] if shaping[weight] > 0.0 else 0.0


@inner
def _reach(distance: float, width: float) -> float:
    """How far a guard may move towards its switch."""
    if distance > 2.0 * _STANDOFF * width:
        return distance - _STANDOFF * width
    return max(_CROSSING * width, 0.5 * distance)


@inner
def longest_step(shaping: np.ndarray, guards: np.ndarray, count: int, sense: float) -> float:
    """The longest step that lands short of each switch, by the guards' tangents."""
    longest = math.inf
    for guard in range(count):
        width = _width(shaping, guard)
        value, rate = guards[2 * guard], sense * guards[2 * guard + 1]
        if width > 0.0 and value * rate < 0.0:
            longest = min(longest, _reach(abs(value), width) / abs(rate))
        elif width > 0.0 and abs(value) < 2.0 * _STANDOFF * width:
            longest = min(longest, max(_CROSSING * width, abs(value)) / abs(rate))
    return longest


@inner
def safe_share(
    shaping: np.ndarray, before: np.ndarray, after: np.ndarray, count: int, step: float
) -> float:
    """1 if a finished step cannot have jumped a switch; otherwise the share to try again."""
    share = 1.0
    for guard in range(count):
        width = _width(shaping, guard)
        start, end, travel = before[2 * guard], after[2 * guard], step * after[2 * guard + 1]
        if width > 0.0 and start * end < 0.0 and abs(end - start) > 2.0 * _CROSSING * width:
            share = min(share, 0.9 * max(abs(start), _CROSSING * width) / abs(end - start))
        elif width > 0.0 and end * travel > 0.0 and abs(travel) > 3.0 * _reach(abs(end), width):
            # Seen from its end, the step came out of the switch.
            share = min(share, 0.5)
    return share
