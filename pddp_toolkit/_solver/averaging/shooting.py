"""Single shooting on the averaged problem, which is small, smooth and nearly stable.

The corrector is the damped Newton method with the natural monotonicity test (Deuflhard, Newton
Methods for Nonlinear Problems, 2004). A Jacobian from forward differences costs as much as seven
steps, so it gets Broyden's updates for as long as they work, and passes on to neighbouring shots.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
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

#: A safety cap on each loop of the averaged problem: Newton's method, penalties and the design.
MOST_ITERATIONS = 40
#: A shot has converged once every residual is below this (conventional).
NEWTON_TOLERANCE = 1e-8
#: The step of forward differences, and hence their relative accuracy (conventional).
DIFFERENCE_STEP = 1e-6
#: The factor by which a Newton step, a continuation step or a penalty is adapted (conventional).
STEP_FACTOR = 3.0
#: Newton's method or a continuation fails if its step falls below this fraction (empirical).
SHORTEST_STEP = 2e-3
#: The largest change in the logarithm of the duration in one step (empirical).
LONGEST_STRETCH = 0.5
#: The Jacobian is updated, and not computed anew, after a step that contracts this much.
BROYDEN_CONTRACTION = 0.5


class Objective(NamedTuple):
    """What a shot minimises, and how that changes its shooting problem."""

    cost: Callable[[Shot], float]
    #: Whether the duration is an unknown. The norm of the costates is then arbitrary, and is held.
    frees_duration: bool


def _integrated_cost(shot: Shot) -> float:
    return float(shot.flight.points[-1, COST])


LEAST_FUEL = Objective(_integrated_cost, frees_duration=False)
LEAST_TIME = Objective(lambda shot: shot.problem.boundary.duration, frees_duration=True)


@dataclass(frozen=True, eq=False)
class Shot:
    """The mean costates at the departure, and the boundary conditions that they should meet."""

    problem: ScaledProblem
    params: np.ndarray
    costates: np.ndarray
    objective: Objective = LEAST_FUEL
    #: The revolutions to add to the arrival's fast angle, or None if that angle is free.
    turns: float | None = None
    #: The short-period terms of the state at the departure and at the arrival.
    offsets: np.ndarray = field(default_factory=lambda: np.zeros((2, STATES)))
    #: The inverse Jacobian of some nearby shot, if one is known.
    inverse: np.ndarray | None = None

    @lazy
    def flight(self) -> MeanFlight:
        start, params = self.problem.boundary.departure.copy(), self.params.copy()
        params[DURATION] = self.problem.boundary.duration
        params[START_TIME] = self.problem.boundary.start_time
        start[:STATES] -= self.offsets[0]
        start[STATES:CANONICAL] = self.costates
        return fly_mean(self.problem, params, start)

    @property
    def cost(self) -> float:
        return self.objective.cost(self)

    @property
    def is_timed(self) -> bool:
        return self.objective.frees_duration

    @property
    def unknowns(self) -> np.ndarray:
        return np.append(self.costates * self._scales, math.log(self.problem.boundary.duration))

    def at(self, unknowns: np.ndarray) -> Shot:
        problem = self.problem
        if unknowns[-1] != math.log(problem.boundary.duration):
            problem = problem.lasting(math.exp(unknowns[-1]) * problem.model.time_days)
        return replace(self, problem=problem, costates=unknowns[:-1] / self._scales)

    def with_inverse(self, inverse: np.ndarray | None) -> Shot:
        twin = replace(self, inverse=inverse)
        vars(twin)["flight"] = self.flight
        return twin

    @property
    def is_unknown(self) -> np.ndarray:
        flags = np.append(np.ones(STATES, dtype=bool), self.objective.frees_duration)
        flags[self.problem.model.dynamics.angles()[0]] = self.turns is not None
        return flags

    @property
    def _scales(self) -> np.ndarray:
        """Scale the fast angle's costate by the number of radians, which goes as 1 / thrust."""
        scales, problem = np.ones(STATES), self.problem
        scales[problem.model.dynamics.angles()[0]] = 1 / problem.thrust
        return scales

    def misses(self) -> np.ndarray:
        """Return a residual for each unknown: of the elements, of λm, and of the costates' norm."""
        end, angle = self.flight.points[-1], self.flight.angle
        misses = (end[:STATES] + self.offsets[1] - self.problem.boundary.arrival[:STATES])[:MASS]
        misses[angle] = (misses[angle] - math.tau * (self.turns or 0)) * self.problem.thrust
        size = math.log(np.linalg.norm(np.delete(self.costates, [angle, MASS])) + 1e-300)
        return np.asarray(np.append(misses, [end[STATES + MASS], size])[self.is_unknown])

    def jacobian(self) -> np.ndarray:
        """Return the Jacobian of the residuals and then the cost, with respect to the unknowns."""
        here, columns = self.misses_and_cost(), []
        for i in np.flatnonzero(self.is_unknown):
            moved = self.unknowns
            moved[i] += DIFFERENCE_STEP
            columns.append((self.at(moved).misses_and_cost() - here) / DIFFERENCE_STEP)
        return np.column_stack(columns)

    def misses_and_cost(self) -> np.ndarray:
        return np.append(self.misses(), self.cost)


def corrected(shot: Shot, monitor: Monitor) -> Shot | None:
    """Solve the shooting problem by the damped Newton method, or return None."""
    # The last unknown is the duration. Its equation keeps the costates' norm at its first value.
    is_unknown = shot.is_unknown
    is_duration = np.flatnonzero(is_unknown) == STATES
    goal = np.where(is_duration, shot.misses(), 0.0)
    length, inverse, jacobians = 1.0, shot.inverse, 0
    if inverse is not None and len(inverse) != len(goal):
        inverse = None
    while jacobians < MOST_ITERATIONS:
        monitor.tick(
            overhead=shot.flight.raw_samples[..., 0, 0].size // (1 if inverse is None else 4)
        )
        if np.abs(misses := shot.misses() - goal).max() < NEWTON_TOLERANCE:
            return shot.with_inverse(inverse)
        if is_fresh := inverse is None:
            if not np.isfinite(jacobian := shot.jacobian()[:-1]).all():
                return None
            inverse, jacobians = np.linalg.pinv(jacobian, rcond=1e-10), jacobians + 1
        step, length = -inverse @ misses, min(1.0, STEP_FACTOR * length)
        length = min(length, LONGEST_STRETCH / (abs(step @ is_duration) + 1e-300))
        while True:
            moved = shot.unknowns
            moved[is_unknown] += length * step
            trial = shot.at(moved)
            next_step = -inverse @ (trial.misses() - goal)
            contraction = np.linalg.norm(next_step) / np.linalg.norm(step)
            if contraction < (1 - length / 4 if is_fresh else BROYDEN_CONTRACTION):
                shot = trial
                break
            if not is_fresh:
                break
            if (length := length / 2) < SHORTEST_STEP:
                return None
        if contraction < BROYDEN_CONTRACTION:
            # The secant condition, by the Sherman–Morrison formula.
            change = step - next_step
            inverse = inverse + np.outer(length * step - change, step @ inverse) / (step @ change)
        else:
            inverse = None
    return None


def followed(
    shot: Shot,
    moved: Callable[[Shot, float], Shot],
    monitor: Monitor,
    shortest: float = SHORTEST_STEP,
) -> Shot | None:
    """Follow the shots `moved(shot, s)` from s = 0 to 1, by natural-parameter continuation."""
    done, step = 0.0, 1.0
    while done < 1:
        s = min(1.0, done + step)
        if found := corrected(moved(shot, s), monitor):
            shot, done, step = found, s, 1.5 * step
        elif (step := step / STEP_FACTOR) < shortest:
            return None
    return shot


def continued(
    shot: Shot, params: np.ndarray, monitor: Monitor, shortest: float = SHORTEST_STEP
) -> Shot | None:
    """Continue the shot to other parameters. Those that stay positive move geometrically."""
    first = shot.params
    is_positive = (first > 0) & (params > 0)
    ratios = np.divide(params, first, out=np.ones(len(first)), where=is_positive)

    def moved(here: Shot, s: float) -> Shot:
        between = np.where(is_positive, first * ratios**s, first + s * (params - first))
        return replace(here, params=params if s == 1 else between)

    return followed(shot, moved, monitor, shortest)
