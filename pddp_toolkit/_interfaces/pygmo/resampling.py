"""Costates on even stages that arrive without feedback, however unstable the flight.

Rounding alone throws an unstable flight off course. So it is flown once with feedback, and the
costates are kept as flown: the same arithmetic then repeats that flight to the last bit.
"""

import math
from functools import partial

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, STATES
from pddp_toolkit._flight.propagation.flight import Flight, record_flight
from pddp_toolkit._flight.propagation.regulator import regulator
from pddp_toolkit._interfaces.pygmo.decision_vector import Encoding
from pddp_toolkit._solver.results.verification import VERIFYING_TOLERANCE

_MOST_PASSES, _NEGLIGIBLE_MISS = 8, 1e-10


def vector_along(encoding: Encoding, flight: Flight, must_arrive: bool) -> np.ndarray:
    """The decision vector that follows a flight, which may have other stages."""
    fractions = encoding.fractions
    nodes = flight.at(np.minimum(fractions, flight.fractions[-1])).points
    nodes[:, STATES:CANONICAL] = encoding.costates_along(flight, nodes)
    x = encoding.encode(nodes[:-1, STATES:CANONICAL], flight.params)
    # The parameters are taken back from x, since its logarithms round them.
    fly = partial(record_flight, encoding.problem, encoding.params(x), fractions)
    least_miss = math.inf
    # Resampling turns the flight's costate jumps into defects, which Newton's method closes.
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
