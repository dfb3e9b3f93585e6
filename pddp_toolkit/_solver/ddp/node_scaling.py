"""The metric at each node, and the split of its change into a shift in time and one in space.

Much of a change δx is a slip in time along the flow F. Added as a straight line, it would leave the
orbit at once. So δx is split into a slip s = ℓ·δx and a remainder, and the node moves by the
remainder in space and by −s in time. Nodes thus stay at the same phase of their orbit.
"""

import math

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    DURATION,
    STATES,
    TERMINAL_JACOBIAN,
)
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._compiler.runtime.simd import call_routine, load_row, store_row, zero_row
from pddp_toolkit._flight.integrators.propagator import Propagator
from pddp_toolkit._solver.ddp.shooting_nodes import (
    DEFECT,
    DEFECT_SCALE,
    END,
    METRIC,
    NODE,
    RATES,
    SLIP,
    SLIP_CURVATURE,
    ShootingNodes,
    stage_end,
)


@inner
def scale_nodes(
    propagator: Propagator, shooting: ShootingNodes, model: np.ndarray, slowest: float
) -> None:
    """Fill in F, M, ℓ and b at each interior node, and M at the arrival. No junction slips."""
    rhs, params = propagator.rhs, propagator.params
    point, flow, duration = propagator.scratch[0], propagator.scratch[1], params[DURATION]
    for i in range(CANONICAL):
        store_row(point, 1 + i, zero_row())
        point[1 + i, i] = 1.0
    for k in range(1, len(model)):
        stage, at, is_arrival = model[k], shooting.fractions[k], k == len(model) - 1
        row = (
            load_row(shooting.stages[k - 1], END)
            if is_arrival
            else load_row(shooting.stages[k], NODE)
        )
        store_row(point, 0, row)
        call_routine(rhs.variations, at, point, params, rhs.constants, propagator.direction, flow)
        store_row(stage, RATES, load_row(flow, 0))
        speed_squared, along_flow = (slowest * duration) ** 2, 0.0
        for j in range(STATES):
            # A state weighs as the norm of its column of Fx: ω² for a position, 1 for a velocity.
            norm_squared = curvature = 0.0
            for i in range(STATES):
                norm_squared += flow[1 + i, j] * flow[1 + i, j]
                curvature -= flow[1 + i, j] * shooting.stages[k - 1, DEFECT, STATES + i]
            stage[METRIC, j] = math.sqrt(1.0 + norm_squared / duration**2)
            stage[SLIP_CURVATURE, j] = curvature
            speed_squared += stage[METRIC, j] * flow[0, j] * flow[0, j]
            along_flow += curvature * flow[0, j]
        for j in range(STATES):
            # The move's second-order term, times the gradient −jump, adds ℓbᵀ + bℓᵀ to Vxx.
            stage[SLIP, j] = stage[METRIC, j] * flow[0, j] / speed_squared
            stage[SLIP_CURVATURE, j] -= 0.5 * along_flow * stage[SLIP, j]
        if is_arrival or shooting.is_junction[k]:
            store_row(stage, RATES, zero_row())
            store_row(stage, SLIP, zero_row())


@inner
def scale_defects(shooting: ShootingNodes, duration: float, model: np.ndarray) -> None:
    """Set Σ/σ to M over the time about a node, as in the energy that closes a defect there."""
    last, fractions = len(model) - 1, shooting.fractions
    for j in range(STATES):
        for k in range(1, last):
            end = stage_end(shooting, k - 1 if shooting.is_junction[k] else k)
            span = 0.5 * duration * (end - fractions[k - 1])
            model[k, DEFECT_SCALE, j] = model[k, METRIC, j] / span
        # A terminal condition weighs as the least change of the state that moves it by one.
        size = softness = 1e-300
        for i in range(STATES if j < COORDINATES else 0):
            square = shooting.terminal[TERMINAL_JACOBIAN + j * STATES + i] ** 2
            size, softness = size + square, softness + square / model[last, METRIC, i]
        span = 0.5 * duration * (1.0 - fractions[last - 1])
        model[last, DEFECT_SCALE, j] = size / softness / span
