"""Peaks of the constraints and switches of the throttle, found on the flight itself."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._flight.propagation.event_location import (
    PARTS_PER_STEP,
    find_maxima,
    find_switches,
)
from pddp_toolkit._flight.propagation.flight import Flight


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
    brackets = np.column_stack([side[rows + i] for side in (fractions, switching) for i in (0, 1)])
    steps, switches = rows // PARTS_PER_STEP, np.empty(len(rows))
    propagator, work = (
        flight.problem.propagator(flight.params),
        np.empty(2 + 2 * len(flight.problem.limits)),
    )
    find_switches(
        propagator, flight.fractions[steps], flight.points[steps], brackets, work, switches
    )
    edges = [fractions[:1][is_on[:1]], switches, fractions[-1:][is_on[-1:]]]
    return np.concatenate(edges).reshape(-1, 2)
