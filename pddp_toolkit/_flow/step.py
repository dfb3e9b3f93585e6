"""One Runge–Kutta step of a point and, if wanted, of its transition matrix."""

import math

import numpy as np

from pddp_toolkit._flow.field import Field
from pddp_toolkit._flow.jit import inner
from pddp_toolkit._flow.lanes import (
    add_scaled,
    aligned_zeros,
    call_routine,
    load_row,
    store_row,
    zero_row,
)
from pddp_toolkit._flow.tableau import (
    COUNTS,
    FACTORS,
    FIFTH_ORDER_ERROR,
    NODES,
    RESULT,
    SOURCES,
    STAGES,
    THIRD_ORDER_ERROR,
)
from pddp_toolkit._model.layout import CANONICAL, COST, LANES, STATES

# Slots of the scratch array. Slots 0 to 11 hold the slopes, and slots from STAGE_POINTS on hold
# the point at which each was taken.
PROPOSAL, ERRORS, END_RATES, GUARDS, END_GUARDS, STAGE_POINTS = range(STAGES, STAGES + 6)


def point_rows(field: Field) -> int:
    """Rows of a point with its transition matrix."""
    return field.state_rows + CANONICAL + field.integrals


def new_scratch(field: Field) -> np.ndarray:
    """Working memory for one thread's flights."""
    guard_rows = -(-2 * (1 + len(field.ceilings)) // LANES)
    return aligned_zeros(STAGE_POINTS + STAGES, max(point_rows(field), guard_rows), LANES)


@inner
def take_step(
    field: Field,
    shaping: np.ndarray,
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
    routine = field.rates if rows == field.state_rows else field.variations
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
            at = fraction + NODES[stage] * step
            call_routine(
                routine, at, scratch[slot], shaping, field.constants, direction, scratch[stage]
            )

    for row in range(2):
        estimate = THIRD_ORDER_ERROR if row else FIFTH_ORDER_ERROR
        total = zero_row()
        for term in range(COUNTS[estimate]):
            slope = load_row(scratch, SOURCES[estimate, term] * stride)
            total = add_scaled(total, FACTORS[estimate, term], slope)
        store_row(scratch, ERRORS * stride + row, total)

    # States are judged absolutely; costates and cost against the size of the costates.
    costate_squared = 1.0
    for i in range(STATES, CANONICAL):
        costate_squared += point[0, i] * point[0, i]
    fifth, third, costate_weight = 0.0, 1e-300, 1.0 / costate_squared
    for i in range(COST + 1):
        weight = 1.0 if i < STATES else costate_weight
        fifth += weight * scratch[ERRORS, 0, i] * scratch[ERRORS, 0, i]
        third += weight * scratch[ERRORS, 1, i] * scratch[ERRORS, 1, i]
    return abs(step) * fifth / math.sqrt((fifth + 0.01 * third + 1e-300) * CANONICAL)
