"""From an averaged extremal to the nodes of the full problem, at a given number of turns."""

import math
from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, ROW_WIDTH, STATES, VIRTUAL_GAIN
from pddp_toolkit._solver.averaging.shooting import Shot, corrected, followed
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.iterate import Iterate

#: Nodes that all lie at one phase share their short-period errors, which then leave no defect.
STAGE_RADIANS = math.tau
#: Beyond this many turns, the averaged problem's free ends are kept as they are.
HELD_TURNS = 40.0
FEWEST_STAGES = 12
DENSE_FRACTIONS = 4000


def natural_turns(shot: Shot) -> float:
    """What `Shot.turns` would be, if it need not be whole."""
    flight, angle = shot.flight, shot.flight.angle
    last = flight.points[-1, angle] + shot.offsets[1, angle]
    return float(last - shot.problem.boundary.arrival[angle]) / math.tau


def with_turns(shot: Shot, turns: int, monitor: Monitor) -> Shot | None:
    spare = natural_turns(shot) - turns
    return followed(shot, lambda at, share: replace(at, turns=turns + (1 - share) * spare), monitor)


def too_short(fastest: Shot, shortfall: float, monitor: Monitor) -> Shot | None:
    """A flight that is shorter by this share, and whose virtual control makes up for it."""
    problem, params = fastest.problem, fastest.params.copy()
    params[VIRTUAL_GAIN] = shortfall * problem.thrust
    shorter = problem.lasting((1 - shortfall) * problem.boundary.duration_days)
    (angle,) = problem.model.dynamics.angles()
    # The arrival's angle is known only to whole turns, and may move with its date.
    slip = round((problem.boundary.arrival[angle] - shorter.boundary.arrival[angle]) / math.tau)
    turns = fastest.turns and fastest.turns + slip
    shot = replace(fastest, problem=shorter, params=params, is_timed=False, turns=turns)
    return corrected(shot, monitor)


def unaveraged(shot: Shot) -> Iterate:
    """Nodes at even values of the fast angle: the mean flight, plus its short-period terms."""
    flight, problem, angle = shot.flight, shot.problem, shot.flight.angle
    first, last = (
        problem.boundary.departure[angle],
        problem.boundary.arrival[angle] + math.tau * (shot.turns or 0),
    )
    stages = max(FEWEST_STAGES, round((last - first) / STAGE_RADIANS))
    angles = np.linspace(first, last, stages + 1)
    dense = np.linspace(0, 1, DENSE_FRACTIONS)
    clock, terms = flight.points_at(dense)[:, angle], np.zeros((stages + 1, CANONICAL))
    for _ in range(3):
        fractions = np.interp(angles - terms[:, angle], clock, dense)
        terms = flight.oscillations_at(fractions, angles)
    fractions[[0, -1]] = 0.0, 1.0
    nodes = np.zeros((stages + 1, ROW_WIDTH))
    nodes[:, :CANONICAL] = flight.points_at(fractions)[:, :CANONICAL] + terms
    nodes[:, angle], nodes[0, :STATES] = angles, problem.boundary.departure[:STATES]
    spiral = problem.posed(keeps_costate_jumps=True, stage_radians=STAGE_RADIANS)
    if flight.turns > HELD_TURNS:
        spiral = spiral.posed(holds_design=True)
    return Iterate(spiral, flight.params, fractions, nodes)
