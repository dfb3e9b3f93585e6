"""From an averaged extremal to the nodes of the full problem, at a given number of turns."""

import math
from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, ROW_WIDTH, STATES, VIRTUAL_GAIN
from pddp_toolkit._solver.averaging.shooting import Shot, corrected, followed
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.tuning.spiral import SPIRAL


def natural_turns(shot: Shot) -> float:
    """What `Shot.turns` would be, if it need not be whole."""
    flight, angle = shot.flight, shot.flight.angle
    last = flight.points[-1, angle] + shot.offsets[1, angle]
    return float(last - shot.problem.arrival[angle]) / math.tau


def with_turns(shot: Shot, turns: int, monitor: Monitor) -> Shot | None:
    spare = natural_turns(shot) - turns
    return followed(shot, lambda at, share: replace(at, turns=turns + (1 - share) * spare), monitor)


def too_short(fastest: Shot, shortfall: float, monitor: Monitor) -> Shot | None:
    """A flight that is shorter by this share, and whose virtual control makes up for it."""
    problem, params = fastest.problem, fastest.params.copy()
    params[VIRTUAL_GAIN] = shortfall * problem.thrust
    shorter = problem.lasting((1 - shortfall) * problem.duration_days)
    (angle,) = problem.dynamics.angles()
    # The arrival's angle is known only to whole turns, and may move with its date.
    slip = round((problem.arrival[angle] - shorter.arrival[angle]) / math.tau)
    turns = fastest.turns and fastest.turns + slip
    shot = replace(fastest, problem=shorter, params=params, is_timed=False, turns=turns)
    return corrected(shot, monitor)


def unaveraged(shot: Shot) -> Iterate:
    """Nodes at even values of the fast angle: the mean flight, plus its short-period terms."""
    flight, problem, angle = shot.flight, shot.problem, shot.flight.angle
    first, last = problem.departure[angle], problem.arrival[angle] + math.tau * (shot.turns or 0)
    stages = max(SPIRAL.fewest_stages, round((last - first) / SPIRAL.stage_radians))
    angles = np.linspace(first, last, stages + 1)
    dense = np.linspace(0, 1, SPIRAL.dense_fractions)
    clock, terms = flight.points_at(dense)[:, angle], np.zeros((stages + 1, CANONICAL))
    for _ in range(3):
        fractions = np.interp(angles - terms[:, angle], clock, dense)
        terms = flight.oscillations_at(fractions, angles)
    fractions[[0, -1]] = 0.0, 1.0
    nodes = np.zeros((stages + 1, ROW_WIDTH))
    nodes[:, :CANONICAL] = flight.points_at(fractions)[:, :CANONICAL] + terms
    nodes[:, angle], nodes[0, :STATES] = angles, problem.departure[:STATES]
    spiral = problem.as_spiral(SPIRAL.stage_radians)
    if flight.turns > SPIRAL.held_turns:
        spiral = spiral.holding_design()
    return Iterate(spiral, flight.params, fractions, nodes)
