"""Step limits for collocation in the thin layers where a switch or a path penalty bends.

An event function at z widths from its zero acts through logistic(z), whose nearest poles are at
±iπ. Gauss quadrature converges as fast as the largest ellipse, with foci at the step's ends, that
omits them.
"""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._flight.integrators.step_control import width_of

# A jump from afar must end within this factor of the standoff, for the next step to be of use.
_LANDING = 0.75
# It aims this far, since one step too many costs less than an overshoot.
_AIM = 0.97


class LayerRule(NamedTuple):
    #: In widths: beyond this distance the bend is too slight to matter.
    standoff: float
    #: That ellipse's major axis over the step's length.
    ellipse: float


@inner
def layer_rule(tolerance: float) -> LayerRule:
    digits = min(7.0, max(0.0, -math.log10(tolerance) - 5.0))
    return LayerRule(13.0 + 1.1 * digits, 1.5 + 0.04 * digits)


@inner
def _reach(z: float, rule: LayerRule) -> float:
    """How many widths a rising event function may cover in one step."""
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
    """By each event function's tangent, and by its curvature since `before` if there is one."""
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
            # One that slows down may never get there, and its tangent is then the safe bound.
            squared = speed * speed + 2.0 * curve * reach
            arrival_speed = math.sqrt(squared) if squared > 0.25 * speed * speed else 0.5 * speed
            longest = min(longest, 2.0 * reach / (speed + arrival_speed))
    return longest


@inner
def safe_share(
    params: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    count: int,
    step: float,
    rule: LayerRule,
) -> float:
    """1 if a finished step has resolved every bend; otherwise the share of it to try again."""
    share = 1.0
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
            share = min(share, _share_to(reach, change, sense * first))
        elif abs(last) > 3.0 * _reach(-math.copysign(1.0, last) * end, lenient):
            # Seen from its end, the step came out of the bend.
            share = min(share, 0.5)
    return share


@inner
def _share_to(reach: float, change: float, slope: float) -> float:
    """Where a parabola from 0 with this slope, which ends at `change`, has covered `reach`."""
    squared = slope * slope + 4.0 * (change - slope) * reach
    return min(0.95, max(0.01, 2.0 * reach / (slope + math.sqrt(max(squared, 0.0)))))
