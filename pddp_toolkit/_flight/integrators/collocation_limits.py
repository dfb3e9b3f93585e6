"""Step limits for collocation in the thin layers around a switch or a path penalty.

An event function at z widths from its zero acts through logistic(z), whose nearest poles are at
±iπ. The convergence of Gauss quadrature is set by the Bernstein ellipse: the largest ellipse with
foci at the step's ends that excludes those poles (Trefethen, Approximation Theory and Approximation
Practice, 2013).
"""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._flight.integrators.step_control import width_of

# A long step towards a layer must stop at least this fraction of the standoff away from it.
_LANDING = 0.75
# That step aims at this fraction of the distance, since an extra step costs less than an overshoot.
_AIM = 0.97


class LayerRule(NamedTuple):
    #: The distance in widths beyond which the layer is negligible.
    standoff: float
    #: The ratio of the Bernstein ellipse's major axis to the step's length.
    ellipse: float


@inner
def layer_rule(tolerance: float) -> LayerRule:
    digits = min(7.0, max(0.0, -math.log10(tolerance) - 5.0))
    return LayerRule(13.0 + 1.1 * digits, 1.5 + 0.04 * digits)


@inner
def _reach(z: float, rule: LayerRule) -> float:
    """Return how many widths a rising event function may cover in one step."""
    standoff, axis = rule
    if z > standoff:
        return math.inf
    within = 2.0 * (axis * math.sqrt(z * z + math.pi**2) + z) / (axis * axis - 1.0)
    return max(within, -_AIM * z - standoff)


@inner
def longest_step(
    params: np.ndarray,
    event_values: np.ndarray,
    before: np.ndarray,
    count: int,
    last_step: float,
    rule: LayerRule,
) -> float:
    """Limit the step by each event function's rate, and by its curvature since `before`."""
    longest = math.inf
    for event in range(count):
        width = width_of(params, event)
        if width == 0.0:
            continue
        value, rate = event_values[2 * event], event_values[2 * event + 1]
        sense, speed = math.copysign(1.0, rate), abs(rate)
        reach = width * _reach(sense * value / width, rule)
        if reach < math.inf:
            curve = sense * (rate - before[2 * event + 1]) / last_step if last_step > 0.0 else 0.0
            # A function that slows down may never reach the layer, so its slowing is bounded.
            squared = speed * speed + 2.0 * curve * reach
            arrival_speed = math.sqrt(squared) if squared > 0.25 * speed * speed else 0.5 * speed
            longest = min(longest, 2.0 * reach / (speed + arrival_speed))
    return longest


@inner
def safe_fraction(
    params: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    count: int,
    step: float,
    rule: LayerRule,
) -> float:
    """Return 1 if a finished step resolved every layer, or else the fraction of it to retry."""
    safe = 1.0
    lenient = LayerRule(_LANDING * rule.standoff, 1.0 + 0.7 * (rule.ellipse - 1.0))
    for event in range(count):
        width = width_of(params, event)
        if width == 0.0:
            continue
        start, end = before[2 * event] / width, after[2 * event] / width
        first, last = step * before[2 * event + 1] / width, step * after[2 * event + 1] / width
        sense, change = math.copysign(1.0, end - start), abs(end - start)
        if change > _reach(sense * start, lenient):
            reach = _reach(sense * start, rule)
            safe = min(safe, _fraction_to(reach, change, sense * first))
        elif abs(last) > 3.0 * _reach(-math.copysign(1.0, last) * end, lenient):
            # The rate at the step's end shows that the step came out of a layer.
            safe = min(safe, 0.5)
    return safe


@inner
def _fraction_to(reach: float, change: float, slope: float) -> float:
    """Return where a parabola from 0, with this slope and ending at `change`, equals `reach`."""
    squared = slope * slope + 4.0 * (change - slope) * reach
    return min(0.95, max(0.01, 2.0 * reach / (slope + math.sqrt(max(squared, 0.0)))))
