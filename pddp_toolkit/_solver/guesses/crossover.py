"""Guesses that join the head of one route to the tail of another, or of itself.

The two need not meet at the same time, so that a lap can be added or dropped.
"""

from collections.abc import Iterator

import numpy as np

from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._solver.guesses.initial_guess import Arc, InitialGuess, chained

#: Guesses in a crossover; the joints among which they are sought; and the share of the
#: flight by which its tail may slide.
SEARCH_LARGEST_SLIDE = 0.15

_FRACTIONS = np.linspace(0, 1, 201)[1:-1]
# For every pair of samples, where the first flight is left and where the second is joined.
_LEAVES, _JOINS = np.meshgrid(_FRACTIONS, _FRACTIONS, indexing="ij")
# Joints that agree to these shares of the flight, in slide and in time, give the same guess.
_SAME_SLIDE, _SAME_TIME = 0.02, 0.15


def crossovers(head: Flight, tail: Flight) -> Iterator[InitialGuess]:
    """Whole routes, hurried or slowed to make up for the slide; the cheapest first."""
    is_allowed, space = (
        np.abs(_LEAVES - _JOINS) <= SEARCH_LARGEST_SLIDE,
        head.problem.boundary.space,
    )
    if (index := space.duration_index) is not None:
        # A free duration takes up the slide, so whole laps can be added, however long they are.
        days = (
            _LEAVES * head.problem.boundary.duration_days
            + (1 - _JOINS) * tail.problem.boundary.duration_days
        )
        excess = days / np.clip(days, space.lower[index], space.upper[index]) - 1
        is_allowed = np.abs(excess) <= SEARCH_LARGEST_SLIDE
    for leave, join in _joints(head, tail, is_allowed):
        yield chained([Arc(head, 0, leave), Arc(tail, join, 1)], [leave / (leave + 1 - join)])


def slid_heads(first: Flight, second: Flight, end: float) -> Iterator[list[Arc]]:
    """Arcs that fly from the departure until `end` at their own pace, changing flights once."""
    for leave, join in _joints(first, second, (end > _LEAVES) & (_JOINS + end - _LEAVES < 1)):
        yield [Arc(first, 0, leave), Arc(second, join, join + end - leave)]


def slid_tails(first: Flight, second: Flight, start: float) -> Iterator[list[Arc]]:
    """The same from `start` until the arrival."""
    for leave, join in _joints(first, second, (start < _JOINS) & (_LEAVES + start - _JOINS > 0)):
        yield [Arc(first, leave + start - join, leave), Arc(second, join, 1)]


def _joints(first: Flight, second: Flight, is_allowed: np.ndarray) -> Iterator[tuple[float, float]]:
    """Where to leave one flight and join the other, in order of the Δv that the change takes."""
    if first is second:
        is_allowed = is_allowed & (np.abs(_LEAVES - _JOINS) > _SAME_SLIDE)
    rows, columns = np.nonzero(is_allowed)
    early, late = first.at(_FRACTIONS), second.at(_FRACTIONS)
    offset = (early.cartesian[rows] - late.cartesian[columns]).reshape(-1, 2, 3)
    distance, speed = np.sqrt(np.vecdot(offset, offset)).T
    orbital_rate = np.sqrt(np.maximum(early.total_pull[rows], late.total_pull[columns]).clip(1))
    # The rest of the flight absorbs about half of the mismatch that `find_mismatches` reckons.
    delta_v = speed / 2 + distance * orbital_rate
    delta_v += np.interp(_FRACTIONS, first.fractions, first.delta_v)[rows]
    delta_v -= np.interp(_FRACTIONS, second.fractions, second.delta_v)[columns]
    leaves, slides = _FRACTIONS[rows], _FRACTIONS[rows] - _FRACTIONS[columns]
    while (delta_v < np.inf).any():
        best = delta_v.argmin()
        yield leaves[best], leaves[best] - slides[best]
        is_alike = np.abs(slides - slides[best]) < _SAME_SLIDE
        delta_v[is_alike & (np.abs(leaves - leaves[best]) < _SAME_TIME)] = np.inf
