"""The compiled score of a seed: two flights, one from each end, and how badly they meet.

Each flight coasts, burns on the ghost engine under its own costates, and coasts again to the
match point. A seed holds, for the forward flight and then for the backward one, the share of
its way that precedes the burn, the share of the rest that the burn takes, and six costates; and
last the fraction of the whole flight at which they meet.
"""

import math

import numpy as np

from pddp_toolkit._flow.integrate import Pilot, fly_stage
from pddp_toolkit._flow.jit import entry, inner
from pddp_toolkit._flow.lanes import call_routine, load_row, store_row
from pddp_toolkit._model.layout import COORDINATES, GHOST_DELTA_V, SEEN_PATH, STATES

IGNITION, BURN, COSTATES = range(3)
SIDE_SIZE = COSTATES + COORDINATES
MATCH = 2 * SIDE_SIZE

_TOLERANCE = 1e-7
# Above one, so that a burn is cheaper than the mismatch that it removes.
_MISMATCH_WEIGHT = 1.5
# Rounds the point of the mismatch's norm, as a share of the unit of speed.
_ROUNDING = 1e-4


@inner
def _fly_side(pilot: Pilot, seed: np.ndarray, side: int, point: np.ndarray) -> float:
    """Move `point` from its end to the match point; return the burn's Δv, or NaN on a crash."""
    first, start, match = side * SIDE_SIZE, float(side), seed[MATCH]
    ignition = start + seed[first + IGNITION] * (match - start)
    cutoff = ignition + seed[first + BURN] * (match - ignition)
    # A constant would compile a second copy of the integrator.
    with_transition, delta_v = side < 0, 0.0
    for arc, end in enumerate((ignition, cutoff, match)):
        for i in range(COORDINATES):
            point[0, STATES + i] = seed[first + COSTATES + i] if arc == 1 else 0.0
        if fly_stage(pilot, start, end, point, with_transition, _TOLERANCE, 0.0) < 0.0:
            return math.nan
        delta_v, start = delta_v + abs(point[0, GHOST_DELTA_V]), end
    return delta_v


@inner
def _mismatch(seen: np.ndarray, first_body: int) -> float:
    """The Δv that would join two observed points; a distance takes a burn and its undoing."""
    pace_squared = 1.0
    for side in range(2):
        pull = 0.0
        for body in range(first_body, seen.shape[1], 4):
            distance_squared = 0.0
            for i in range(3):
                distance_squared += (seen[side, i] - seen[side, body + i]) ** 2
            pull += seen[side, body + 3] / (distance_squared * math.sqrt(distance_squared))
        pace_squared = max(pace_squared, pull)
    total = _ROUNDING**2
    for i in range(COORDINATES):
        total += (seen[0, i] - seen[1, i]) ** 2 * (4.0 * pace_squared if i < 3 else 1.0)
    return math.sqrt(total)


@entry
def score_seeds(
    pilot: Pilot,
    ends: np.ndarray,
    seeds: np.ndarray,
    point: np.ndarray,
    seen: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Score each seed by its Δv and its mismatch, or NaN; `point` and `seen` are scratch."""
    field, shaping = pilot.field, pilot.shaping
    for n in range(len(seeds)):
        seed, delta_v = seeds[n], 0.0
        for side in range(2):
            store_row(point, 0, load_row(ends, side))
            delta_v += _fly_side(pilot, seed, side, point)
            call_routine(
                field.observe, seed[MATCH], point, shaping, field.constants, point, seen[side]
            )
        scores[n] = delta_v + _MISMATCH_WEIGHT * _mismatch(seen, SEEN_PATH + len(field.ceilings))
