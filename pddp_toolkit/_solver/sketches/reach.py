"""Whether the engine may be able to fly a sketch."""

import numpy as np

from pddp_toolkit._solver.sketches import layout
from pddp_toolkit._solver.sketches.descent import LEAST_MASS
from pddp_toolkit._solver.sketches.layout import (
    COST,
    DATE,
    INCOMING,
    STAY,
    VARIABLES,
    WAYPOINT,
    Chart,
)

#: A leg is beyond reach if its cost, with the penalty, is this many times what the engine can give.
HOPELESS_COST = 1.6


def is_within_reach(chart: Chart, sketch: np.ndarray) -> bool:
    """Whether the engine may be able to fly every leg, once the dates have been optimised."""
    table, final_mass = chart.waypoints[sketch[:, WAYPOINT].astype(int)], 1.0
    for cost, drop in zip(sketch[1:, COST], table[1:, layout.DROP], strict=True):
        final_mass = final_mass * np.exp(-cost / chart.exhaust_speed) - drop
    # What a launcher or an impulsive burn is charged is no work of the engine's.
    squares = (sketch[:, INCOMING:VARIABLES].reshape(-1, 2, 3) ** 2).sum(axis=2)
    charges = squares * table[:, [layout.INCOMING_PRICE, layout.OUTGOING_PRICE]]
    costs = sketch[1:, COST] - charges[1:, 0] - charges[:-1, 1]
    burns = chart.thrusts.max() * (np.diff(sketch[:, DATE]) - sketch[:-1, STAY])
    return bool((costs * max(final_mass, LEAST_MASS) < HOPELESS_COST * burns).all())
