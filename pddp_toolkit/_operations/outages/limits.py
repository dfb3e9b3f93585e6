"""Continuation to the limit of what the engine can fly.

At that limit the engine never rests. Near it, the idle time τ falls as the square root of the
distance to the limit, so the secant method is applied to τ². From afar that errs on the safe side,
and few solves fail. Where some other limit comes first, bisection finds it.
"""

from collections.abc import Callable

import numpy as np

from pddp_toolkit._solver.monitor import MOST_STEPS
from pddp_toolkit._solver.results.solution import Solution

#: A step covers this fraction of the predicted distance to the limit (empirical).
CAUTION = 0.9


def approach_limit(
    solve_at: Callable[[Solution, float], Solution | None],
    start: Solution,
    span_days: tuple[float, float],
    resolution_days: float,
) -> tuple[float, Solution]:
    """Take time from a flight until no warm start succeeds; return the last value and its flight.

    `start` solves the problem at the first value of `span_days`, and the last is never exceeded.
    """
    (reached, last), flight = span_days, start
    spare = _spare_days(flight)
    step, failed = spare / 2, np.inf
    for _ in range(MOST_STEPS):
        if reached >= last:
            break
        # A failure from afar may only mean that the step was too long, so it is tried again once
        # the flight is within the resolution of it.
        gap = failed - reached
        step = min(max(step, resolution_days), gap / 2 if gap > resolution_days else gap)
        value = min(reached + step, last)
        if (found := solve_at(flight, value)) is None:
            if value - reached <= resolution_days * (1 + 1e-9):
                break
            failed, step = value, (value - reached) / 2
            continue
        before, spare, step = spare, _spare_days(found), value - reached
        growth = spare**2 / (before**2 - spare**2) if spare < before else np.inf
        reached, flight, is_near = value, found, step * growth < resolution_days / 2
        if is_near and reached + resolution_days < last:
            break
        step *= min(CAUTION * growth, 3.0)
        failed = failed if failed > reached else np.inf
    return float(reached), flight


def _spare_days(flight: Solution) -> float:
    """The time for which the engine is idle, although it could run."""
    days = np.unique([*flight.step_times_days, *flight.thrust_arcs_days.ravel()])
    middles = flight.sample((days[1:] + days[:-1]) / 2)
    idle = (1 - middles.throttle) * (middles.available_thrust_n > 0)
    return float(idle @ np.diff(days))
