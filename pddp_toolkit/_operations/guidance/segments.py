"""The compiled propagation of a segment under its command."""

import numpy as np

from pddp_toolkit._compiler.command_layout import (
    COMMAND_SIZE,
    DEGREE,
    FIRST,
    IS_OUT,
    LAST,
    OFFSET,
    POLYNOMIALS,
    SWITCHING,
)
from pddp_toolkit._compiler.layout import MASS, STATES
from pddp_toolkit._compiler.runtime.jit import FALSE, entry, inner
from pddp_toolkit._compiler.runtime.simd import call_routine, store_row, zero_row
from pddp_toolkit._flight.integrators.dop853_step import END_RATES
from pddp_toolkit._flight.integrators.far_stage import fly_stage_by_address
from pddp_toolkit._flight.integrators.propagator import Propagator

_TOLERANCE = 1e-12


@inner
def begin(
    propagator: Propagator, command: np.ndarray, state: np.ndarray, point: np.ndarray
) -> None:
    """Give the integrator this command, and set the point at the start of its segment."""
    for i in range(COMMAND_SIZE):
        propagator.direction[i] = command[i]
    store_row(point, 0, zero_row())
    for i in range(STATES):
        point[0, i] = state[i]
    # This is Horner's rule at −1, where the segment starts.
    switching = 0.0
    for power in range(DEGREE, -1, -1):
        switching = command[POLYNOMIALS + power] - switching
    point[0, SWITCHING] = switching + command[OFFSET]


@inner
def advance(propagator: Propagator, stop: float, outages: np.ndarray, point: np.ndarray) -> bool:
    """Propagate from the segment's start to `stop`, with the engine off in these ordered spans."""
    command = propagator.direction
    fraction = command[FIRST]
    for edge in range(outages.size + 1):
        end = min(stop, outages[edge // 2, edge % 2]) if edge < outages.size else stop
        command[IS_OUT] = edge % 2
        if end > fraction:
            first_step = command[LAST] - command[FIRST]
            next_step = fly_stage_by_address(
                propagator, fraction, end, point, FALSE, _TOLERANCE, first_step
            )
            if next_step < 0:
                return False
            fraction = end
        if end >= stop:
            break
    return True


@inner
def evaluate_events(
    propagator: Propagator, fraction: float, point: np.ndarray, events: np.ndarray
) -> None:
    rhs, params, command, scratch, _, _ = propagator
    call_routine(rhs.rates, fraction, point, params, rhs.constants, command, scratch[END_RATES])
    call_routine(
        rhs.event_values, fraction, point, params, rhs.constants, scratch[END_RATES], events
    )


@entry
def fly_segments(
    propagator: Propagator,
    commands: np.ndarray,
    states: np.ndarray,
    stops: np.ndarray,
    outages: np.ndarray,
    points: np.ndarray,
    outputs: np.ndarray,
    events: np.ndarray,
) -> None:
    """Propagate each command from its own state to its own stop. A failure gives a mass of NaN."""
    rhs, params, command, _, _, _ = propagator
    for k in range(len(stops)):
        point = points[k]
        begin(propagator, commands[k], states[k], point)
        if not advance(propagator, stops[k], outages, point):
            point[0, MASS] = np.nan
        evaluate_events(propagator, stops[k], point, events[k])
        call_routine(rhs.outputs, stops[k], point, params, rhs.constants, command, outputs[k])
