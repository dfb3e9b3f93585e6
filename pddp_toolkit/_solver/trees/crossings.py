"""Flights that spiral out from a satellite under tangential thrust, and settle about its planet.

They start at the satellite's end of the transfer, and run backward in time if that is the arrival.
The thrust raises the orbit about the satellite, and then lowers the one about the planet. Most such
flights crash or leave the system, so many are drawn.
"""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import (
    COORDINATES,
    STATES,
    THRUST,
    VIRTUAL_DELTA_V,
    VIRTUAL_GAIN,
)
from pddp_toolkit._flight.orbits.coast import GUESS_TOLERANCE
from pddp_toolkit._flight.orbits.turns import cross
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import (
    Flight,
    evaluate_outputs,
    record_flight,
    record_open_loop,
)

#: The steering is renewed after so many radians of the local orbital motion.
STEERING_RADIANS = 1.0
#: A flight has settled once its apoapsis is below this fraction of the satellite's distance, and is
#: lost beyond the second. The satellite's gravity gradient is then a twentieth of the planet's
#: (empirical).
SETTLED_APOAPSIS, LOST_DISTANCE = 0.55, 1.4
#: A crossing takes at most this fraction of the flight.
LONGEST_CROSSING = 0.5
_NUDGE = 1e-7


class Crossing(NamedTuple):
    #: It runs from the satellite's end to the settled orbit.
    flight: Flight
    delta_v: float


def crossing(
    problem: ScaledProblem, planet: int, satellite: int, side: int, acceleration: float
) -> Crossing | None:
    """Fly from the end `side` with about this acceleration; None unless the flight settles."""
    params, sense, duration = problem.params(), 1 - 2 * side, problem.boundary.duration
    params[THRUST], params[VIRTUAL_GAIN] = 0.0, acceleration
    spin = np.array([0.0, 0.0, problem.model.dynamics.frame_rate])
    point = (problem.boundary.departure, problem.boundary.arrival)[side].copy()
    fractions, nodes, delta_v = [float(side)], list[np.ndarray](), 0.0
    while abs(fractions[-1] - side) < LONGEST_CROSSING:
        at = fractions[-1] + np.array([0.0, sense * _NUDGE])
        now, soon = evaluate_outputs(problem, params, at, point).bodies[:, [planet, satellite]]
        gms, positions = now[:, 3], point[:3] - now[:, :3]
        motions = (soon - now)[:, :3] / (sense * _NUDGE * duration)
        velocities = point[3:COORDINATES] - motions + cross(spin, positions)
        distances, apart = (
            np.linalg.norm(positions, axis=1),
            np.linalg.norm(now[1, :3] - now[0, :3]),
        )
        pulls = gms / distances**3
        ruler = int(pulls.argmax())
        if distances[0] > LOST_DISTANCE * apart:
            return None
        if not ruler and _apoapsis(positions[0], velocities[0], gms[0]) < SETTLED_APOAPSIS * apart:
            whole = np.array([*nodes, point])
            flight = record_open_loop(problem, params, np.array(fractions), whole, GUESS_TOLERANCE)
            return Crossing(flight, delta_v) if nodes and flight.complete else None
        # Costates along the gradient of the orbital energy keep the thrust tangential.
        velocity = velocities[ruler]
        gradient = np.append(pulls[ruler] * positions[ruler] - cross(spin, velocity), velocity)
        point[STATES:] = 0.0
        point[STATES : STATES + COORDINATES] = (
            gradient / np.linalg.norm(velocity) * sense * (1 - 2 * ruler)
        )
        nodes.append(point)
        fractions.append(fractions[-1] + sense * STEERING_RADIANS / pulls.sum() ** 0.5 / duration)
        stage = record_flight(
            problem, params, np.array(fractions[-2:]), point[None], GUESS_TOLERANCE
        )
        if (
            not stage.complete
            or (stage.steps.event_values[:, 1 : 1 + len(problem.model.limits), 0] > 0).any()
        ):
            return None
        point = stage.points[-1].copy()
        delta_v += abs(point[VIRTUAL_DELTA_V])
    return None


def _apoapsis(position: np.ndarray, velocity: np.ndarray, gm: float) -> float:
    distance = np.linalg.norm(position)
    e = np.linalg.norm(cross(velocity, cross(position, velocity)) / gm - position / distance)
    return float((1 + e) / (2 / distance - velocity @ velocity / gm)) if e < 1 else np.inf
