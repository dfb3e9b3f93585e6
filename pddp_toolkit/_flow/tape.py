"""The sheets of a flight's steps, kept so that Φ is only worked out for flights that need it."""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._flow.integrate import Pilot
from pddp_toolkit._flow.jit import inner
from pddp_toolkit._flow.lanes import aligned_zeros, call_routine, store_row, zero_row
from pddp_toolkit._model.layout import (
    CANONICAL,
    LANES,
    SHEET_LENGTH,
    SHEET_PASSES,
    SHEET_SIZE,
    SHEET_STAGE,
    SHEET_STEP,
    SHEET_SWAY,
    SITES,
    THRUST,
)

# 2 MB hold about 700 steps. A longer flight unwinds the tape whenever it is full.
_CAPACITY = 2**18
# Φ of a stage that is sharper than these is ill-conditioned, and needs more digits.
CLOSE_PASS, _VERY_CLOSE_PASS = 6.0, 30.0


class Tape(NamedTuple):
    sheets: np.ndarray
    #: Where the next sheet goes, and the stage of the last one that was unwound.
    marks: np.ndarray
    #: Each stage's length, in radians at its fastest orbital rate.
    sharpness: np.ndarray
    #: For each stage, a spare row; and then the rows of Φ, once the tape is unwound.
    transitions: np.ndarray


def new_tape(stages: int, capacity: int = _CAPACITY) -> Tape:
    marks = np.array([0, -1], dtype=np.int64)
    transitions = aligned_zeros(stages, 1 + CANONICAL, LANES)
    return Tape(aligned_zeros(capacity), marks, np.zeros(stages), transitions)


@inner
def erase(tape: Tape) -> None:
    """Before each flight."""
    tape.marks[0], tape.marks[1] = 0, -1


@inner
def keep_sheet(pilot: Pilot, tape: Tape, stage: int, span: float, share: float) -> None:
    """Move on from the sheet of a step that was this `share` of what its error allowed."""
    sheet = tape.sheets[tape.marks[0] :]
    sway = max(sheet[SHEET_SWAY], sheet[SHEET_SWAY + SITES // 2], sheet[SHEET_SWAY + SITES - 1])
    pace = math.sqrt(sway / 8.0)
    tape.sharpness[stage] = max(tape.sharpness[stage], pace * span)
    # Φ hardly turns in a step that is short by both measures.
    length = max(share, pace * sheet[SHEET_STEP])
    sheet[SHEET_PASSES] = 1.0 + (length > 0.02) + (length > 0.15) + (length > 0.45)
    sheet[SHEET_STAGE] = stage
    tape.marks[0] += int(sheet[SHEET_LENGTH])
    if tape.marks[0] + SHEET_SIZE > len(tape.sheets):
        unwind(pilot, tape)


@inner
def unwind(pilot: Pilot, tape: Tape) -> None:
    """Carry Φ across every step that is on the tape."""
    # A saturated throttle makes Φxλ singular, and errors in Φ would then pass for control.
    place, saving = 0, 1.0 if pilot.shaping[THRUST] > 0.0 else 2.0
    while place < tape.marks[0]:
        sheet = tape.sheets[place:]
        stage = int(sheet[SHEET_STAGE])
        rows, sharpness = tape.transitions[stage, 1:], tape.sharpness[stage]
        for i in range(CANONICAL if stage != tape.marks[1] else 0):
            store_row(rows, i, zero_row())
            rows[i, i] = 1.0
        if sharpness < CLOSE_PASS:
            sheet[SHEET_PASSES] = max(1.0, sheet[SHEET_PASSES] - saving)
        else:
            sheet[SHEET_PASSES] = max(2.0, sheet[SHEET_PASSES] + (sharpness > _VERY_CLOSE_PASS))
        call_routine(pilot.field.transit, 0.0, sheet, sheet, sheet, sheet, rows)
        place, tape.marks[1] = place + int(sheet[SHEET_LENGTH]), stage
    tape.marks[0] = 0
