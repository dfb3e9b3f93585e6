"""Peaks of the constraints and switches of the throttle, found on the flight itself."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._flow.flight import Flight

_PARTS_PER_STEP = 3
_MOST_ROUNDS = 80


class Peaks(NamedTuple):
    """The largest value of each g, and the fraction of the flight at which it is reached."""

    values: np.ndarray
    fractions: np.ndarray


def find_peaks(flight: Flight, floors: ArrayLike = -np.inf) -> Peaks:
    """Every maximum is bracketed by the sign of dg/dt, so none is too brief to be found.

    A g that cannot reach its floor is only sampled.
    """
    fractions = flight.subdivided(_PARTS_PER_STEP)
    guards = flight.at(fractions).guards[:, 1:]
    values, rates = guards[:, :, 0], guards[:, :, 1]
    peaks = Peaks(values.max(axis=0), fractions[values.argmax(axis=0)])
    # A maximum lies below the tangent at the steeper end of its bracket; twice that is safe.
    steeper = np.maximum(rates[:-1], -rates[1:]) * np.diff(fractions)[:, None]
    bounds = np.maximum(values[:-1], values[1:]) + 2 * steeper
    may_be_highest = bounds >= np.maximum(peaks.values, floors)
    rows, limits = np.nonzero((rates[:-1] > 0) & (rates[1:] < 0) & may_be_highest)
    if len(rows):

        def guard(at: np.ndarray) -> np.ndarray:
            return flight.at(at).guards[np.arange(len(at)), 1 + limits]

        brackets = np.array([fractions[rows], fractions[rows + 1]])
        ends = np.array([rates[rows, limits], rates[rows + 1, limits]])
        summits = _solve(lambda at: guard(at)[:, 1], brackets, ends, 1e-9)
        for limit, value, fraction in zip(limits, guard(summits)[:, 0], summits, strict=True):
            if value > peaks.values[limit]:
                peaks.values[limit], peaks.fractions[limit] = value, fraction
    return peaks


def find_thrust_arcs(flight: Flight) -> np.ndarray:
    """The first and last fraction of each span in which the switching function is positive."""
    fractions = flight.subdivided(_PARTS_PER_STEP)
    switching = flight.at(fractions).guards[:, 0, 0]
    is_on = switching > 0
    rows = np.flatnonzero(is_on[:-1] != is_on[1:])
    brackets = np.array([fractions[rows], fractions[rows + 1]])
    ends = np.array([switching[rows], switching[rows + 1]])
    switches = _solve(lambda at: flight.at(at).guards[:, 0, 0], brackets, ends, 1e-13)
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
