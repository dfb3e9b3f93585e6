"""The problem in elements about the body that a flight winds round, and the way back from them."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, ROW_WIDTH, STATES
from pddp_toolkit._flight.orbits.turns import InertialAxes, central_body
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._problem.scenario.osculating import in_elements
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.tuning.spiral import SPIRAL

_NUDGE = 2.0**-17
_ENDS = np.array([0.0, 1.0])
_IN_ELEMENTS: WeakKeyDictionary[Transfer, ScaledProblem | None] = WeakKeyDictionary()


def end_orbits(problem: ScaledProblem) -> tuple[int, np.ndarray, np.ndarray] | None:
    """The central body; each end's turns about it in the time of flight; and how disturbed each is.

    The last is the share of the gravity gradient at apoapsis that other bodies cause.
    """
    points = np.array([problem.departure, problem.arrival])
    ends = evaluate_outputs(problem, problem.params(), _ENDS, points)
    if (body := central_body(ends)) is None:
        return None
    gm, (position, velocity) = ends.bodies[0, body, 3], InertialAxes(problem, body).enter(_ENDS, ends.cartesian)
    distances = np.linalg.norm(position, axis=1)
    inverse_axes = np.maximum(2 / distances - np.vecdot(velocity, velocity) / gm, 1e-30)
    others = np.maximum(ends.total_pull - gm / distances**3, 0.0)
    turns = np.sqrt(gm * inverse_axes**3) * problem.duration / math.tau
    return body, turns, others / (gm * (inverse_axes / 2) ** 3)


def problem_in_elements(transfer: Transfer) -> ScaledProblem | None:
    """None if the model has no such coordinates, or a constraint reads its own costates."""
    if transfer not in _IN_ELEMENTS:
        problem = scaled_problem(transfer)
        orbits = end_orbits(problem)
        is_bound = transfer.terminal or any(limit.reads_costates for limit in problem.limits)
        twin = None if is_bound or not orbits else in_elements(transfer, problem.body_names[orbits[0]])
        if twin not in (None, transfer):
            problem = ScaledProblem(twin, soft=False).as_a_step()
        _IN_ELEMENTS[transfer] = twin and problem
    return _IN_ELEMENTS[transfer]


def spiral_problem(transfer: Transfer) -> ScaledProblem | None:
    """The problem in elements, if the flight winds about one body often enough to be averaged."""
    orbits = end_orbits(scaled_problem(transfer))
    if not orbits or orbits[1].mean() < SPIRAL.least_turns or orbits[2].max() > SPIRAL.disturbed:
        return None
    return problem_in_elements(transfer)


def in_own_coordinates(iterate: Iterate, problem: ScaledProblem) -> Iterate:
    """The same flight in the transfer's own problem, which is Cartesian if it is another."""
    source = iterate.problem
    if source.dynamics is problem.dynamics:
        return iterate
    problem, fractions = problem.at(source.design), iterate.natural_mesh(radians=1.0)
    nodes = iterate.flight.at(fractions).points
    nudges = _NUDGE * np.eye(COORDINATES, ROW_WIDTH)
    points = nodes[:, None] + np.vstack([np.zeros(ROW_WIDTH), nudges, -nudges])
    states = evaluate_outputs(
        source, iterate.params, fractions.repeat(points.shape[1]), points.reshape(-1, ROW_WIDTH)
    ).cartesian.reshape(len(nodes), -1, COORDINATES)
    # λ·δq is the same in any coordinates.
    slopes = (states[:, 1 : 1 + COORDINATES] - states[:, 1 + COORDINATES :]) / (2 * _NUDGE)
    costates = nodes[:, STATES : STATES + COORDINATES]
    costates[:] = np.linalg.solve(slopes, costates[..., None])[..., 0]
    nodes[:, :COORDINATES], nodes[0, :STATES] = states[:, 0], problem.departure[:STATES]
    return Iterate(problem, iterate.params, fractions, nodes, iterate.history)
