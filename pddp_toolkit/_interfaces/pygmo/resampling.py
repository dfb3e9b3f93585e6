"""Costates on even stages that arrive without feedback, however unstable the flight.

Rounding alone throws an unstable flight off course. It is therefore propagated once with
feedback, and the corrected costates are kept. The same arithmetic then repeats it exactly.
"""

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, STATES
from pddp_toolkit._flight.analysis.regulator import flight_through
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._flight.propagation.mesh import even_fractions
from pddp_toolkit._interfaces.pygmo.decision_vector import Encoding
from pddp_toolkit._solver.results.verification import VERIFYING_TOLERANCE


def vector_along(encoding: Encoding, flight: Flight, must_arrive: bool) -> np.ndarray:
    """Return the decision vector that follows a flight, which may have other stages."""
    fractions = even_fractions(flight.problem.boundary.junctions, encoding.stages)
    nodes = flight.at(np.minimum(fractions, flight.fractions[-1])).points
    nodes[:, STATES:CANONICAL] = encoding.costates_along(flight, nodes)
    x = encoding.encode(nodes[:-1, STATES:CANONICAL], flight)
    # Resampling turns the flight's costate jumps into defects. The parameters are taken back from
    # x, since its logarithms round them.
    if must_arrive and (
        steered := flight_through(
            encoding.problem_at(x), encoding.params(x), fractions, nodes, VERIFYING_TOLERANCE
        )
    ):
        encoding.costates(x)[:] = steered.at(fractions[:-1]).points[:, STATES:CANONICAL]
    return x
