"""Recording a flight, and what it looks like at any time."""

import numpy as np

from pddp_toolkit._flow.integrate import TRACE_FULL, Pilot, fly_stage
from pddp_toolkit._flow.jit import entry, inner
from pddp_toolkit._flow.lanes import call_routine, load_row, store_row, zero_row
from pddp_toolkit._flow.step import END_RATES, ERRORS, PROPOSAL, STAGE_POINTS, take_step
from pddp_toolkit._model.layout import STATES

# Slots of the scratch array that are free while no stages are kept.
_START, _FLYING = STAGE_POINTS, STAGE_POINTS + 1


@entry
def trace_flight(
    pilot: Pilot,
    fractions: np.ndarray,
    nodes: np.ndarray,
    gains: np.ndarray,
    tolerance: float,
    ends: np.ndarray,
) -> int:
    """Fill in the trace and `ends`; return how many stages flew, or −1 if the trace is too short.

    A stage for which there are gains keeps the state that the one before it has reached.
    """
    trace, point, gap = pilot.trace, pilot.scratch[_FLYING], pilot.scratch[ERRORS, 0]
    for row in range(pilot.field.state_rows):
        store_row(point, row, zero_row())
    flown, outcome = 0, 0.0
    for k in range(len(fractions) - 1):
        if 0 < k < len(gains):
            for i in range(STATES):
                gap[i] = point[0, i] - nodes[k, i]
            for i in range(STATES):
                point[0, STATES + i] = nodes[k, STATES + i]
                for j in range(STATES):
                    point[0, STATES + i] += gains[k, i, j] * gap[j]
        else:
            store_row(point, 0, load_row(nodes, k))
        # A literal False would compile a second copy of the function that it is passed to.
        outcome = fly_stage(pilot, fractions[k], fractions[k + 1], point, k < 0, tolerance, 0.0)
        if outcome < 0.0:
            break
        store_row(ends, k, load_row(point, 0))
        flown += 1
    slot = trace.filled[0]
    if outcome == TRACE_FULL or slot == len(trace.fractions):
        return -1
    if outcome >= 0.0 or slot == 0:
        trace.fractions[slot], trace.filled[0] = fractions[flown], slot + 1
        store_row(trace.points[slot], 0, load_row(point, 0))
    return flown


@inner
def look(
    pilot: Pilot, start: float, point: np.ndarray, fraction: float, guards: np.ndarray
) -> None:
    """Move a point from `start` to `fraction`, leave it in scratch[PROPOSAL], and fill in `guards`.

    The move is one Runge–Kutta step. As part of a step that was accepted, it is as accurate as the
    flight itself.
    """
    field, shaping, direction, scratch, _, _ = pilot
    constants, rows, moved = field.constants, field.state_rows, scratch[PROPOSAL]
    source = scratch[_START] if fraction != start else moved
    store_row(source, 0, load_row(point, 0))
    for row in range(1, rows):
        store_row(source, row, zero_row())
    if fraction != start:
        call_routine(field.rates, start, source, shaping, constants, direction, scratch[0])
        take_step(
            field, shaping, direction, start, fraction - start, source, rows, rows == 0, scratch
        )
    call_routine(field.rates, fraction, moved, shaping, constants, direction, scratch[END_RATES])
    call_routine(field.guards, fraction, moved, shaping, constants, scratch[END_RATES], guards)


@entry
def sample_flight(
    pilot: Pilot,
    starts: np.ndarray,
    sources: np.ndarray,
    are_steps: bool,
    fractions: np.ndarray,
    points: np.ndarray,
    seen: np.ndarray,
    guards: np.ndarray,
) -> None:
    """Fill in a row of `points`, `seen` and `guards` for each fraction.

    The sources are the steps of a flight; or else there is one for each fraction, or one for all.
    """
    field, moved = pilot.field, pilot.scratch[PROPOSAL]
    for i in range(len(fractions)):
        fraction, step = fractions[i], i
        if are_steps:
            sense, step, beyond = 1.0 if starts[-1] >= starts[0] else -1.0, 0, len(starts)
            while beyond - step > 1:
                middle = (step + beyond) // 2
                if sense * starts[middle] <= sense * fraction:
                    step = middle
                else:
                    beyond = middle
        look(pilot, starts[step], sources[min(step, len(sources) - 1)], fraction, guards[i, 0])
        store_row(points, i, load_row(moved, 0))
        call_routine(
            field.observe, fraction, moved, pilot.shaping, field.constants, pilot.direction, seen[i]
        )
