"""Guesses from trajectories that pass near each other, or near the arrival."""

import numpy as np

from pddp_toolkit._flight.orbits.coast import coast_from
from pddp_toolkit._flight.propagation.flight import Flight, evaluate_outputs
from pddp_toolkit._solver.guesses.initial_guess import Arc, InitialGuess, chained, joined

# A trajectory is shortened or extended by at most this fraction of its duration (empirical).
_MOST_RETIMING = 0.5


def splices(forward: Flight, backward: Flight, count: int) -> list[InitialGuess]:
    """Join the two flights at each local minimum of their distance, the closest first."""
    earliest, latest = backward.fractions[-1], forward.fractions[-1]
    if earliest >= latest:
        return []
    joints = np.linspace(earliest, latest, 20 + 2 * len(forward.fractions))[1:-1]
    distance = np.linalg.norm(forward.at(joints).cartesian - backward.at(joints).cartesian, axis=1)
    minima = _local_minima(distance)
    closest = minima[np.argsort(distance[minima])][:count]
    return [joined([forward, backward], [joint]) for joint in joints[closest]]


def retimed(flight: Flight, count: int) -> list[InitialGuess]:
    """Rescale the flight's time to end at each pass by the arrival, the least changed first."""
    if not flight.complete:
        return []
    problem = flight.problem
    onward = coast_from(problem, flight.points[-1], 1, 1 + _MOST_RETIMING)
    last = onward.fractions[-1]
    whole = chained([Arc(flight, 0, 1), Arc(onward, 1, last)], [1 / last])

    def states(fractions: np.ndarray) -> np.ndarray:
        return whole.states(fractions / last)

    ends = np.linspace(1 - _MOST_RETIMING, last, 20 + 2 * len(flight.fractions))
    arrival = evaluate_outputs(
        problem, flight.params, np.ones(1), problem.boundary.arrival
    ).cartesian
    passes = ends[_local_minima(np.linalg.norm(states(ends) - arrival, axis=1))]

    def ending_at(end: float) -> InitialGuess:
        guess = InitialGuess(flight.fractions, lambda fractions: states(end * fractions))
        return guess.at(problem.boundary.design)

    return [ending_at(end) for end in passes[np.argsort(abs(np.log(passes)))][:count]]


def _local_minima(values: np.ndarray) -> np.ndarray:
    padded = np.pad(values, 1, constant_values=np.inf)
    return np.flatnonzero((values <= padded[:-2]) & (values < padded[2:]))
