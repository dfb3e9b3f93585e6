"""The type of an initial guess, and the ways to assemble one from arcs or from other guesses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, MASS, ROW_WIDTH
from pddp_toolkit._flight.analysis.transversality import boundary_points
from pddp_toolkit._flight.orbits.coast import coast_from
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import Flight, Outputs, evaluate_outputs


@dataclass(frozen=True)
class InitialGuess:
    """A path from the departure to the arrival, which need not obey the dynamics."""

    #: Fractions of the flight that are dense enough to resolve the path.
    fractions: np.ndarray
    #: A function that gives the non-dimensional Cartesian states at any fractions.
    states: Callable[[np.ndarray], np.ndarray]
    #: Whether the guess satisfies the path constraints, so that a solve should keep it feasible.
    is_clear: bool = False
    #: The design θ that the guess belongs to, or None for the problem's own.
    design: np.ndarray | None = None
    #: The number of whole revolutions, if the guess is a spiral.
    turns: int = 0

    def at(self, design: np.ndarray) -> "InitialGuess":
        return replace(self, design=design)

    def points(self, problem: ScaledProblem, fractions: np.ndarray) -> np.ndarray:
        points = np.zeros((len(fractions), ROW_WIDTH))
        t = problem.boundary.start_time + fractions * problem.boundary.duration
        points[:, :COORDINATES] = problem.model.dynamics._coordinates_at(self.states(fractions), t)
        points[:, MASS] = 1.0
        return points

    def outputs(self, problem: ScaledProblem) -> Outputs:
        return evaluate_outputs(
            problem, problem.params(), self.fractions, self.points(problem, self.fractions)
        )


def end_coasts(problem: ScaledProblem) -> tuple[Flight, Flight]:
    """Return the coast forward from the departure and the coast backward from the arrival."""
    departure, arrival = problem.boundary.departure, problem.boundary.arrival
    return coast_from(problem, departure, 0, 1), coast_from(problem, arrival, 1, 0)


def until_violation(flight: Flight) -> Flight:
    """Cut the flight at the last step before it first violates a path constraint."""
    violating = np.flatnonzero((flight.steps.event_values[1:, 1:, 0] > 0).any(axis=1))
    if not len(violating):
        return flight
    kept = slice(violating[0] + 1)
    return replace(flight, fractions=flight.fractions[kept], points=flight.points[kept])


def in_reverse(flight: Flight) -> Flight:
    fractions, points = flight.fractions[::-1].copy(), flight.points[::-1].copy()
    return replace(flight, fractions=fractions, points=points)


class Arc(NamedTuple):
    """The part of a flight between two of its fractions."""

    flight: Flight
    start: float
    end: float


def _has_free_duration(problem: ScaledProblem) -> bool:
    return (
        problem.boundary.space.duration_index is not None
        and not problem.boundary.space.is_objective.any()
    )


def _design_between(first: ScaledProblem, last: ScaledProblem, days: float) -> np.ndarray:
    space, design = first.boundary.space, first.boundary.design.copy()
    if len(design):
        design[space.slices[1]] = last.boundary.design[space.slices[1]]
    if not _has_free_duration(first):
        return design
    design[space.duration_index] = days
    return space.within_bounds(design)


def problem_between(first: ScaledProblem, last: ScaledProblem, duration: float) -> ScaledProblem:
    """Return the problem from the first's departure to the last's arrival, near `duration`."""
    return first.at(_design_between(first, last, duration * first.model.time_days))


def chained(arcs: Sequence[Arc], joints: Sequence[float]) -> InitialGuess:
    """Concatenate the arcs, each shifted and stretched in time to fit between its joints.

    The ends are those of the first and the last arc. A free duration becomes the sum of the arcs'
    durations, so that none is stretched.
    """
    first, last = arcs[0].flight.problem, arcs[-1].flight.problem
    days = np.cumsum([abs(b - a) * flight.problem.boundary.duration_days for flight, a, b in arcs])
    design = _design_between(first, last, days[-1])
    if _has_free_duration(first):
        joints = (days[:-1] / days[-1]).tolist()
    pieces = [
        _Piece(flight.fractions, partial(_cartesian, flight), (start, end), span)
        for (flight, start, end), span in zip(arcs, pairwise([0.0, *joints, 1.0]), strict=True)
    ]
    return _assembled(pieces, design)


def _cartesian(flight: Flight, fractions: np.ndarray) -> np.ndarray:
    return flight.at(fractions).cartesian


class _Piece(NamedTuple):
    fractions: np.ndarray
    states: Callable[[np.ndarray], np.ndarray]
    #: The span of its own fractions that is used, and the span of the whole guess that this fills.
    source: tuple[float, float]
    target: tuple[float, float]


def _assembled(pieces: Sequence[_Piece], design: np.ndarray) -> InitialGuess:
    starts = np.array([piece.target[0] for piece in pieces[1:]])

    def states(fractions: np.ndarray) -> np.ndarray:
        owners = starts.searchsorted(fractions, side="right")
        cartesian = np.empty((len(fractions), COORDINATES))
        for i, piece in enumerate(pieces):
            if (is_inside := owners == i).any():
                own = np.interp(fractions[is_inside], piece.target, piece.source)
                cartesian[is_inside] = piece.states(own)
        return cartesian

    steps = [np.interp(piece.fractions, piece.source, piece.target) for piece in pieces]
    edges = [piece.target for piece in pieces]
    return InitialGuess(np.unique(np.concatenate([*edges, *steps])), states, design=design)


def joined(flights: Sequence[Flight], joints: Sequence[float]) -> InitialGuess:
    """Follow each flight in turn without shifting it in time, and switch at the joints."""
    spans = pairwise([0.0, *joints, 1.0])
    return chained([Arc(f, *span) for f, span in zip(flights, spans, strict=True)], joints)


def phase_problems(problem: ScaledProblem) -> list[ScaledProblem]:
    """Return each leg as a transfer of its own, between the states that the design fixes."""
    if not problem.boundary.has_junctions:
        return [problem]
    phases = problem.boundary.junctions.phases
    ends = np.split(boundary_points(problem), len(phases))
    return [
        problem.window(first, last, points)
        for (first, last), points in zip(phases, ends, strict=True)
    ]


def of_phases(problem: ScaledProblem, guesses: Sequence[InitialGuess]) -> InitialGuess:
    """Return a guess of the whole mission at the problem's design, from a guess for each leg."""
    pairs = zip(guesses, problem.boundary.junctions.phases, strict=True)
    pieces = [_Piece(guess.fractions, guess.states, (0, 1), span) for guess, span in pairs]
    return _assembled(pieces, problem.boundary.design)
