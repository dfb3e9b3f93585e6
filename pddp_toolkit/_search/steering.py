"""Costates on even stages that arrive without feedback, however unstable the flight.

Rounding alone throws an unstable flight off course. So it is flown once with feedback, and the
costates are kept as flown: the same arithmetic then repeats that flight to the last bit.
"""

from functools import partial

import numpy as np

from pddp_toolkit._flow.flight import Flight, record
from pddp_toolkit._model.layout import CANONICAL, EXHAUST_SPEED, FUEL_PRICE, MASS, STATES
from pddp_toolkit._search.decision import Encoding
from pddp_toolkit._search.sensitivities import transitions
from pddp_toolkit._strategy.inspection import VERIFYING_TOLERANCE

# What a change of costates costs, beside the same miss in Ψ; both are squared.
_COSTATE_PRICE = 1e-8
_MOST_PASSES, _NEGLIGIBLE_MISS = 4, 1e-10


def regulator(flight: Flight, fractions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gains and offsets, δλ = G δx + a, that remove a complete flight's gaps and its miss.

    They make the least change to the costates.
    """
    gaps = (flight.ends - flight.at(fractions[1:]).points)[:, :STATES]
    miss, jacobian = flight.model.terminal(flight.shaping, flight.points[-1])
    curvature, slope = jacobian.T @ jacobian, jacobian.T @ miss
    matrices = transitions(flight, fractions[:-1], fractions[1:])[:, :STATES]
    gains, offsets = np.zeros((len(matrices), STATES, STATES)), np.zeros((len(matrices), STATES))
    for k in reversed(range(len(matrices))):
        drift, control = matrices[k, :, :STATES], matrices[k, :, STATES:]
        hessian = control.T @ curvature @ control + _COSTATE_PRICE * np.eye(STATES)
        slope = slope + curvature @ gaps[k]
        answer = -np.linalg.lstsq(hessian, control.T)[0]
        gains[k], offsets[k] = answer @ curvature @ drift, answer @ slope
        closed = drift + control @ gains[k]
        curvature = closed.T @ curvature @ closed + _COSTATE_PRICE * gains[k].T @ gains[k]
        slope = closed.T @ slope
    return gains, offsets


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
    least_miss = np.inf
    for _ in range(_MOST_PASSES if must_arrive else 0):
        pieces = fly(nodes, VERIFYING_TOLERANCE)
        if not pieces.complete:
            break
        gains, offsets = regulator(pieces, fractions)
        nodes[:-1, STATES:CANONICAL] += offsets
        steered = fly(nodes, VERIFYING_TOLERANCE, gains)
        miss = np.linalg.norm(encoding.model.terminal(steered.shaping, steered.points[-1])[0])
        if not (steered.complete and miss < least_miss):
            break
        nodes, least_miss = steered.at(fractions).points, miss
        encoding.costates(x)[:] = nodes[:-1, STATES:CANONICAL]
        if miss < _NEGLIGIBLE_MISS:
            break
    return x
