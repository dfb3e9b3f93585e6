"""Costates on even stages that arrive without feedback, however unstable the flight.

Rounding alone throws an unstable flight off course. So it is flown once with feedback, and the
costates are kept as flown: the same arithmetic then repeats that flight to the last bit.
"""

import math
from functools import partial

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, EXHAUST_SPEED, FUEL_WEIGHT, MASS, STATES
from pddp_toolkit._flight.propagation.flight import Flight, record_flight
from pddp_toolkit._flight.propagation.sensitivities import transitions
from pddp_toolkit._interfaces.pygmo.decision_vector import Encoding
from pddp_toolkit._solver.results.verification import VERIFYING_TOLERANCE

# What a change at a node costs, beside the same miss in Ψ; all are squared. A change of state
# costs more, since it is what takes a flyby beyond the linear model, or across a constraint.
_COSTATE_WEIGHT, _STATE_WEIGHT = 1e-8, 1e-6
_MOST_PASSES, _NEGLIGIBLE_MISS = 8, 1e-10


def regulator(flight: Flight, fractions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Feedback gains, and the least change of each node that removes a flight's gaps and miss."""
    defects = (flight.ends - flight.at(fractions[1:]).points)[:, :STATES]
    miss, jacobian = flight.problem.terminal(flight.params, flight.points[-1])
    curvature, slope = jacobian.T @ jacobian, jacobian.T @ miss
    matrices = transitions(flight, fractions[:-1], fractions[1:])[:, :STATES]
    gains, steps = np.zeros((len(defects), STATES, STATES)), np.zeros((len(defects), CANONICAL))
    for k in reversed(range(len(defects))):
        drift, control = matrices[k, :, :STATES], matrices[k, :, STATES:]
        hessian = control.T @ curvature @ control + _COSTATE_WEIGHT * np.eye(STATES)
        answer = -np.linalg.lstsq(hessian, control.T)[0]
        slope = slope + curvature @ defects[k]
        gains[k], steps[k, STATES:] = answer @ curvature @ drift, answer @ slope
        closed = drift + control @ gains[k]
        weights = _COSTATE_WEIGHT * gains[k].T @ gains[k] + _STATE_WEIGHT * np.eye(STATES)
        curvature, slope = closed.T @ curvature @ closed + weights, closed.T @ slope
    for k in range(1, len(defects)):
        steps[k, :STATES] = matrices[k - 1] @ steps[k - 1] + defects[k - 1]
        steps[k, STATES:] += gains[k] @ steps[k, :STATES]
    return gains, steps


def vector_along(encoding: Encoding, flight: Flight, must_arrive: bool) -> np.ndarray:
    """The decision vector that follows a flight, which may have other stages."""
    fractions = encoding.fractions
    nodes = flight.at(np.minimum(fractions, flight.fractions[-1])).points
    if encoding.is_timed:
        # Fuel is free here. Lowering λm by c × price gives the very same switching function.
        nodes[:, STATES + MASS] -= flight.params[FUEL_WEIGHT] * flight.params[EXHAUST_SPEED]
    x = encoding.encode(nodes[:-1, STATES:CANONICAL], flight.params)
    # The parameters is taken back from x, since its logarithms round it.
    fly = partial(record_flight, encoding.problem, encoding.params(x), fractions)
    least_miss = math.inf
    # Resampling turns the flight's costate jumps into gaps, which Newton's method closes.
    for _ in range(_MOST_PASSES if must_arrive else 0):
        pieces = fly(nodes, VERIFYING_TOLERANCE)
        if not pieces.complete:
            break
        gains, steps = regulator(pieces, fractions)
        nodes[:-1, :CANONICAL] += steps
        steered = fly(nodes, VERIFYING_TOLERANCE, gains)
        miss = math.hypot(*encoding.problem.terminal(steered.params, steered.points[-1])[0])
        if steered.complete and miss < least_miss:
            encoding.costates(x)[:] = steered.at(fractions[:-1]).points[:, STATES:CANONICAL]
            least_miss = miss
        if least_miss < _NEGLIGIBLE_MISS:
            break
    return x
