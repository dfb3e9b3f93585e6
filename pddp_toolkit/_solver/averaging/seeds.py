"""Guesses for the full problem, from an averaged extremal and a number of revolutions."""

import math
from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, ROW_WIDTH, STATES
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._solver.averaging.mean_flight import MeanFlight
from pddp_toolkit._solver.averaging.shooting import Shot, followed
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.iterate import Iterate

#: A stage spans one revolution. All nodes then have the same phase, and hence the same error in
#: their short-period terms, which cancels in the defects.
STAGE_RADIANS = math.tau
#: Beyond this many revolutions, the full problem keeps the averaged problem's design (empirical).
HELD_TURNS = 40.0
#: A route is sampled at this step of the fast angle, so that linear interpolation resolves it.
ROUTE_RADIANS = 0.1
#: A continuation in the revolutions that needs shorter steps than this has met the engine's limit.
SHORTEST_TURN = 0.03


def natural_turns(shot: Shot) -> float:
    """Return the real number of revolutions at which the shot meets the arrival's fast angle."""
    flight, angle = shot.flight, shot.flight.angle
    last = flight.points[-1, angle] + shot.offsets[1, angle]
    return float(last - shot.problem.boundary.arrival[angle]) / math.tau


def with_turns(shot: Shot, turns: int, monitor: Monitor) -> Shot | None:
    spare = natural_turns(shot) - turns

    def moved(here: Shot, s: float) -> Shot:
        return replace(here, turns=turns + (1 - s) * spare)

    return followed(shot, moved, monitor, SHORTEST_TURN)


def _fractions_at(flight: MeanFlight, angles: np.ndarray) -> np.ndarray:
    """Invert the mean fast angle by linear interpolation between the steps."""
    return np.asarray(np.interp(angles, flight.points[:, flight.angle], flight.fractions))


def unaveraged(shot: Shot, stage_radians: float = STAGE_RADIANS) -> Iterate:
    """Return the mean trajectory plus its short-period terms, at even steps of the fast angle."""
    flight, problem, angle = shot.flight, shot.problem, shot.flight.angle
    first = problem.boundary.departure[angle]
    last = problem.boundary.arrival[angle] + math.tau * (shot.turns or 0)
    stages = max(2, round((last - first) / stage_radians))
    angles = np.linspace(first, last, stages + 1)
    fractions = _fractions_at(flight, angles)
    for _ in range(3):
        # Solve mean angle + short-period term = angle, with the linear inverse as a preconditioner.
        reached = flight.points_at(fractions)[:, angle]
        wanted = angles - flight.oscillations_at(fractions, angles)[:, angle]
        fractions = fractions + _fractions_at(flight, wanted) - _fractions_at(flight, reached)
    terms = flight.oscillations_at(fractions, angles)
    fractions[[0, -1]] = 0.0, 1.0
    nodes = np.zeros((stages + 1, ROW_WIDTH))
    nodes[:, :CANONICAL] = flight.points_at(fractions)[:, :CANONICAL] + terms
    nodes[:, angle], nodes[0, :STATES] = angles, problem.boundary.departure[:STATES]
    spiral = problem.posed(keeps_costate_jumps=True, stage_radians=STAGE_RADIANS)
    if flight.turns > HELD_TURNS:
        spiral = spiral.posed(holds_design=True)
    return Iterate(spiral, flight.params, fractions, nodes)


def route_of(shot: Shot) -> InitialGuess:
    """Return the same trajectory without its costates, as a guess for a descent."""
    iterate = unaveraged(shot, ROUTE_RADIANS)
    problem, fractions = iterate.problem, np.maximum.accumulate(iterate.fractions.clip(0, 1))

    def states(at: np.ndarray) -> np.ndarray:
        points = np.column_stack([np.interp(at, fractions, column) for column in iterate.nodes.T])
        return evaluate_outputs(problem, iterate.params, at, points).cartesian

    return InitialGuess(fractions, states, design=problem.boundary.design)
