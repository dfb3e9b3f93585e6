"""A small pygmo problem whose good points are routes worth solving."""

from itertools import compress, pairwise

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._compiler.layout import COORDINATES, ROW_WIDTH, STATES, THRUST, VIRTUAL_GAIN
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.orbits.coast import GUESS_TOLERANCE
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._flight.propagation.flight import record_open_loop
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
from pddp_toolkit._solver.guesses.initial_guess import (
    InitialGuess,
    joined,
    of_phases,
    phase_problems,
)

#: The score of a seed that crashes, in m/s; no other scores more.
CRASH_M_S = 1e7
_SIZE, _PARTS = MATCH + 1, ("forward", "backward", "match")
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

    The decision vector holds, for the forward flight and then for the backward one, the fraction of
    its way that precedes the burn, the fraction of the rest that the burn takes, and six costates,
    where a primer of 1 is full thrust; then the match point's fraction of the flight. A mission
    has those 17 entries for each phase. Last come the transfer's `variables`, except a duration
    that is only a guess.

    Args:
        transfer: The transfer whose routes are sought.
    """

    def __init__(self, transfer: Transfer) -> None:
        check_type(transfer, Transfer, "transfer")
        self._transfer = transfer
        self._most_steps = _STEPS_PER_STAGE * natural_stages(scaled_problem(transfer))
        self._size = len(self.get_bounds()[0])

    @property
    def transfer(self) -> Transfer:
        """The transfer whose routes are sought."""
        return self._transfer

    @property
    def slices(self) -> dict[str, slice]:
        """Where "forward", "backward", "match" and each design variable lie in the vector.

        The keys of a mission's later legs are "forward_2" and so on.
        """
        space, parts = self._transfer._design_space, {}
        phases = 1 + len(space.encounters)
        for phase in range(phases):
            edges = pairwise(phase * _SIZE + edge for edge in (0, SIDE_SIZE, MATCH, _SIZE))
            for name, span in zip(_PARTS, edges, strict=True):
                parts[name + f"_{phase + 1}" * bool(phase)] = slice(*span)
        names = compress(space.names, np.isfinite(space.upper))
        return parts | {name: slice(i, i + 1) for i, name in enumerate(names, phases * _SIZE)}

    def fitness(self, x: ArrayLike) -> np.ndarray:
        """Score one seed.

        Args:
            x: A decision vector, of 17 entries if nothing is free. One that lies beyond its bound
                acts as the bound.

        Returns:
            An array of one Δv, in m/s. A seed that crashes or has its dates out of order scores
            1e7.
        """
        if np.shape(x) != (self._size,):
            raise InputError(f"a seed must have {self._size} entries, not the shape {np.shape(x)}")
        return self.batch_fitness(x)

    def batch_fitness(self, xs: ArrayLike) -> np.ndarray:
        """Score many seeds in one compiled call.

        Args:
            xs: Decision vectors, laid end to end.

        Returns:
            The Δv of each, in m/s.
        """
        size = self._size
        if np.size(xs) % size:
            raise InputError(f"a batch must have {size} entries a seed, not {np.size(xs)} in all")
        scaled = scaled_problem(self._transfer)
        seeds = _within_bounds(scaled, xs)
        # Seeds with the same ends share one call.
        batch = 1 if np.isfinite(scaled.boundary.space.upper).any() else max(1, len(seeds))
        scores = np.zeros(len(seeds))
        for first in range(0, len(seeds), batch):
            problem, part = _problem_of(scaled, seeds[first]), slice(first, first + batch)
            scores[part] = self._scores(problem, seeds[part])
        return np.fmin(scores * scaled.model.speed_m_s, CRASH_M_S)

    def _scores(self, problem: ScaledProblem, seeds: np.ndarray) -> np.ndarray:
        """Return each seed's non-dimensional score over all the legs, or NaN if it crashes."""
        if not problem.boundary.has_finite_ends:
            return np.full(len(seeds), np.nan)
        total, scores = np.zeros((2, len(seeds)))
        scratch = np.zeros((1, ROW_WIDTH)), np.zeros((2, problem.model.output_size))
        for i, phase in enumerate(phase_problems(problem)):
            propagator = phase.propagator(_energy_params(phase), self._most_steps)
            ends = np.array([phase.boundary.departure, phase.boundary.arrival])
            score_seeds(propagator, ends, seeds[:, i * _SIZE :].copy(), *scratch, scores)
            total += scores
        return np.asarray(total)

    def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and the upper bounds of the decision vector."""
        return _bounds(scaled_problem(self._transfer))

    def get_name(self) -> str:
        """Return the name that pygmo prints."""
        return f"Seeds of a low-thrust transfer: {self._transfer.name}"


def guess_from_seed(scaled: ScaledProblem, x: np.ndarray) -> InitialGuess | None:
    """Join the two flights of each leg into a guess, or return None if any crashes."""
    (seed,) = _within_bounds(scaled, x)
    problem = _problem_of(scaled, seed)
    phases = enumerate(phase_problems(problem) if problem.boundary.has_finite_ends else ())
    guesses = list(filter(None, (_guess_of_phase(each, seed[i * _SIZE :]) for i, each in phases)))
    return (
        of_phases(problem, guesses)
        if len(guesses) == len(problem.boundary.junctions.phases)
        else None
    )


def _guess_of_phase(scaled: ScaledProblem, seed: np.ndarray) -> InitialGuess | None:
    flights = []
    for start, point in enumerate([scaled.boundary.departure, scaled.boundary.arrival]):
        side = seed[start * SIDE_SIZE :][:SIDE_SIZE]
        ignition = start + side[IGNITION] * (seed[MATCH] - start)
        cutoff = ignition + side[BURN] * (seed[MATCH] - ignition)
        fractions, nodes = np.array([start, ignition, cutoff, seed[MATCH]]), np.tile(point, (3, 1))
        nodes[1, STATES : STATES + COORDINATES] = side[COSTATES:]
        params = _energy_params(scaled)
        flights.append(record_open_loop(scaled, params, fractions, nodes, GUESS_TOLERANCE))
    return joined(flights, [seed[MATCH]]) if all(flight.complete for flight in flights) else None


def _energy_params(scaled: ScaledProblem) -> np.ndarray:
    params = scaled.params()
    params[THRUST], params[VIRTUAL_GAIN] = 0.0, scaled.thrust
    return params


def _bounds(scaled: ScaledProblem) -> tuple[np.ndarray, np.ndarray]:
    space, is_bounded = scaled.boundary.space, np.isfinite(scaled.boundary.space.upper)
    lower, upper = np.tile([_LOWER, _UPPER], len(scaled.boundary.junctions.phases))
    return np.append(lower, space.lower[is_bounded]), np.append(upper, space.upper[is_bounded])


def _within_bounds(scaled: ScaledProblem, xs: ArrayLike) -> np.ndarray:
    # cmaes samples beyond the bounds, where the arcs would run in the wrong order.
    lower, upper = _bounds(scaled)
    return np.clip(np.asarray(xs, dtype=float).reshape(-1, len(lower)), lower, upper)


def _problem_of(scaled: ScaledProblem, seed: np.ndarray) -> ScaledProblem:
    design = scaled.boundary.design.copy()
    design[np.isfinite(scaled.boundary.space.upper)] = seed[
        _SIZE * len(scaled.boundary.junctions.phases) :
    ]
    return scaled.at(design)
