"""Where to leave one rough route for another, or for a later or an earlier lap of itself."""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.runtime.jit import entry, inner
from pddp_toolkit._compiler.spline_layout import ACCELERATION, FRACTION, ORBITAL_RATE
from pddp_toolkit._solver.splines.rough_routes import RoughRoute

# Joints that agree to these shares of the flight, in slide and in time, give the same guess.
_SLIDES, _TIMES = 50, 7


class Joint(NamedTuple):
    #: The last node of the head and the first of the tail, and what to add to the tail's times.
    leave: int
    join: int
    slide: float


def route_joints(
    head: RoughRoute, tail: RoughRoute, durations: tuple[float, float], count: int
) -> list[Joint]:
    """So many that give a duration between these, in order of the Δv of the whole."""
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
    """Lower `delta_v` by slide and time, and note each best joint."""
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
    """Its Δv, once the head has flown on to where it is nearest; and the time that this takes."""
    # The rest of the flight absorbs about half of what `find_mismatches` reckons.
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
