"""The compiled loops that record a trajectory and sample it."""

import numpy as np

from pddp_toolkit._compiler.layout import STATES
from pddp_toolkit._compiler.runtime.jit import FALSE, entry, inner
from pddp_toolkit._compiler.runtime.simd import call_routine, load_row, store_row, zero_row
from pddp_toolkit._flight.integrators.dop853_step import (
    END_RATES,
    ERRORS,
    PROPOSAL,
    STAGE_POINTS,
    take_step,
)
from pddp_toolkit._flight.integrators.far_stage import fly_stage_by_address
from pddp_toolkit._flight.integrators.propagator import Propagator
from pddp_toolkit._flight.integrators.step_control import TRACE_FULL

# These slots of the scratch array are free while no Runge–Kutta stages are kept.
_START, _FLYING = STAGE_POINTS, STAGE_POINTS + 1


@entry
def trace_flight(
    propagator: Propagator,
    fractions: np.ndarray,
    nodes: np.ndarray,
    gains: np.ndarray,
    tolerance: float,
    ends: np.ndarray,
) -> int:
    """Fill in the trace and `ends`. Return the stages finished, or −1 if the trace is too short.

    A stage that has gains starts from the state at which the previous stage ended.
    """
    trace = propagator.trace
    point = propagator.scratch[_FLYING]
    defect = propagator.scratch[ERRORS, 0]
    for row in range(propagator.rhs.state_rows):
        store_row(point, row, zero_row())
    finished, outcome = 0, 0.0
    for k in range(len(fractions) - 1):
        if 0 < k < len(gains):
            for i in range(STATES):
                defect[i] = point[0, i] - nodes[k, i]
            for i in range(STATES):
                point[0, STATES + i] = nodes[k, STATES + i]
                for j in range(STATES):
                    point[0, STATES + i] += gains[k, i, j] * defect[j]
        else:
            store_row(point, 0, load_row(nodes, k))
        outcome = fly_stage_by_address(
            propagator, fractions[k], fractions[k + 1], point, FALSE, tolerance, 0.0
        )
        if outcome < 0.0:
            break
        store_row(ends, k, load_row(point, 0))
        finished += 1
    slot = trace.filled[0]
    if outcome == TRACE_FULL or slot == len(trace.fractions):
        return -1
    if outcome >= 0.0 or slot == 0:
        trace.fractions[slot], trace.filled[0] = fractions[finished], slot + 1
        store_row(trace.points[slot], 0, load_row(point, 0))
    return finished


@inner
def evaluate_at(
    propagator: Propagator,
    start: float,
    point: np.ndarray,
    fraction: float,
    event_values: np.ndarray,
) -> None:
    """Advance a point from `start` to `fraction` into scratch[PROPOSAL], and evaluate the events.

    The move is one Runge–Kutta step. It is a part of a step that was accepted, so it is as accurate
    as the trajectory itself.
    """
    rhs, params, direction, scratch, _, _ = propagator
    constants, rows, moved = rhs.constants, rhs.state_rows, scratch[PROPOSAL]
    source = scratch[_START] if fraction != start else moved
    store_row(source, 0, load_row(point, 0))
    for row in range(1, rows):
        store_row(source, row, zero_row())
    if fraction != start:
        call_routine(rhs.rates, start, source, params, constants, direction, scratch[0])
        take_step(rhs, params, direction, start, fraction - start, source, rows, FALSE, scratch)
    call_routine(rhs.rates, fraction, moved, params, constants, direction, scratch[END_RATES])
    call_routine(
        rhs.event_values, fraction, moved, params, constants, scratch[END_RATES], event_values
    )


@entry
def sample_flight(
    propagator: Propagator,
    starts: np.ndarray,
    sources: np.ndarray,
    are_steps: bool,
    fractions: np.ndarray,
    points: np.ndarray,
    outputs: np.ndarray,
    event_values: np.ndarray,
) -> None:
    """Fill in a row of `outputs` and `event_values` for each fraction, and of `points[0]`.

    `points[1]` gets the rates at those points. If `are_steps`, the sources are the steps of a
    trajectory. Otherwise there is one source for each fraction, or a single source for all.
    """
    rhs, moved = propagator.rhs, propagator.scratch[PROPOSAL]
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
        evaluate_at(
            propagator,
            starts[step],
            sources[min(step, len(sources) - 1)],
            fraction,
            event_values[i, 0],
        )
        store_row(points[0], i, load_row(moved, 0))
        store_row(points[1], i, load_row(propagator.scratch[END_RATES], 0))
        call_routine(
            rhs.outputs,
            fraction,
            moved,
            propagator.params,
            rhs.constants,
            propagator.direction,
            outputs[i],
        )
