"""A buffer of the Jacobians along a trajectory, so that Φ is integrated only when it is needed."""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    GAUSS_POINTS,
    RECORD_JACOBIAN_NORM,
    RECORD_LENGTH,
    RECORD_PASSES,
    RECORD_SIZE,
    RECORD_STAGE,
    RECORD_STEP,
    ROW_WIDTH,
    THRUST,
)
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._compiler.runtime.simd import aligned_zeros, call_routine, store_row, zero_row
from pddp_toolkit._flight.integrators.propagator import Propagator

# These 2 MB hold about 700 steps. A longer trajectory integrates Φ whenever the buffer is full.
_CAPACITY = 2**18
# The Φ of a stage that spans more radians than these is ill-conditioned, and needs more passes.
CLOSE_PASS, _VERY_CLOSE_PASS = 6.0, 30.0
# The least passes over each step, in a model with a `Switch`.
_SWITCH_PASSES = 4.0


class JacobianBuffer(NamedTuple):
    records: np.ndarray
    #: The offset of the next step record, and the last stage whose Φ has been begun.
    marks: np.ndarray
    #: Each stage's length, in radians at its fastest orbital rate.
    stage_radians: np.ndarray
    #: For each stage, a spare row and then the rows of Φ.
    transitions: np.ndarray


def new_buffer(stages: int, capacity: int = _CAPACITY) -> JacobianBuffer:
    marks = np.array([0, -1], dtype=np.int64)
    transitions = aligned_zeros(stages, 1 + CANONICAL, ROW_WIDTH)
    return JacobianBuffer(aligned_zeros(capacity), marks, np.zeros(stages), transitions)


@inner
def clear_buffer(buffer: JacobianBuffer) -> None:
    """Empty the buffer, as each propagation must do first."""
    buffer.marks[0], buffer.marks[1] = 0, -1


@inner
def keep_record(
    propagator: Propagator, buffer: JacobianBuffer, stage: int, span: float, usage: float
) -> None:
    """Keep the record of a step whose length was the fraction `usage` of what its error allowed."""
    record = buffer.records[buffer.marks[0] :]
    jacobian_norm = max(
        record[RECORD_JACOBIAN_NORM],
        record[RECORD_JACOBIAN_NORM + GAUSS_POINTS // 2],
        record[RECORD_JACOBIAN_NORM + GAUSS_POINTS - 1],
    )
    orbital_rate = math.sqrt(jacobian_norm / 8.0)
    buffer.stage_radians[stage] = max(buffer.stage_radians[stage], orbital_rate * span)
    # Φ changes little in a step that is short by both measures, so it needs fewer passes.
    length = max(usage, orbital_rate * record[RECORD_STEP])
    record[RECORD_PASSES] = 1.0 + (length > 0.02) + (length > 0.15) + (length > 0.45)
    # Across a `Switch`, terms as large as the inverse of its width must cancel.
    if propagator.rhs.limiting_events > 1 + len(propagator.rhs.ceilings):
        record[RECORD_PASSES] = max(record[RECORD_PASSES], _SWITCH_PASSES)
    record[RECORD_STAGE] = stage
    buffer.marks[0] += int(record[RECORD_LENGTH])
    if buffer.marks[0] + RECORD_SIZE > len(buffer.records):
        integrate_transitions(propagator, buffer)


@inner
def integrate_transitions(propagator: Propagator, buffer: JacobianBuffer) -> None:
    """Integrate Φ across every step in the buffer."""
    # Fewer passes are saved with a real engine. A saturated throttle makes Φxλ singular, and errors
    # in Φ would then look like controllability.
    place, saved_passes = 0, 1.0 if propagator.params[THRUST] > 0.0 else 2.0
    while place < buffer.marks[0]:
        record = buffer.records[place:]
        stage = int(record[RECORD_STAGE])
        rows, stage_radians = buffer.transitions[stage, 1:], buffer.stage_radians[stage]
        for i in range(CANONICAL if stage != buffer.marks[1] else 0):
            store_row(rows, i, zero_row())
            rows[i, i] = 1.0
        if stage_radians < CLOSE_PASS:
            record[RECORD_PASSES] = max(1.0, record[RECORD_PASSES] - saved_passes)
        else:
            record[RECORD_PASSES] = max(
                2.0, record[RECORD_PASSES] + (stage_radians > _VERY_CLOSE_PASS)
            )
        call_routine(propagator.rhs.transition_step, 0.0, record, record, record, record, rows)
        place, buffer.marks[1] = place + int(record[RECORD_LENGTH]), stage
    buffer.marks[0] = 0
