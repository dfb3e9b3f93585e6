"""A small pygmo problem whose good points are routes worth solving."""

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._compiler.layout import COORDINATES, ROW_WIDTH, STATES, THRUST, VIRTUAL_GAIN
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.orbits.coast import GUESS_TOLERANCE
from pddp_toolkit._flight.propagation.flight import record_flight
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._interfaces.pygmo.decision_vector import natural_stages
from pddp_toolkit._interfaces.pygmo.seed_score import (
    BURN,
    COSTATES,
    IGNITION,
    MATCH,
    SIDE_SIZE,
    score_seeds,
)
from pddp_toolkit._problem.inputs.arguments import check_type
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._public import public
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, joined

#: The score of a seed that crashes, in m/s; no other scores more.
CRASH_M_S = 1e7
_SIZE = MATCH + 1
_LOWER = np.array([0.0, 0.0, *[-1.0] * COORDINATES] * 2 + [0.05])
_UPPER = np.array([1.0] * MATCH + [0.95])
# A seed that takes many times the steps of a coast has been captured by a body.
_STEPS_PER_STAGE = 100


@public()
class SeedingProblem:
    """A box-bounded pygmo problem (UDP) for the unconstrained global algorithms.

    One flight leaves the departure and another runs backward from the arrival. Each coasts,
    burns with the minimum-energy control of its costates, and coasts to a match point. The
    fitness, in m/s, is the Δv of both burns plus an estimate of that which would close the defect
    there. Path constraints are left to `PDDP`.

    The decision vector holds, for the forward flight and then for the backward one, the share of
    its way that precedes the burn, the share of the rest that the burn takes, and six costates,
    where a primer of 1 is full thrust; and last the match point's fraction of the flight.

    Args:
        transfer: The transfer whose routes are sought.
    """

    def __init__(self, transfer: Transfer) -> None:
        check_type(transfer, Transfer, "transfer")
        self._transfer = transfer
        self._most_steps = _STEPS_PER_STAGE * natural_stages(scaled_problem(transfer))

    @property
    def transfer(self) -> Transfer:
        """The transfer whose routes are sought."""
        return self._transfer

    def fitness(self, x: ArrayLike) -> np.ndarray:
        """Score one seed.

        Args:
            x: The 17 entries of a decision vector; one beyond its bound acts as the bound.

        Returns:
            An array of one Δv, in m/s. A seed that crashes scores 1e7.
        """
        if np.shape(x) != (_SIZE,):
            raise InputError(f"a seed must have {_SIZE} entries, not the shape {np.shape(x)}")
        return self.batch_fitness(x)

    def batch_fitness(self, xs: ArrayLike) -> np.ndarray:
        """Score many seeds in one compiled call.

        Args:
            xs: Decision vectors, laid end to end.

        Returns:
            The Δv of each, in m/s.
        """
        if np.size(xs) % _SIZE:
            raise InputError(f"a batch must have {_SIZE} entries a seed, not {np.size(xs)} in all")
        scaled, seeds = scaled_problem(self._transfer), _within_bounds(xs)
        propagator, scores = (
            scaled.propagator(_energy_params(scaled), self._most_steps),
            np.empty(len(seeds)),
        )
        scratch = np.zeros((1, ROW_WIDTH)), np.zeros((2, scaled.output_size))
        score_seeds(
            propagator, np.array([scaled.departure, scaled.arrival]), seeds, *scratch, scores
        )
        return np.fmin(scores * scaled.speed_m_s, CRASH_M_S)

    def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper bounds of the decision vector."""
        return _LOWER.copy(), _UPPER.copy()

    def get_name(self) -> str:
        """The name that pygmo prints."""
        return f"Seeds of a low-thrust transfer: {self._transfer.name}"


def guess_from_seed(scaled: ScaledProblem, x: np.ndarray) -> InitialGuess | None:
    """The seed's two flights, with the gap between them; None if either crashes."""
    (seed,), flights = _within_bounds(x), []
    for start, point in enumerate([scaled.departure, scaled.arrival]):
        side = seed[start * SIDE_SIZE :][:SIDE_SIZE]
        ignition = start + side[IGNITION] * (seed[MATCH] - start)
        cutoff = ignition + side[BURN] * (seed[MATCH] - ignition)
        fractions, nodes = np.array([start, ignition, cutoff, seed[MATCH]]), np.tile(point, (3, 1))
        nodes[1, STATES : STATES + COORDINATES] = side[COSTATES:]
        no_gains = np.zeros((len(nodes), STATES, STATES))
        params = _energy_params(scaled)
        flights.append(record_flight(scaled, params, fractions, nodes, GUESS_TOLERANCE, no_gains))
    return joined(flights, [seed[MATCH]]) if all(flight.complete for flight in flights) else None


def _energy_params(scaled: ScaledProblem) -> np.ndarray:
    params = scaled.params()
    params[THRUST], params[VIRTUAL_GAIN] = 0.0, scaled.thrust
    return params


def _within_bounds(xs: ArrayLike) -> np.ndarray:
    # cmaes samples beyond the bounds, where the arcs would run in the wrong order.
    return np.clip(np.asarray(xs, dtype=float).reshape(-1, _SIZE), _LOWER, _UPPER)
