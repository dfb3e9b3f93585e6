"""Peaks of the constraints and switches of the throttle, found on the flight itself."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._flight.propagation.event_location import PARTS_PER_STEP, find_maxima
from pddp_toolkit._flight.propagation.flight import Flight

_MOST_ROUNDS = 80


class Peaks(NamedTuple):
    """The largest value of each g, and the fraction of the flight at which it is reached."""

    values: np.ndarray
    fractions: np.ndarray
    #: A row of every g, nearly exact, at each fraction of `flight.subdivided(PARTS_PER_STEP)`.
    samples: np.ndarray


def find_peaks(flight: Flight, floors: ArrayLike = -np.inf) -> Peaks:
    """No maximum is too brief to be found. A g that cannot reach its floor is only sampled."""
    count = len(flight.problem.limits)
    peaks, lowest = np.empty((2, count)), np.empty(count)
    lowest[:] = floors
    marks = np.empty((PARTS_PER_STEP * len(flight.fractions), 2 + 2 * count))
    propagator = flight.problem.propagator(flight.params)
    find_maxima(propagator, flight.fractions, flight.points, lowest, marks, peaks)
    return Peaks(peaks[0], peaks[1], marks[: 1 - PARTS_PER_STEP, 2::2])


def find_thrust_arcs(flight: Flight) -> np.ndarray:
    """The first and last fraction of each span in which the switching function is positive."""
    fractions = flight.subdivided(PARTS_PER_STEP)
    switching = flight.at(fractions).event_values[:, 0, 0]
    is_on = switching > 0
    rows = np.flatnonzero(is_on[:-1] != is_on[1:])
    brackets = np.array([fractions[rows], fractions[rows + 1]])
    ends = np.array([switching[rows], switching[rows + 1]])
    switches = _solve(lambda at: flight.at(at).event_values[:, 0, 0], brackets, ends, 1e-13)
    edges = [fractions[:1][is_on[:1]], switches, fractions[-1:][is_on[-1:]]]
    return np.concatenate(edges).reshape(-1, 2)


def _solve(
    function: Callable[[np.ndarray], np.ndarray],
    brackets: np.ndarray,
    values: np.ndarray,
    tolerance: float,
) -> np.ndarray:
    """The Illinois method on many brackets at once; importing SciPy's would outlast a solve."""
    (old, new), (old_value, new_value) = brackets, values
    for _ in range(_MOST_ROUNDS):
        spread = new_value - old_value
        guess = new - new_value * (new - old) / np.where(spread == 0, np.inf, spread)
        if np.all(np.abs(guess - new) < tolerance * 1e-2) or np.all(np.abs(new - old) < tolerance):
            return np.asarray(guess)
        value = function(guess)
        has_crossed = value * new_value < 0
        old, old_value = (
            np.where(has_crossed, new, old),
            np.where(has_crossed, new_value, old_value / 2),
        )
        new, new_value = guess, value
    return np.asarray(new)
