"""Single shooting on the averaged problem, which is small, smooth and nearly stable."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    COST,
    DURATION,
    MASS,
    START_TIME,
    STATES,
)
from pddp_toolkit._flight.lazy import lazy
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.averaging.mean_flight import MeanFlight, fly_mean
from pddp_toolkit._solver.monitor import Monitor

NEWTON_ITERATIONS = 40
NEWTON_GOAL = 1e-8
SPIRAL_LENGTH_GROWTH = 3.0
SHORTEST_LENGTH = 2e-3
#: The most that one step may change the logarithm of the duration.
SPIRAL_LONGEST_STRETCH = 0.3
#: The slopes serve again after a step that leaves less than this share.
CHORD_CONTRACTION = 0.1
SHORTEST_CONTINUATION = 0.01

_NUDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Shot:
    """Mean costates at the departure, and what their flight is meant to do."""

    problem: ScaledProblem
    params: np.ndarray
    costates: np.ndarray
    #: Whether the duration is to be least. It is then unknown, and the costates' size is not.
    is_timed: bool = False
    #: The turns to add to the arrival's angle; if None, that angle is free.
    turns: float | None = None
    #: At each end, the real state less the mean one.
    offsets: np.ndarray = field(default_factory=lambda: np.zeros((2, STATES)))

    @lazy
    def flight(self) -> MeanFlight:
        start, params = self.problem.boundary.departure.copy(), self.params.copy()
        params[DURATION], params[START_TIME] = (
            self.problem.boundary.duration,
            self.problem.boundary.start_time,
        )
        start[:STATES] -= self.offsets[0]
        start[STATES:CANONICAL] = self.costates
        return fly_mean(self.problem, params, start)

    @property
    def cost(self) -> float:
        return (
            self.problem.boundary.duration if self.is_timed else float(self.flight.points[-1, COST])
        )

    @property
    def unknowns(self) -> np.ndarray:
        return np.append(self.costates * self._scales, math.log(self.problem.boundary.duration))

    def at(self, unknowns: np.ndarray) -> Shot:
        problem = self.problem
        if self.is_timed and unknowns[-1] != math.log(problem.boundary.duration):
            problem = problem.lasting(math.exp(unknowns[-1]) * problem.model.time_days)
        return replace(self, problem=problem, costates=unknowns[:-1] / self._scales)

    @property
    def is_unknown(self) -> np.ndarray:
        flags = np.append(np.ones(STATES, dtype=bool), self.is_timed)
        flags[self.problem.model.dynamics.angles()[0]] = self.turns is not None
        return flags

    @property
    def _scales(self) -> np.ndarray:
        """The angle's costate acts for as many radians as the flight has."""
        scales, problem = np.ones(STATES), self.problem
        scales[problem.model.dynamics.angles()[0]] = 1 / problem.thrust
        return scales

    def misses(self) -> np.ndarray:
        """Of the coordinates; λm; and the logarithm of the costates' size. One for each unknown."""
        end, angle = self.flight.points[-1], self.flight.angle
        misses = (end[:STATES] + self.offsets[1] - self.problem.boundary.arrival[:STATES])[
            :COORDINATES
        ]
        misses[angle] = (misses[angle] - math.tau * (self.turns or 0)) * self.problem.thrust
        size = math.log(np.linalg.norm(np.delete(self.costates, [angle, MASS])) + 1e-300)
        return np.asarray(np.append(misses, [end[STATES + MASS], size])[self.is_unknown])

    def slopes(self) -> np.ndarray:
        """Of the misses and then the cost, by the unknowns."""
        here, columns = self.readings(), []
        for i in np.flatnonzero(self.is_unknown):
            moved = self.unknowns
            moved[i] += _NUDGE
            columns.append((self.at(moved).readings() - here) / _NUDGE)
        return np.column_stack(columns)

    def readings(self) -> np.ndarray:
        return np.append(self.misses(), self.cost)


def corrected(shot: Shot, monitor: Monitor) -> Shot | None:
    """Newton's method, damped so that each next step is shorter. The costates keep their size."""
    goal = np.zeros(shot.is_unknown.sum())
    goal[-1] = shot.misses()[-1] if shot.is_timed else 0.0
    length, inverse = 1.0, None
    for _ in range(NEWTON_ITERATIONS):
        monitor.tick()
        if np.abs(misses := shot.misses() - goal).max() < NEWTON_GOAL:
            return shot
        if is_fresh := inverse is None:
            if not np.isfinite(slopes := shot.slopes()[:-1]).all():
                return None
            inverse = np.linalg.pinv(slopes, rcond=1e-10)
        step, length = -inverse @ misses, min(1.0, SPIRAL_LENGTH_GROWTH * length)
        if shot.is_timed:
            length = min(length, SPIRAL_LONGEST_STRETCH / (abs(step[-1]) + 1e-300))
        while True:
            moved = shot.unknowns
            moved[shot.is_unknown] += length * step
            trial = shot.at(moved)
            left = np.linalg.norm(inverse @ (trial.misses() - goal)) / np.linalg.norm(step)
            if left < 1 - length / 4:
                shot = trial
                break
            if not is_fresh:
                break
            if (length := length / 2) < SHORTEST_LENGTH:
                return None
        inverse = inverse if left < CHORD_CONTRACTION else None
    return None


def followed(
    shot: Shot,
    moved: Callable[[Shot, float], Shot],
    monitor: Monitor,
    shortest: float = SHORTEST_CONTINUATION,
) -> Shot | None:
    """As a share runs from 0 to 1, in as few steps as will do; `moved` restates a shot there."""
    done, step = 0.0, 1.0
    while done < 1:
        share = min(1.0, done + step)
        if found := corrected(moved(shot, share), monitor):
            shot, done, step = found, share, 1.5 * step
        elif (step := step / 3) < shortest:
            return None
    return shot


def continued(
    shot: Shot, params: np.ndarray, monitor: Monitor, shortest: float = SHORTEST_CONTINUATION
) -> Shot | None:
    """To other parameters. A positive one moves by even factors."""
    first = shot.params
    is_positive = (first > 0) & (params > 0)
    ratios = np.divide(params, first, out=np.ones(len(first)), where=is_positive)

    def moved(here: Shot, share: float) -> Shot:
        between = np.where(is_positive, first * ratios**share, first + share * (params - first))
        return replace(here, params=params if share == 1 else between)

    return followed(shot, moved, monitor, shortest)
