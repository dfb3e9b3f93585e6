"""The problem in elements about the body that a flight winds round, and the way back from them."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, STATES
from pddp_toolkit._flight.orbits.coast import EXACT_TOLERANCE
from pddp_toolkit._flight.orbits.osculating import osculating_orbits
from pddp_toolkit._flight.orbits.turns import InertialAxes, central_body
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._flight.propagation.flight import (
    cartesian_jacobians,
    end_outputs,
    record_flight,
)
from pddp_toolkit._problem.restating.osculating import in_elements
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.results.iterate import Iterate

#: It starts from the averaged one if the end orbits make this many turns in the time of flight,
#: on average; and from nothing else if its solution makes the second number.
LEAST_TURNS = 8.0
#: Nor may other bodies cause more than this share of the gravity gradient on an end orbit.
DISTURBED = 0.05
LEAST_PARTIAL_TURNS = 60.0
#: If the far end's eccentricity is below this, the whole flight is solved in elements, from so
#: many blends, each with this share fewer turns than the last.
ROUNDISH = 0.6

_ENDS = np.array([0.0, 1.0])
_IN_ELEMENTS: WeakKeyDictionary[Transfer, ScaledProblem | None] = WeakKeyDictionary()


class EndOrbits(NamedTuple):
    #: The index of the central body.
    body: int
    #: That each end would make in the time of flight.
    turns: np.ndarray
    #: For each, the gravity gradient of the other bodies as a share of the central one's at 2a.
    disturbances: np.ndarray


def end_orbits(problem: ScaledProblem) -> EndOrbits | None:
    """None if there is no body, or encounters on the way rule out averaging."""
    ends = end_outputs(problem)
    if problem.boundary.has_junctions or (body := central_body(ends)) is None:
        return None
    gm, (position, velocity) = (
        ends.bodies[0, body, 3],
        InertialAxes(problem, body).enter(_ENDS, ends.cartesian),
    )
    distances = np.linalg.norm(position, axis=1)
    inverse_axes = np.maximum(2 / distances - np.vecdot(velocity, velocity) / gm, 1e-30)
    others = np.maximum(ends.total_pull - gm / distances**3, 0.0)
    turns = np.sqrt(gm * inverse_axes**3) * problem.boundary.duration / math.tau
    disturbances = np.where(turns > 1e-9, others / (gm * (inverse_axes / 2) ** 3), np.inf)
    return EndOrbits(body, turns, disturbances)


def problem_in_elements(transfer: Transfer) -> ScaledProblem | None:
    """None if the model has no such coordinates, or a constraint reads its own costates."""
    if transfer not in _IN_ELEMENTS:
        problem = scaled_problem(transfer)
        orbits = end_orbits(problem)
        is_bound = transfer.terminal or any(limit.reads_costates for limit in problem.model.limits)
        twin = (
            None
            if is_bound or not orbits
            else in_elements(transfer, problem.model.body_names[orbits.body])
        )
        if twin not in (None, transfer):
            problem = ScaledProblem.of(twin).posed(is_the_transfer=False)
        _IN_ELEMENTS[transfer] = problem if twin else None
    return _IN_ELEMENTS[transfer]


def spiral_problem(transfer: Transfer) -> ScaledProblem | None:
    """The problem in elements, if the flight winds about one body often enough to be averaged."""
    orbits = end_orbits(scaled_problem(transfer))
    if not orbits or orbits.turns.mean() < LEAST_TURNS or orbits.disturbances.max() > DISTURBED:
        return None
    return problem_in_elements(transfer)


def partial_spiral(transfer: Transfer) -> EndOrbits | None:
    """The end orbits, if only one of them is ruled by its body, and that one makes many turns."""
    orbits = end_orbits(scaled_problem(transfer))
    if not orbits or transfer.terminal or orbits.turns.max() < LEAST_PARTIAL_TURNS:
        return None
    low, far = orbits.disturbances[np.argsort(-orbits.turns)]
    return orbits if low < DISTURBED < far else None


def elements_for_far_end(transfer: Transfer) -> ScaledProblem | None:
    """A partial spiral's problem in elements, if they suit its far end too."""
    problem, orbits = scaled_problem(transfer), partial_spiral(transfer)
    shapes = osculating_orbits(problem, end_outputs(problem))
    is_round = orbits and shapes and shapes.e[orbits.turns.argmin()] < ROUNDISH
    return problem_in_elements(transfer) if is_round else None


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
