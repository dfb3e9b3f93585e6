"""First guesses and restarts for the published method, as a row of costates for each stage."""

import numpy as np
from numpy.linalg import norm

from pddp_toolkit._compiler.layout import CANONICAL, COORDINATES, STATES
from pddp_toolkit._flight.orbits.coast import GUESS_TOLERANCE
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._flight.propagation.flight import record_flight
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._problem.scenario.paper_parameters import DEFAULT_STAGES
from pddp_toolkit._problem.scenario.transfer import Transfer

# The norm of λq after a recovery, which puts the throttle well inside its range (empirical).
_RECOVERED_SIZE = 1.5


def random_costates(options: SolverOptions, rng: np.random.Generator) -> np.ndarray:
    """Draw each costate uniformly within ±costate_range in the paper's units, and convert it."""
    draws = rng.uniform(-1.0, 1.0, (options.stages or DEFAULT_STAGES, STATES))
    return draws * options.costate_range * per_costate(options.costate_units)


def carried_costates(transfer: Transfer, costates: np.ndarray) -> np.ndarray:
    """Propagate the first row from stage to stage, restoring its norm and its λm at each.

    The thrust then rotates with the orbit, which keeps a trajectory of many revolutions near its
    family.
    """
    problem = scaled_problem(transfer, soft=True)
    params = problem.params(transfer.solver.first_smoothing)
    carried, point = np.tile(costates[0], (len(costates), 1)), problem.boundary.departure.copy()
    for k in range(1, len(carried)):
        point[STATES:CANONICAL] = carried[k - 1]
        span = np.array([k - 1, k]) / len(carried)
        flight = record_flight(problem, params, span, point[None], GUESS_TOLERANCE)
        if not flight.complete:
            break
        point = flight.ends[0]
        reached = point[STATES : STATES + COORDINATES]
        carried[k, :COORDINATES] = reached * norm(costates[0, :COORDINATES]) / norm(reached)
    return carried


def recovered_costates(transfer: Transfer, stalled: np.ndarray, recovery: int) -> np.ndarray:
    """Rescale the costates of a stalled run, so that the throttle responds to them again.

    Successive recoveries propagate, keep and reverse the directions, because repeating one change
    would mostly lead back to the same stall.
    """
    costates, orbital = np.zeros_like(stalled), stalled[:, :COORDINATES]
    sizes = norm(orbital, axis=1, keepdims=True)
    costates[:, :COORDINATES] = _RECOVERED_SIZE * orbital / np.where(sizes > 0, sizes, 1.0)
    if recovery % 3 == 0:
        return carried_costates(transfer, costates)
    return costates if recovery % 3 == 1 else -costates


def per_costate(triple: tuple[float, float, float]) -> np.ndarray:
    return np.repeat(triple, (3, 3, 1))
