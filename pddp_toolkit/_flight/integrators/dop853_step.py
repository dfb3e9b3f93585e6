"""One Runge–Kutta step of a point and, if wanted, of its transition matrix."""

import math

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, COST, ROW_WIDTH, STATES
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._compiler.runtime.simd import (
    add_scaled,
    aligned_zeros,
    call_routine,
    load_row,
    store_row,
    zero_row,
)
from pddp_toolkit._flight.integrators.propagator import CompiledRhs
from pddp_toolkit._flight.integrators.tableau import (
    ABSCISSAE,
    COUNTS,
    FACTORS,
    FIFTH_ORDER_ERROR,
    RESULT,
    SOURCES,
    STAGES,
    THIRD_ORDER_ERROR,
)

# Slots of the scratch array. Slots 0 to 11 hold the slopes, and slots from STAGE_POINTS on hold
# the point at which each was taken.
PROPOSAL, ERRORS, END_RATES, EVENT_VALUES, END_VALUES, STAGE_POINTS = range(STAGES, STAGES + 6)
# A violation integral is of about this size, and its error is judged against that.
_VIOLATION_UNIT = 1e-3


def point_rows(rhs: CompiledRhs) -> int:
    """Rows of a point with its transition matrix."""
    return rhs.state_rows + CANONICAL + rhs.integrals


def new_scratch(rhs: CompiledRhs) -> np.ndarray:
    """Working memory for one thread's flights."""
    event_rows = -(-2 * rhs.events // ROW_WIDTH)
    return aligned_zeros(STAGE_POINTS + STAGES, max(point_rows(rhs), event_rows), ROW_WIDTH)


@inner
def take_step(
    rhs: CompiledRhs,
    params: np.ndarray,
    direction: np.ndarray,
    fraction: float,
    step: float,
    point: np.ndarray,
    rows: int,
    keep_stages: bool,
    scratch: np.ndarray,
) -> float:
    """Leave the step's result in scratch[PROPOSAL], and return its estimated error.

    scratch[0] holds the rates at `point`. The first `rows` rows are advanced.
    """
    routine = rhs.rates if rows == rhs.state_rows else rhs.variations
    stride = scratch.shape[1]
    for stage in range(1, RESULT + 1):
        slot = STAGE_POINTS + stage if keep_stages and stage < RESULT else PROPOSAL
        for row in range(rows):
            total = zero_row()
            for term in range(COUNTS[stage]):
                slope = load_row(scratch, SOURCES[stage, term] * stride + row)
                total = add_scaled(total, FACTORS[stage, term], slope)
            store_row(scratch, slot * stride + row, add_scaled(load_row(point, row), step, total))
        if stage < RESULT:
            at = fraction + ABSCISSAE[stage] * step
            call_routine(
                routine, at, scratch[slot], params, rhs.constants, direction, scratch[stage]
            )

    for row in range(2):
        estimate = THIRD_ORDER_ERROR if row else FIFTH_ORDER_ERROR
        total = zero_row()
        for term in range(COUNTS[estimate]):
            slope = load_row(scratch, SOURCES[estimate, term] * stride)
            total = add_scaled(total, FACTORS[estimate, term], slope)
        store_row(scratch, ERRORS * stride + row, total)

    # The states' errors are absolute. Those of the costates and the cost are relative to |λ|.
    costate_squared = 1.0
    for i in range(STATES, CANONICAL):
        costate_squared += point[0, i] * point[0, i]
    fifth, third, costate_weight = 0.0, 1e-300, 1.0 / costate_squared
    for i in range(COST + 1):
        weight = 1.0 if i < STATES else costate_weight
        fifth += weight * scratch[ERRORS, 0, i] * scratch[ERRORS, 0, i]
        third += weight * scratch[ERRORS, 1, i] * scratch[ERRORS, 1, i]
    for j in range(rhs.integrals):
        fifth += _violation_error(scratch, FIFTH_ORDER_ERROR, j) ** 2
        third += _violation_error(scratch, THIRD_ORDER_ERROR, j) ** 2
    return abs(step) * fifth / math.sqrt((fifth + 0.01 * third + 1e-300) * CANONICAL)


@inner
def _violation_error(scratch: np.ndarray, estimate: int, j: int) -> float:
    total = 0.0
    for term in range(COUNTS[estimate]):
        slope = scratch[SOURCES[estimate, term], 1 + j // ROW_WIDTH, j % ROW_WIDTH]
        total += FACTORS[estimate, term] * slope
    return total / _VIOLATION_UNIT
