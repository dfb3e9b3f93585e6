"""How to measure and make a change at each node.

Much of a change δx is a lead in time along the flow F. Added as a straight line, it leaves the
orbit at once. So δx is split into a lead s = ℓ·δx and a rest, and the node moves by the rest in
space and by −s in time. Nodes thus stay at the same phase of their orbit however the timing slips.
"""

import math

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, DURATION, STATES
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._compiler.runtime.simd import call_routine, load_row, store_row, zero_row
from pddp_toolkit._flight.integrators.dop853 import Propagator
from pddp_toolkit._solver.first_order.shooting_nodes import (
    BEND,
    DELAY,
    LEAD,
    METRIC,
    MISS,
    NODE,
    OFFSET,
    RATES,
    STIFFNESS,
)

# A node that moves much more slowly than this keeps its time.
_SLOWEST = 0.5


@inner
def survey_nodes(
    propagator: Propagator, chain: np.ndarray, model: np.ndarray, set_springs: bool
) -> None:
    """Fill in the model's rows from RATES to BEND, and STIFFNESS if asked."""
    rhs, params, point, flow = (
        propagator.rhs,
        propagator.params,
        propagator.scratch[0],
        propagator.scratch[1],
    )
    stages, duration = len(chain) - 1, params[DURATION]
    for i in range(CANONICAL):
        store_row(point, 1 + i, zero_row())
        point[1 + i, i] = 1.0
    for k in range(1, stages):
        node, at, speed, along = model[k], chain[k, NODE, DELAY], (_SLOWEST * duration) ** 2, 0.0
        store_row(point, 0, load_row(chain[k], NODE))
        call_routine(rhs.variations, at, point, params, rhs.constants, propagator.direction, flow)
        hint = node[RATES, OFFSET]
        store_row(node, RATES, load_row(flow, 0))
        node[RATES, DELAY], node[RATES, OFFSET] = 1.0, hint
        for j in range(STATES):
            # A state weighs as much as it sways the rates: ω² for a position, 1 for a velocity.
            jacobian_norm = bend = 0.0
            for i in range(STATES):
                jacobian_norm += flow[1 + i, j] * flow[1 + i, j]
                bend -= flow[1 + i, j] * chain[k - 1, MISS, STATES + i]
            node[METRIC, j], node[BEND, j] = math.sqrt(1.0 + jacobian_norm / duration**2), bend
            speed += node[METRIC, j] * flow[0, j] * flow[0, j]
            along += bend * flow[0, j]
        span = 0.5 * duration * (chain[k + 1, NODE, DELAY] - chain[k - 1, NODE, DELAY])
        for j in range(STATES):
            # The move's second-order term, times the gradient −jump, adds ℓbᵀ + bℓᵀ to Vxx.
            node[LEAD, j] = node[METRIC, j] * flow[0, j] / speed
            node[BEND, j] -= 0.5 * along * node[LEAD, j]
            if set_springs:
                node[STIFFNESS, j] = node[METRIC, j] / span
    if set_springs:
        for j in range(STATES):
            model[stages, STIFFNESS, j] = 2.0 / (duration * (1.0 - chain[stages - 1, NODE, DELAY]))
