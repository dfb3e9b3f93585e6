"""The trim manoeuvres that would join the stages of a discontinuous trajectory."""

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, STATES
from pddp_toolkit._flight.propagation.flight import Flight, cartesian_jacobians
from pddp_toolkit._flight.propagation.sensitivities import (
    junction_misses,
    stage_defects,
    stage_transitions,
)

# The weights of a squared miss in Ψ and a squared offset from a node, relative to a squared
# impulse.
_MISS_WEIGHT, _OFFSET_WEIGHT = 1e6, 1e-2


def closing_delta_v(flight: Flight, fractions: np.ndarray) -> float:
    """Return the total Δv of impulses at the stage boundaries that absorb the defects and arrive.

    The impulses are the least-squares solution of the linearised problem, from a Riccati sweep.
    """
    nodes = flight.at(fractions).points
    defects, on_the_way = stage_defects(flight, fractions), junction_misses(flight, fractions)
    miss, jacobian = flight.problem.terminal(flight.params, flight.points[-1])
    drifts = stage_transitions(flight, fractions)[:, :STATES, :STATES]
    kicks = _kick_matrices(flight, fractions, nodes)

    curvature, slope = _MISS_WEIGHT * jacobian.T @ jacobian, _MISS_WEIGHT * jacobian.T @ miss
    gains, impulses = np.zeros((len(nodes), 3, STATES)), np.zeros((len(nodes), 3))
    for k in reversed(range(len(nodes))):
        if k < len(drifts):
            slope = slope + curvature @ defects[k]
            if k + 1 in on_the_way:
                slope[:COORDINATES] += _MISS_WEIGHT * on_the_way[k + 1]
                curvature[:COORDINATES, :COORDINATES] += _MISS_WEIGHT * np.eye(COORDINATES)
            slope = drifts[k].T @ slope
            curvature = drifts[k].T @ curvature @ drifts[k] + _OFFSET_WEIGHT * np.eye(STATES)
        answer = -np.linalg.solve(np.eye(3) + kicks[k].T @ curvature @ kicks[k], kicks[k].T)
        gains[k], impulses[k] = answer @ curvature, answer @ slope
        closed = np.eye(STATES) + kicks[k] @ gains[k]
        curvature, slope = closed.T @ curvature @ closed + gains[k].T @ gains[k], closed.T @ slope

    offset = np.zeros(STATES)
    for k, drift in enumerate(drifts):
        impulses[k] += gains[k] @ offset
        offset = drift @ (offset + kicks[k] @ impulses[k]) + defects[k]
    impulses[-1] += gains[-1] @ offset
    return float(np.linalg.norm(impulses, axis=1).sum())


def _kick_matrices(flight: Flight, fractions: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return the derivative of the state with respect to the Cartesian velocity at each node."""
    to_cartesian = cartesian_jacobians(flight.problem, flight.params, fractions, nodes)
    kicks = np.zeros((len(nodes), STATES, 3))
    kicks[:, :COORDINATES] = np.linalg.inv(to_cartesian)[:, :, 3:]
    return kicks
