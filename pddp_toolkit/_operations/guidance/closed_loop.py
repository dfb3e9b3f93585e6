"""The compiled loop of one leg: navigate, plan, and propagate to the next update."""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.command_layout import ERROR_COUNT, ERRORS, FIRST, LAST
from pddp_toolkit._compiler.layout import COORDINATES, MASS, STATES
from pddp_toolkit._compiler.runtime.jit import entry, inner
from pddp_toolkit._compiler.runtime.simd import load_row, store_row
from pddp_toolkit._flight.integrators.propagator import Propagator
from pddp_toolkit._operations.guidance.law import (
    ESTIMATED,
    MISS,
    MULTIPLIERS,
    Law,
    Workspace,
    open_window,
    plan,
)
from pddp_toolkit._operations.guidance.segments import advance, begin, evaluate_events

#: The rows of `Sample.deviations`: the truth, the estimate, and three of working memory.
TRUTH, ESTIMATE, _PREDICTED, _STATE, _LAST_MISS = range(5)
DEVIATION_ROWS = _LAST_MISS + 1
# A plan is checked against the true dynamics at every so many updates, and at the next one too if
# that changes its signals by this root mean square. It is then corrected up to this many times.
_CHECK_INTERVAL, _NOTABLE_SIGNAL, _MOST_PREDICTIONS = 4, 0.005, 3


class Reference(NamedTuple):
    """The numbers that all samples share. The first three fields are those of the `Track`."""

    starts: np.ndarray
    ends: np.ndarray
    updates: np.ndarray
    #: For each segment, the σ of the engine's errors, and their correlation with the next.
    engine_sigmas: np.ndarray
    decays: np.ndarray
    #: For each update, the gains from the innovation in the six coordinates to the rest of z.
    estimator: np.ndarray


class Sample(NamedTuple):
    """One sample's errors, and the record of its flight."""

    #: For each update, the error of the navigation, and the disturbance at its interval's end.
    navigation: np.ndarray
    disturbances: np.ndarray
    #: For each segment, four standard normal numbers that drive the engine's errors.
    normals: np.ndarray
    outages: np.ndarray
    deviations: np.ndarray
    #: For each segment: its command, its first state, and the events at both ends.
    commands: np.ndarray
    states: np.ndarray
    events: np.ndarray
    point: np.ndarray


@inner
def _start(
    propagator: Propagator, reference: Reference, sample: Sample, k: int, deviation: np.ndarray
) -> None:
    """Begin a segment at this deviation, with the errors of the engine that it includes."""
    state = sample.deviations[_STATE]
    for i in range(STATES):
        state[i] = reference.starts[k, i] + deviation[i]
    begin(propagator, sample.commands[k], state, sample.point)
    for i in range(ERROR_COUNT):
        propagator.direction[ERRORS + i] = reference.engine_sigmas[k, i] * deviation[STATES + i]


@inner
def _finish(
    propagator: Propagator,
    reference: Reference,
    sample: Sample,
    k: int,
    outages: np.ndarray,
    deviation: np.ndarray,
) -> bool:
    """Propagate a segment that has begun, and move the deviation to its end."""
    if not advance(propagator, sample.commands[k, LAST], outages, sample.point):
        return False
    for i in range(STATES):
        deviation[i] = sample.point[0, i] - reference.ends[k, i]
    for i in range(STATES, ESTIMATED):
        deviation[i] *= reference.decays[k]
    return True


@inner
def _predict(
    propagator: Propagator, reference: Reference, law: Law, sample: Sample, update: int
) -> float:
    """Propagate the plan from the estimate. Leave its L z in the row _STATE, and return |L z|²."""
    rows, size = sample.deviations, 0.0
    predicted = rows[_PREDICTED]
    store_row(rows, _PREDICTED, load_row(rows, ESTIMATE))
    for k in range(reference.updates[update], law.window_ends[update]):
        _start(propagator, reference, sample, k, predicted)
        if not _finish(propagator, reference, sample, k, sample.outages[:0], predicted):
            return math.inf
    for i in range(STATES):
        rows[_STATE, i] = 0.0
        for j in range(ESTIMATED):
            rows[_STATE, i] += law.window_costs[update, i, j] * predicted[j]
        size += rows[_STATE, i] ** 2
    return size


@inner
def _correct_plan(
    propagator: Propagator,
    reference: Reference,
    law: Law,
    work: Workspace,
    sample: Sample,
    update: int,
) -> bool:
    """Add the error of the plan's linear prediction to the miss, and plan again: a chord method.

    If that hardly changes the plan, the linear one is kept and the result is False. If the true
    miss grows, the plan before is kept.
    """
    first, last, rows = reference.updates[update], law.window_ends[update], sample.deviations
    notable, least = 0.0, math.inf
    for k in range(first, last):
        notable += _NOTABLE_SIGNAL**2 * law.capacities[k]
    store_row(rows, _LAST_MISS, load_row(work.vectors, MISS))
    for prediction in range(_MOST_PREDICTIONS):
        size = _predict(propagator, reference, law, sample, update)
        if not size < least:
            break
        least = size
        store_row(rows, _LAST_MISS, load_row(work.vectors, MISS))
        for i in range(STATES):
            work.vectors[MISS, i] += rows[_STATE, i] - work.vectors[MULTIPLIERS, i]
        is_notable = plan(propagator, law, work, sample.commands, first, last) > notable
        if prediction == 0 and not is_notable:
            break
        if not is_notable or prediction == _MOST_PREDICTIONS - 1:
            return True
    store_row(work.vectors, MISS, load_row(rows, _LAST_MISS))
    plan(propagator, law, work, sample.commands, first, last)
    return prediction > 0


@entry
def fly_leg(
    propagator: Propagator,
    reference: Reference,
    law: Law,
    work: Workspace,
    sample: Sample,
    first_update: int,
    last_update: int,
) -> int:
    """Carry the truth and the estimate through a leg. Return the segment that fails, or −1."""
    rows, point = sample.deviations, sample.point
    truth, estimate, is_nonlinear = rows[TRUTH], rows[ESTIMATE], False
    for update in range(first_update, last_update):
        first = reference.updates[update]
        for j in range(COORDINATES):
            seen = truth[j] + sample.navigation[update, j]
            for i in range(MASS, ESTIMATED):
                estimate[i] += reference.estimator[update, i - MASS, j] * (seen - estimate[j])
            estimate[j] = seen
        open_window(law, work, update, first, estimate)
        plan(propagator, law, work, sample.commands, first, law.window_ends[update])
        has_failed = (
            len(sample.outages) > 0 and sample.outages[0, 0] < sample.commands[first, FIRST]
        )
        if is_nonlinear or has_failed or update % _CHECK_INTERVAL == 0:
            is_nonlinear = _correct_plan(propagator, reference, law, work, sample, update)

        for k in range(first, reference.updates[update + 1]):
            command = sample.commands[k]
            _start(propagator, reference, sample, k, truth)
            for i in range(STATES):
                sample.states[k, i] = point[0, i]
            for i in range(ERRORS, ERRORS + ERROR_COUNT):
                command[i] = propagator.direction[i]
            evaluate_events(propagator, command[FIRST], point, sample.events[k, 0])
            if not _finish(propagator, reference, sample, k, sample.outages, truth):
                return k
            evaluate_events(propagator, command[LAST], point, sample.events[k, 1])
            for i in range(ERROR_COUNT):
                truth[STATES + i] += math.sqrt(1 - reference.decays[k] ** 2) * sample.normals[k, i]
            # The navigator's own prediction knows the commands and the outages, but no error.
            _start(propagator, reference, sample, k, estimate)
            if not _finish(propagator, reference, sample, k, sample.outages, estimate):
                return k
        for i in range(COORDINATES):
            truth[i] += sample.disturbances[update, i]
    return -1
