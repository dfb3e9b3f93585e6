"""Finding where to leave one route for another, or for another revolution of itself."""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.runtime.jit import entry, inner
from pddp_toolkit._compiler.spline_layout import ACCELERATION, FRACTION, ORBITAL_RATE
from pddp_toolkit._solver.improvers.track import Track

# Joints that are alike give the same guess. Only the best is kept in each cell of a grid, which
# divides the flight into this many parts in slide and in time.
_SLIDES, _TIMES = 50, 7


class Joint(NamedTuple):
    #: The last node of the head and the first of the tail, and what to add to the tail's times.
    leave: int
    join: int
    slide: float


def route_joints(
    head: Track, tail: Track, durations: tuple[float, float], count: int
) -> list[Joint]:
    """Return up to `count` joints that give a duration in this range, the cheapest first."""
    delta_v = np.full((2 * _SLIDES + 1, _TIMES + 1), np.inf)
    joints = np.empty((delta_v.size, 3))
    own = head.problem.boundary.duration, tail.problem.boundary.duration
    _find(head.table, tail.table, head.spent, tail.spent, *own, *durations, delta_v, joints)
    if head is tail:
        delta_v[_SLIDES] = np.inf
    best = delta_v.argsort(axis=None)[: min(count, int(np.isfinite(delta_v).sum()))]
    return [Joint(int(leave), int(join), slide) for leave, join, slide in joints[best].tolist()]


def compile_route_joints() -> None:
    table, spent = np.empty((0, 0)), np.empty(0)
    _find(table, table, spent, spent, 1.0, 1.0, 1.0, 1.0, table, table)


@entry
def _find(
    head: np.ndarray,
    tail: np.ndarray,
    head_spent: np.ndarray,
    tail_spent: np.ndarray,
    head_duration: float,
    tail_duration: float,
    shortest: float,
    longest: float,
    delta_v: np.ndarray,
    joints: np.ndarray,
) -> None:
    """Fill each cell of `delta_v` with its least total Δv, and `joints` with the joint for it."""
    scale = _SLIDES / max(head_duration, tail_duration)
    for i in range(1, len(head_spent) - 2):
        reach = 0.5 * head_duration * (head[FRACTION, i + 1] - head[FRACTION, i - 1])
        for j in range(1, len(tail_spent) - 2):
            slide = head[FRACTION, i] * head_duration - tail[FRACTION, j] * tail_duration
            if not shortest <= tail_duration + slide <= longest:
                continue
            mismatch, slip = _mismatch(head, tail, i, j, 0.5 * reach)
            cost = mismatch + head_spent[i] - tail_spent[j]
            row, column = int(slide * scale + _SLIDES + 0.5), int(head[FRACTION, i] * _TIMES)
            if cost < delta_v[row, column]:
                delta_v[row, column], joint = cost, joints[row * (_TIMES + 1) + column]
                joint[0], joint[1], joint[2] = i - 1, j + 1, slide + slip


@inner
def _mismatch(
    head: np.ndarray, tail: np.ndarray, i: int, j: int, longest_slip: float
) -> tuple[float, float]:
    """Return the Δv of a joint after the head has flown on to its nearest point, and that time."""
    # The rest of the flight absorbs about half of a mismatch in velocity.
    weight = max(head[ORBITAL_RATE, i], tail[ORBITAL_RATE, j]) ** 2
    square = along = flow = 0.0
    for k in range(3):
        apart, faster = tail[k, j] - head[k, i], tail[3 + k, j] - head[3 + k, i]
        speed, acceleration = head[3 + k, i], head[ACCELERATION + k, i]
        square += weight * apart * apart + 0.25 * faster * faster
        along += weight * apart * speed + 0.25 * faster * acceleration
        flow += weight * speed * speed + 0.25 * acceleration * acceleration
    slip = min(max(along / (flow + 1e-300), -longest_slip), longest_slip)
    return math.sqrt(abs(square - slip * (2.0 * along - slip * flow))), slip
