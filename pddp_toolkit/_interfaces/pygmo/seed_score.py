"""The compiled score of a seed: two flights, one from each end, and their mismatch.

Each flight coasts, burns on the virtual control under its own costates, and coasts again to the
match point. A seed holds, for the forward flight and then for the backward one, the fraction of
its way that precedes the burn, the fraction of the rest that the burn takes, and six costates; and
last the fraction of the whole flight at which they meet.
"""

import math

import numpy as np

from pddp_toolkit._compiler.layout import (
    COORDINATES,
    OUTPUT_PULL,
    STATES,
    VIRTUAL_DELTA_V,
)
from pddp_toolkit._compiler.runtime.jit import FALSE, entry, inner
from pddp_toolkit._compiler.runtime.simd import call_routine, load_row, store_row
from pddp_toolkit._flight.integrators.far_stage import fly_stage_by_address
from pddp_toolkit._flight.integrators.propagator import Propagator

IGNITION, BURN, COSTATES = range(3)
SIDE_SIZE = COSTATES + COORDINATES
MATCH = 2 * SIDE_SIZE

_TOLERANCE = 1e-7
# This exceeds one, so that a burn is cheaper than the mismatch that it removes.
_MISMATCH_WEIGHT = 1.5
# This non-dimensional speed smooths the kink of the mismatch's norm at zero.
_ROUNDING = 1e-4


@inner
def _propagate_side(
    propagator: Propagator, seed: np.ndarray, side: int, point: np.ndarray
) -> float:
    """Move `point` from its end to the match point; return the burn's Δv, or NaN on a crash."""
    first, start, match = side * SIDE_SIZE, float(side), seed[MATCH]
    ignition = start + seed[first + IGNITION] * (match - start)
    cutoff = ignition + seed[first + BURN] * (match - ignition)
    delta_v = 0.0
    for arc, end in enumerate((ignition, cutoff, match)):
        for i in range(COORDINATES):
            point[0, STATES + i] = seed[first + COSTATES + i] if arc == 1 else 0.0
        if fly_stage_by_address(propagator, start, end, point, FALSE, _TOLERANCE, 0.0) < 0.0:
            return math.nan
        delta_v, start = delta_v + abs(point[0, VIRTUAL_DELTA_V]), end
    return delta_v


@inner
def _mismatch(outputs: np.ndarray) -> float:
    """Estimate the Δv that would join two points. A distance takes two opposite burns."""
    rate_squared = max(1.0, outputs[0, OUTPUT_PULL], outputs[1, OUTPUT_PULL])
    total = _ROUNDING**2
    for i in range(COORDINATES):
        total += (outputs[0, i] - outputs[1, i]) ** 2 * (4.0 * rate_squared if i < 3 else 1.0)
    return math.sqrt(total)


@entry
def score_seeds(
    propagator: Propagator,
    ends: np.ndarray,
    seeds: np.ndarray,
    point: np.ndarray,
    outputs: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Score each seed by its Δv and its mismatch, or NaN; `point` and `outputs` are scratch."""
    rhs, params = propagator.rhs, propagator.params
    for n in range(len(seeds)):
        seed, delta_v = seeds[n], 0.0
        for side in range(2):
            store_row(point, 0, load_row(ends, side))
            delta_v += _propagate_side(propagator, seed, side, point)
            call_routine(
                rhs.outputs, seed[MATCH], point, params, rhs.constants, point, outputs[side]
            )
        scores[n] = delta_v + _MISMATCH_WEIGHT * _mismatch(outputs)
