"""Step limits for collocation in the thin layers where a switch or a barrier bends.

A guard at z widths from its switch acts through logistic(z), whose nearest poles are at ±iπ. Gauss
quadrature converges as fast as the largest ellipse, with foci at the step's ends, that omits them.
"""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._flow.guards import width_of
from pddp_toolkit._flow.jit import inner

# A jump from afar must end within this factor of the standoff, for the next step to be of use.
_LANDING = 0.75
# It aims this far, since one step too many costs less than an overshoot.
_AIM = 0.97


class Caution(NamedTuple):
    #: In widths: beyond this distance the bend is too slight to matter.
    standoff: float
    #: That ellipse's major axis over the step's length.
    ellipse: float


@inner
def caution_for(tolerance: float) -> Caution:
    digits = min(7.0, max(0.0, -math.log10(tolerance) - 5.0))
    return Caution(13.0 + 1.1 * digits, 1.5 + 0.04 * digits)


@inner
def _reach(z: float, caution: Caution) -> float:
    """How many widths a rising guard may cover in one step."""
    standoff, axis = caution
    if z > standoff:
        return math.inf
    within = 2.0 * (axis * math.sqrt(z * z + math.pi**2) + z) / (axis * axis - 1.0)
    return max(within, -_AIM * z - standoff)


@inner
def longest_step(
    shaping: np.ndarray,
    guards: np.ndarray,
    before: np.ndarray,
    count: int,
    last_step: float,
    caution: Caution,
) -> float:
    """By each guard's tangent, and by its curvature since `before` if there was a last step."""
    longest = math.inf
    for guard in range(count):
        width = width_of(shaping, guard)
        if width == 0.0:
            continue
        value, rate = guards[2 * guard], guards[2 * guard + 1]
        sense, speed = math.copysign(1.0, rate), abs(rate)
        reach = width * _reach(sense * value / width, caution)
        if reach < math.inf:
            curve = sense * (rate - before[2 * guard + 1]) / last_step if last_step > 0.0 else 0.0
            # A guard that slows down may never get there, and its tangent is then the safe bound.
            squared = speed * speed + 2.0 * curve * reach
            arrival_speed = math.sqrt(squared) if squared > 0.25 * speed * speed else 0.5 * speed
            longest = min(longest, 2.0 * reach / (speed + arrival_speed))
    return longest


@inner
def safe_share(
    shaping: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    count: int,
    step: float,
    caution: Caution,
) -> float:
    """1 if a finished step has resolved every bend; otherwise the share of it to try again."""
    share = 1.0
    lenient = Caution(_LANDING * caution.standoff, 1.0 + 0.7 * (caution.ellipse - 1.0))
    for guard in range(count):
        width = width_of(shaping, guard)
        if width == 0.0:
            continue
        start, end = before[2 * guard] / width, after[2 * guard] / width
        first, last = step * before[2 * guard + 1] / width, step * after[2 * guard + 1] / width
        sense, change = math.copysign(1.0, end - start), abs(end - start)
        if change > _reach(sense * start, lenient):
            reach = _reach(sense * start, caution)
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
