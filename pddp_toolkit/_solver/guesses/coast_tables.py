"""Many coasts at once, each known only at the joints, where two guessed arcs may meet."""

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, DURATION, OUTPUT_PULL
from pddp_toolkit._compiler.runtime.jit import FALSE, entry
from pddp_toolkit._compiler.runtime.simd import (
    add_scaled,
    call_routine,
    load_row,
    store_row,
    zero_row,
)
from pddp_toolkit._flight.integrators.dop853_step import END_RATES, STAGE_POINTS
from pddp_toolkit._flight.integrators.far_stage import fly_stage_by_address
from pddp_toolkit._flight.integrators.propagator import Propagator
from pddp_toolkit._solver.guesses.pairing import ACCELERATION, ORBITAL_RATE

_TOLERANCE, _MOMENT = 1e-6, 1e-8


@entry
def fly_to_joints(
    propagator: Propagator,
    starts: np.ndarray,
    sources: np.ndarray,
    joints: np.ndarray,
    sense: int,
    outputs: np.ndarray,
    points: np.ndarray,
    table: np.ndarray,
) -> None:
    """Fly each source from its start, forward or backward as `sense` is 1 or −1, until it crashes.

    `points` is indexed by coast and joint, and `table` as `find_mismatches` takes it. What a coast
    does not reach is left as it was. `outputs` is working memory.
    """
    rhs, params, direction, scratch, _, _ = propagator
    point, soon, rates = scratch[STAGE_POINTS], scratch[STAGE_POINTS + 1], scratch[END_RATES]
    for i in range(len(starts)):
        for row in range(rhs.state_rows):
            store_row(point, row, zero_row())
        store_row(point, 0, load_row(sources, i))
        at, step = starts[i], 0.0
        for n in range(len(joints)):
            j = n if sense > 0 else len(joints) - 1 - n
            if sense * joints[j] <= sense * at:
                continue
            step = fly_stage_by_address(propagator, at, joints[j], point, FALSE, _TOLERANCE, step)
            if step < 0.0:
                break
            at = joints[j]
            store_row(points[i], j, load_row(point, 0))
            call_routine(rhs.outputs, at, point, params, rhs.constants, direction, outputs[0])
            for k in range(COORDINATES):
                table[j, k, i] = outputs[0, k]
            table[j, ORBITAL_RATE, i] = np.sqrt(max(outputs[0, OUTPUT_PULL], 1.0))
            # In any coordinates, the acceleration is the change of velocity a moment later.
            call_routine(rhs.rates, at, point, params, rhs.constants, direction, rates)
            store_row(soon, 0, add_scaled(load_row(point, 0), _MOMENT, load_row(rates, 0)))
            call_routine(
                rhs.outputs, at + _MOMENT, soon, params, rhs.constants, direction, outputs[1]
            )
            for k in range(3):
                change = outputs[1, 3 + k] - outputs[0, 3 + k]
                table[j, ACCELERATION + k, i] = change / (_MOMENT * params[DURATION])
