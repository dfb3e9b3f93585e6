"""A linear-quadratic regulator that steers a trajectory to its arrival through its costates."""

import math
from functools import partial

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, COORDINATES, STATES
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import Flight, record_flight
from pddp_toolkit._flight.propagation.sensitivities import (
    junction_misses,
    stage_defects,
    stage_transitions,
)

# The weights of squared changes at a node, relative to a squared miss in Ψ. A change of state
# weighs more, since it can take a flyby beyond the linear model or across a constraint.
_COSTATE_WEIGHT, _STATE_WEIGHT = 1e-8, 1e-6
_MOST_PASSES, _NEGLIGIBLE_MISS, _SHORTEST_STEP = 40, 1e-10, 0.01


def regulator(flight: Flight, fractions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the feedback gains, and the least change of the nodes that closes defects and miss."""
    defects, on_the_way = stage_defects(flight, fractions), junction_misses(flight, fractions)
    miss, jacobian = flight.problem.terminal(flight.params, flight.points[-1])
    curvature, slope = jacobian.T @ jacobian, jacobian.T @ miss
    matrices = stage_transitions(flight, fractions)[:, :STATES]
    gains, steps = np.zeros((len(defects), STATES, STATES)), np.zeros((len(defects), CANONICAL))
    for k in reversed(range(len(defects))):
        drift, control = matrices[k, :, :STATES], matrices[k, :, STATES:]
        slope = slope + curvature @ defects[k]
        if k + 1 in on_the_way:
            slope[:COORDINATES] += on_the_way[k + 1]
            curvature[:COORDINATES, :COORDINATES] += np.eye(COORDINATES)
        hessian = control.T @ curvature @ control + _COSTATE_WEIGHT * np.eye(STATES)
        answer = -np.linalg.lstsq(hessian, control.T)[0]
        gains[k], steps[k, STATES:] = answer @ curvature @ drift, answer @ slope
        closed = drift + control @ gains[k]
        weights = _COSTATE_WEIGHT * gains[k].T @ gains[k] + _STATE_WEIGHT * np.eye(STATES)
        curvature, slope = closed.T @ curvature @ closed + weights, closed.T @ slope
    for k in range(1, len(defects)):
        steps[k, :STATES] = matrices[k - 1] @ steps[k - 1] + defects[k - 1]
        steps[k, STATES:] += gains[k] @ steps[k, :STATES]
    return gains, steps


def flight_through(
    problem: ScaledProblem,
    params: np.ndarray,
    fractions: np.ndarray,
    nodes: np.ndarray,
    tolerance: float,
) -> Flight | None:
    """Return the continuous trajectory near these nodes that misses least, or None if all crash.

    Newton's method closes the defects between the stages, and the gains steer each attempt.
    """
    propagate, best, least_miss = partial(record_flight, problem, params, fractions), None, math.inf
    pieces = propagate(nodes, tolerance)
    for _ in range(_MOST_PASSES if pieces.complete else 0):
        gains, steps = regulator(pieces, fractions)
        changes = np.zeros_like(nodes)
        changes[:-1, :CANONICAL] = steps
        steered = propagate(nodes + changes, tolerance, gains)
        if (miss := _misses(steered, fractions)) < least_miss:
            best, least_miss = steered, miss
        before, length = _misses(pieces, fractions), 1.0
        while least_miss >= _NEGLIGIBLE_MISS and length > _SHORTEST_STEP:
            pieces = propagate(nodes + length * changes, tolerance)
            if _misses(pieces, fractions) < before:
                break
            length /= 2
        else:
            break
        nodes = nodes + length * changes
    return best


def _misses(flight: Flight, fractions: np.ndarray) -> float:
    """Return the norm of all the defects and misses together."""
    if not flight.complete:
        return math.inf
    miss, _ = flight.problem.terminal(flight.params, flight.points[-1])
    on_the_way = junction_misses(flight, fractions).values()
    return float(np.linalg.norm(np.hstack([miss, *stage_defects(flight, fractions), *on_the_way])))
