"""Continuation to the limit of what the engine can fly.

At that limit the engine never rests. Near it, the idle time τ falls as the square root of the
distance to the limit, so the secant method is applied to τ². From afar that errs on the safe side,
and few solves fail. Where some other limit comes first, the steps shrink until they find it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pddp_toolkit._compiler.layout import IS_SHARP
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._problem.plugin_api.end import End, Variable
from pddp_toolkit._problem.scenario.design_space import DURATION_NAME, DesignSpace
from pddp_toolkit._solver.ddp.corrector import correct
from pddp_toolkit._solver.ddp.corrector_options import QUICK
from pddp_toolkit._solver.homotopy.enforcement import enforce_constraints
from pddp_toolkit._solver.homotopy.local_solve import (
    WORKING_SMOOTHING,
    WORKING_WIDTH,
    duty_of,
    reduce_smoothing,
)
from pddp_toolkit._solver.homotopy.path_penalties import narrowed
from pddp_toolkit._solver.homotopy.polishing import finish
from pddp_toolkit._solver.monitor import MOST_RETRIES, MOST_STEPS, Monitor
from pddp_toolkit._solver.parameters.design_steps import Extremal, extremal_near
from pddp_toolkit._solver.parameters.trust_step import FIRST_RADIUS, bounded_step, stepped
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Solution

#: A step covers this fraction of the predicted distance to the limit, and is at most the second
#: number times the one before it (both empirical).
CAUTION, GROWTH = 0.9, 3.0

#: A step has failed if a defect exceeds this fraction of the Δv in the time of its resolution.
HIDDEN_DEFECT = 0.02

_CLOSING = QUICK._replace(goal=1e-6)

Flown = TypeVar("Flown")


def approach_limit(
    solve_at: Callable[[Flown, float], Flown | None],
    spare_days: Callable[[Flown], float],
    start: Flown,
    span_days: tuple[float, float],
    resolution_days: float,
) -> list[tuple[float, Flown]]:
    """Take time from a flight until no warm start succeeds; list each value and its flight.

    `start` solves the problem at the first value of `span_days`, and the last is never exceeded.
    """
    (reached, last), spare = span_days, spare_days(start)
    flights, step, most_growth = [(reached, start)], spare / 2, GROWTH
    for _ in range(MOST_STEPS):
        if reached >= last:
            break
        value = min(reached + max(step, resolution_days), last)
        step = value - reached
        if (found := solve_at(flights[-1][1], value)) is None:
            if step <= resolution_days * (1 + 1e-9):
                break
            step, most_growth = step / GROWTH, 1.0
            continue
        before, spare, reached = spare, spare_days(found), value
        flights.append((reached, found))
        growth = spare**2 / (before**2 - spare**2) if spare < before else np.inf
        if step * growth < resolution_days / 2 and reached + resolution_days < last:
            break
        step, most_growth = step * min(CAUTION * growth, most_growth), min(2 * most_growth, GROWTH)
    return flights


def idle_days(flight: Solution) -> float:
    """The time for which the engine is idle, although it could run."""
    days = np.unique([*flight.step_times_days, *flight.thrust_arcs_days.ravel()])
    middles = flight.sample((days[1:] + days[:-1]) / 2)
    idle = (1 - middles.throttle) * (middles.available_thrust_n > 0)
    return float(idle @ np.diff(days))


class _CountingBack(DesignSpace):
    """The arrival keeps its date, so that a shorter flight departs later."""

    def times(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        duration = designs[:, self.duration_index]
        return self._duration_days - duration, duration


def departing_later(flight: Solution, departure: End) -> Iterate:
    """Restate a flight of one leg, so that its duration moves the departure along the given end."""
    old, days = flight._iterate.problem, flight.duration_days
    ends, times = (departure, old.boundary.space.ends[1]), [Variable(DURATION_NAME, 0.0, days)]
    space = _CountingBack(ends, (), times, days, "fuel", flight.transfer.spacecraft.mass_kg)
    design = space.changed(space.nominal, flight.design | {DURATION_NAME: days})
    boundary = old.boundary._replace(space=space).at(design, old.model)
    problem = ScaledProblem(old.model, boundary, old.formulation, old.nominal or old)
    return replace(flight._iterate, problem=problem)


def shortest_flight(
    start: Solution,
    iterate: Iterate,
    least_days: float,
    resolution_days: float,
    monitor: Monitor,
    rng: np.random.Generator,
) -> Solution | None:
    """Shorten an iterate of this flight, whose duration is free, and verify the last that closes.

    All steps share one problem, and keep a smooth throttle. That makes each about a tenth as costly
    as a whole solve, but they know of no limit besides the engine and the path constraints.
    """
    smoothing = max(start.smoothing, WORKING_SMOOTHING)
    params = narrowed(iterate.problem, iterate.params, smoothing, WORKING_WIDTH)
    params[IS_SHARP] = 0.0
    first = extremal_near(iterate.changed(params=params), monitor)
    if first is None:
        return None
    index, days = iterate.problem.boundary.space.duration_index, start.duration_days
    most_defect = (
        HIDDEN_DEFECT * iterate.problem.thrust * resolution_days / iterate.problem.model.time_days
    )

    def shortened(here: Extremal, saved_days: float) -> Extremal | None:
        """Take the step in the duration, and a Newton step in the other variables with it."""
        (lower, upper), own_days = here.room, here.iterate.problem.boundary.duration_days
        push = (days - saved_days - own_days) / here.model.units[index]
        lower[index] = upper[index] = push
        step = bounded_step(here.model, lower, upper, FIRST_RADIUS - push)
        problem = stepped(here.iterate.problem, here.model, step)
        if not problem.boundary.has_finite_ends:
            return None
        guess = here.iterate.predicted(problem, np.tensordot(step, here.model.tangents, 1))
        found = extremal_near(guess.refined(), monitor)
        # Beyond the limit the costates diverge, and that hides the defects from the residual.
        if found and found.iterate.largest_defect > most_defect:
            closed = correct(found.iterate, "polishing", monitor, _CLOSING).iterate
            is_closed = closed.largest_defect < most_defect
            found = extremal_near(closed, monitor, may_descend=False) if is_closed else None
        if found is None:
            return None
        feasible = enforce_constraints(found.iterate, monitor, rng)
        if feasible is found.iterate:
            return found
        return extremal_near(feasible, monitor) if feasible else None

    flights = approach_limit(
        shortened, _spare_days, first, (0.0, days - least_days), resolution_days
    )
    # The shortest flights are tried first, and the first flight is the caller's own.
    for saved_days, extremal in flights[:0:-1][:MOST_RETRIES]:
        last = extremal.iterate.holding_design()
        if saved_days >= days - least_days:
            last = reduce_smoothing(last, start.transfer.solver, monitor, rng) or last
        if (found := finish(start.transfer, last, monitor, rng, is_provisional=True)).converged:
            return found
    return None


def _spare_days(extremal: Extremal) -> float:
    iterate = extremal.iterate
    return max(0.0, 1 - duty_of(iterate)) * iterate.problem.boundary.duration_days
