"""Costates on even stages that arrive without feedback, however unstable the flight.

Rounding alone throws an unstable flight off course. So it is flown once with feedback, and the
costates are kept as flown: the same arithmetic then repeats that flight to the last bit.
"""

import math
from functools import partial

import numpy as np

from pddp_toolkit._flow.flight import Flight, record
from pddp_toolkit._model.layout import CANONICAL, EXHAUST_SPEED, FUEL_PRICE, MASS, STATES
from pddp_toolkit._search.decision import Encoding
from pddp_toolkit._search.sensitivities import transitions
from pddp_toolkit._strategy.inspection import VERIFYING_TOLERANCE

# What a change at a node costs, beside the same miss in Ψ; all are squared. A change of state
# costs more, since it is what takes a flyby beyond the linear model, or across a constraint.
_COSTATE_PRICE, _STATE_PRICE = 1e-8, 1e-6
_MOST_PASSES, _NEGLIGIBLE_MISS = 8, 1e-10


def regulator(flight: Flight, fractions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Feedback gains, and the least change of each node that removes a flight's gaps and miss."""
    gaps = (flight.ends - flight.at(fractions[1:]).points)[:, :STATES]
    miss, jacobian = flight.model.terminal(flight.shaping, flight.points[-1])
    curvature, slope = jacobian.T @ jacobian, jacobian.T @ miss
    matrices = transitions(flight, fractions[:-1], fractions[1:])[:, :STATES]
    gains, steps = np.zeros((len(gaps), STATES, STATES)), np.zeros((len(gaps), CANONICAL))
    for k in reversed(range(len(gaps))):
        drift, control = matrices[k, :, :STATES], matrices[k, :, STATES:]
        hessian = control.T @ curvature @ control + _COSTATE_PRICE * np.eye(STATES)
        answer = -np.linalg.lstsq(hessian, control.T)[0]
        slope = slope + curvature @ gaps[k]
        gains[k], steps[k, STATES:] = answer @ curvature @ drift, answer @ slope
        closed = drift + control @ gains[k]
        prices = _COSTATE_PRICE * gains[k].T @ gains[k] + _STATE_PRICE * np.eye(STATES)
        curvature, slope = closed.T @ curvature @ closed + prices, closed.T @ slope
    for k in range(1, len(gaps)):
        steps[k, :STATES] = matrices[k - 1] @ steps[k - 1] + gaps[k - 1]
        steps[k, STATES:] += gains[k] @ steps[k, :STATES]
    return gains, steps


def vector_along(encoding: Encoding, flight: Flight, must_arrive: bool) -> np.ndarray:
    """The decision vector that follows a flight, which may have other stages."""
    fractions = encoding.fractions
    nodes = flight.at(np.minimum(fractions, flight.fractions[-1])).points
    if encoding.is_timed:
        # Fuel is free here. Lowering λm by c × price gives the very same switching function.
        nodes[:, STATES + MASS] -= flight.shaping[FUEL_PRICE] * flight.shaping[EXHAUST_SPEED]
    x = encoding.encode(nodes[:-1, STATES:CANONICAL], flight.shaping)
    # The shaping is taken back from x, since its logarithms round it.
    fly = partial(record, encoding.model, encoding.shaping(x), fractions)
    least_miss = math.inf
    # Resampling turns the flight's costate jumps into gaps, which Newton's method closes.
    for _ in range(_MOST_PASSES if must_arrive else 0):
        pieces = fly(nodes, VERIFYING_TOLERANCE)
        if not pieces.complete:
            break
        gains, steps = regulator(pieces, fractions)
        nodes[:-1, :CANONICAL] += steps
        steered = fly(nodes, VERIFYING_TOLERANCE, gains)
        miss = math.hypot(*encoding.model.terminal(steered.shaping, steered.points[-1])[0])
        if steered.complete and miss < least_miss:
            encoding.costates(x)[:] = steered.at(fractions[:-1]).points[:, STATES:CANONICAL]
            least_miss = miss
        if least_miss < _NEGLIGIBLE_MISS:
            break
    return x
