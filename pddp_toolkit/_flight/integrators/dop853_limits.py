"""Step limits near switches and path penalties, which error control alone could step over.

A switch is so brief that the state hardly shows how well it was resolved, but Φ takes a finite
jump there, so these limits set Φ's accuracy.
"""

import math

import numpy as np

from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._flight.integrators.step_control import width_of

# A long step stops this many widths short of a switch, where softplus has hardly begun to bend.
_STANDOFF = 14.0
# A step aims this fraction of the way to a sharp switch. The one that crosses it has this length.
_AIM, _CROSSING_STEP = 0.999, 2e-14


@inner
def crossing_for(tolerance: float) -> float:
    """How many widths an event function may move in one step across its switch."""
    return min(2.5, max(1.0, 1.0 + 0.2 * (math.log10(tolerance) + 12.0)))


@inner
def _reach(distance: float, width: float, crossing: float) -> float:
    """How far an event function may move towards its switch."""
    if distance > 1.5 * _STANDOFF * width:
        return distance - _STANDOFF * width
    return crossing * max(width, 0.2 * distance)


@inner
def longest_step(
    params: np.ndarray, event_values: np.ndarray, count: int, sense: float, crossing: float
) -> float:
    """The longest step that lands short of each switch, by the event functions' tangents."""
    longest = math.inf
    for event in range(count):
        width = width_of(params, event)
        value, rate = event_values[2 * event], sense * event_values[2 * event + 1]
        if width > 0.0 and value * rate < 0.0:
            longest = min(longest, _reach(abs(value), width, crossing) / abs(rate))
        elif width > 0.0 and abs(value) < 1.2 * _STANDOFF * width:
            longest = min(longest, crossing * max(width, 0.3 * abs(value)) / abs(rate))
    return longest


@inner
def step_to_jump(event_values: np.ndarray, first: int, count: int, sense: float) -> float:
    """Return the step up to the nearest sharp switch, or the tiny one across it.

    Error control would misjudge a longer step across such a discontinuity.
    """
    longest = math.inf
    for event in range(first, count):
        value, rate = event_values[2 * event], sense * event_values[2 * event + 1]
        if rate != 0.0 and (value > 0.0) == (rate < 0.0):
            longest = min(longest, max(-_AIM * value / rate, _CROSSING_STEP))
    return longest


@inner
def safe_fraction(
    params: np.ndarray, before: np.ndarray, after: np.ndarray, count: int, step: float
) -> float:
    """Return 1 if a finished step cannot have jumped a switch, or else the fraction to retry."""
    safe = 1.0
    for event in range(count):
        width = width_of(params, event)
        start, end, travel = before[2 * event], after[2 * event], step * after[2 * event + 1]
        if width == 0.0:
            continue
        change, far_end = abs(end - start), abs(end) if start * end > 0.0 else -abs(end)
        if change > 4.0 * width and far_end < min(0.35 * abs(start), 0.6 * _STANDOFF * width):
            # The event function sped up, and the step ran well into the layer or through it.
            safe = min(safe, min(0.9, _reach(abs(start), width, 2.0) / change))
        elif end * travel > 0.0 and abs(travel) > 3.0 * _reach(abs(end), width, 2.5):
            # The rate at the step's end shows that the step came out of a switch.
            safe = min(safe, 0.5)
    return safe
