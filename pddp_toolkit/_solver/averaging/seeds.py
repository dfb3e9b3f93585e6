"""Guesses for the full problem, from an averaged extremal and a number of revolutions."""

import math
from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, ROW_WIDTH, STATES, VIRTUAL_GAIN
from pddp_toolkit._solver.averaging.mean_flight import MeanFlight
from pddp_toolkit._solver.averaging.shooting import LEAST_FUEL, Shot, corrected, followed
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.iterate import Iterate

#: A stage spans one revolution. All nodes then have the same phase, and hence the same error in
#: their short-period terms, which cancels in the defects.
STAGE_RADIANS = math.tau
#: Beyond this many revolutions, the full problem keeps the averaged problem's design (empirical).
HELD_TURNS = 40.0


def natural_turns(shot: Shot) -> float:
    """Return the real number of revolutions at which the shot meets the arrival's fast angle."""
    flight, angle = shot.flight, shot.flight.angle
    last = flight.points[-1, angle] + shot.offsets[1, angle]
    return float(last - shot.problem.boundary.arrival[angle]) / math.tau


def with_turns(shot: Shot, turns: int, monitor: Monitor) -> Shot | None:
    spare = natural_turns(shot) - turns
    return followed(shot, lambda at, s: replace(at, turns=turns + (1 - s) * spare), monitor)


def too_short(fastest: Shot, shortfall: float, monitor: Monitor) -> Shot | None:
    """Shorten a least-time shot by the fraction `shortfall`, which a virtual control makes up."""
    problem, params = fastest.problem, fastest.params.copy()
    params[VIRTUAL_GAIN] = shortfall * problem.thrust
    shorter = problem.lasting((1 - shortfall) * problem.boundary.duration_days)
    (angle,) = problem.model.dynamics.angles()
    # The arrival's angle is known only modulo a revolution, and may move with its date.
    slip = round((problem.boundary.arrival[angle] - shorter.boundary.arrival[angle]) / math.tau)
    turns = fastest.turns and fastest.turns + slip
    shot = replace(fastest, problem=shorter, params=params, objective=LEAST_FUEL, turns=turns)
    return corrected(shot, monitor)


def _fractions_at(flight: MeanFlight, angles: np.ndarray) -> np.ndarray:
    """Invert the mean fast angle by linear interpolation between the steps."""
    return np.asarray(np.interp(angles, flight.points[:, flight.angle], flight.fractions))


def unaveraged(shot: Shot) -> Iterate:
    """Return the mean trajectory plus its short-period terms, at even steps of the fast angle."""
    flight, problem, angle = shot.flight, shot.problem, shot.flight.angle
    first = problem.boundary.departure[angle]
    last = problem.boundary.arrival[angle] + math.tau * (shot.turns or 0)
    stages = max(2, round((last - first) / STAGE_RADIANS))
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
