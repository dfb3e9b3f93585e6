"""Restating a problem in orbital elements, and restating its solution in the model's own."""

from weakref import WeakKeyDictionary

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, STATES
from pddp_toolkit._flight.orbits.coast import EXACT_TOLERANCE
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._flight.propagation.flight import (
    cartesian_jacobians,
    record_flight,
)
from pddp_toolkit._problem.restating.osculating import in_elements
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.results.iterate import Iterate

_IN_ELEMENTS: WeakKeyDictionary[Transfer, ScaledProblem | None] = WeakKeyDictionary()


def problem_in_elements(transfer: Transfer, body: int) -> ScaledProblem | None:
    """The transfer in orbital elements about the body with this index.

    Returns None if the model has no such coordinates, or if terminal conditions or a constraint on
    the costates tie the transfer to its own.
    """
    if transfer not in _IN_ELEMENTS:
        problem = scaled_problem(transfer)
        model = problem.model
        is_tied = transfer.terminal or any(limit.reads_costates for limit in model.limits)
        twin = None if is_tied else in_elements(transfer, model.body_names[body])
        if twin not in (None, transfer):
            problem = ScaledProblem.of(twin).posed(is_the_transfer=False)
        _IN_ELEMENTS[transfer] = problem if twin else None
    return _IN_ELEMENTS[transfer]


def in_own_coordinates(iterate: Iterate, problem: ScaledProblem) -> Iterate:
    """The same flight in the transfer's own problem, which is Cartesian if it is another."""
    source = iterate.problem
    if source.model.dynamics is problem.model.dynamics:
        return iterate
    problem, fractions = problem.at(source.boundary.design), iterate.natural_mesh(radians=1.0)
    problem = (
        problem.posed(keeps_costate_jumps=True, stage_radians=1.0)
        if source.formulation.keeps_costate_jumps
        else problem
    )
    exact = record_flight(source, iterate.params, iterate.fractions, iterate.nodes, EXACT_TOLERANCE)
    outputs = exact.at(fractions)
    nodes = outputs.points
    # λ·δq is the same in any coordinates.
    slopes = cartesian_jacobians(source, iterate.params, fractions, nodes).transpose(0, 2, 1)
    costates = nodes[:, STATES : STATES + COORDINATES]
    costates[:] = np.linalg.solve(slopes, costates[..., None])[..., 0]
    nodes[:, :COORDINATES], nodes[0, :STATES] = (
        outputs.cartesian,
        problem.boundary.departure[:STATES],
    )
    return Iterate(problem, iterate.params, fractions, nodes, iterate.history)
