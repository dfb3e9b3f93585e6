"""Where the published method starts, and starts over: a row of costates for each stage."""

import numpy as np
from numpy.linalg import norm

from pddp_toolkit._compiler.layout import CANONICAL, COORDINATES, STATES
from pddp_toolkit._flight.orbits.coast import GUESS_TOLERANCE
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._flight.propagation.flight import record_flight
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._problem.scenario.paper_parameters import DEFAULT_STAGES
from pddp_toolkit._problem.scenario.transfer import Transfer

# |λq| after a recovery, in the toolkit's units: the throttle is then well inside its range.
_RECOVERED_SIZE = 1.5


def random_costates(options: SolverOptions, rng: np.random.Generator) -> np.ndarray:
    """Uniform within ±costate_range of the paper's units; a row for each stage, in ours."""
    shares = rng.uniform(-1.0, 1.0, (options.stages or DEFAULT_STAGES, STATES))
    return shares * options.costate_range * per_costate(options.costate_units)


def carried_costates(transfer: Transfer, costates: np.ndarray) -> np.ndarray:
    """The first row, flown from stage to stage with its size and its λm put back at each start.

    Thrust that turns with the orbit keeps a flight of many revolutions near its family.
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
        flown = point[STATES : STATES + COORDINATES]
        carried[k, :COORDINATES] = flown * norm(costates[0, :COORDINATES]) / norm(flown)
    return carried


def recovered_costates(transfer: Transfer, stalled: np.ndarray, recovery: int) -> np.ndarray:
    """With a throttle that responds again. The directions are in turn carried, kept and reversed.

    The same change twice would mostly lead back to the same stall.
    """
    costates, orbital = np.zeros_like(stalled), stalled[:, :COORDINATES]
    sizes = norm(orbital, axis=1, keepdims=True)
    costates[:, :COORDINATES] = _RECOVERED_SIZE * orbital / np.where(sizes > 0, sizes, 1.0)
    if recovery % 3 == 0:
        return carried_costates(transfer, costates)
    return costates if recovery % 3 == 1 else -costates


def per_costate(triple: tuple[float, float, float]) -> np.ndarray:
    return np.repeat(triple, (3, 3, 1))
