"""The times at which to tabulate a solution, so that straight lines between rows reproduce it."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.linalg import norm

from pddp_toolkit._problem.scenario.transfer import state_unit
from pddp_toolkit.astro.epochs import DAY_S

if TYPE_CHECKING:
    from pddp_toolkit._trajectory.records import Samples
    from pddp_toolkit._trajectory.trajectory import Trajectory

#: The allowed relative error of the interpolated thrust, midway between two rows.
THRUST_TOLERANCE = 1e-3
#: The same for a mission, whose legs last years and must meet their targets from the table alone.
MISSION_THRUST_TOLERANCE = 2e-5
#: How far that error may displace the spacecraft between rows; this is under a metre in cislunar
#: space.
DISPLACEMENT_TOLERANCE = 2e-9
#: The largest change of the thrust between rows. A switch in the very middle shows no other sign.
LARGEST_THRUST_CHANGE = 0.2
#: The largest relative change of the velocity between rows; a circle gets 80 rows or more.
LARGEST_VELOCITY_CHANGE = 0.08
#: The non-dimensional speed below which a deflection no longer counts in full, as at a cusp.
SLOW = 0.02
FEWEST_ROWS = 200
MOST_ROWS = 1_000_000
#: With more steps than the first number, one below the second times the usual length gives no row.
MANY_STEPS, CROWDED_STEP = 5000, 0.03
#: The shortest row, as a fraction of the flight. It ends the bisection at a true jump.
RESOLUTION = 1e-10

# Columns of the rows that are compared. THRUST is the vector followed by the throttle.
TIME, VELOCITY, THRUST, THROTTLE, REACH = 0, slice(1, 4), slice(4, 8), 7, 8


# Several plots of one solution usually follow each other.
@lru_cache(maxsize=1)
def tabulate(solution: Trajectory) -> Samples:
    """Sample the solution densely at flybys and switches, and sparsely elsewhere.

    Where a phase meets the next one, or a stay, there are two rows at the same time. The result
    is shared, and must not be changed.
    """
    transfer = solution.transfer
    dynamics = transfer.dynamics
    speed_unit = state_unit(dynamics)[3:]
    # Non-dimensional length covered in a day², by one kilogram under one newton.
    reach = 1e-3 * DAY_S**2 / dynamics.length_km

    def features(t_days: np.ndarray) -> np.ndarray:
        at = solution.sample(t_days)
        thrust = at.throttle[:, None] * at.direction
        reaches = reach * at.available_thrust_n / at.mass_kg
        return np.column_stack([t_days, at.state[:, 3:] / speed_unit, thrust, at.throttle, reaches])

    rows = features(_landmarks(solution))
    tolerance = MISSION_THRUST_TOLERANCE if transfer.encounters else THRUST_TOLERANCE
    shortest_days = RESOLUTION * solution.duration_days
    mean_throttle = np.trapezoid(rows[:, THROTTLE], rows[:, TIME]) / solution.duration_days
    times, left, right = [rows[:, TIME]], rows[:-1], rows[1:]
    while len(left) and sum(map(len, times)) + len(left) <= MOST_ROWS:
        middle = features((left[:, TIME] + right[:, TIME]) / 2)
        split = _too_coarse(left, middle, right, mean_throttle, tolerance)
        split &= right[:, TIME] - left[:, TIME] > 2 * shortest_days
        times.append(middle[split, TIME])
        left = np.concatenate([left[split], middle[split]])
        right = np.concatenate([middle[split], right[split]])
        order = np.argsort(left[:, TIME])
        left, right = left[order], right[order]
    t_days = np.sort(np.concatenate(times))
    samples = solution.sample(t_days)
    for before, instant in solution._seams_days:
        samples.t_days[t_days == before] = instant
    return samples


def phase_numbers(solution: Trajectory, t_days: np.ndarray) -> np.ndarray:
    """Return the leg of each tabulated row, counted from 1, or 0 during a stay."""
    numbers = np.zeros(len(t_days))
    for number, phase in enumerate(solution.phases, 1):
        first = t_days.searchsorted(phase.start_days, side="right") - 1
        numbers[first : t_days.searchsorted(phase.end_days) + 1] = number
    return numbers


def _landmarks(solution: Trajectory) -> np.ndarray:
    """Return the integrator's steps, and every instant that a reader would look for."""
    duration_days = solution.duration_days
    inner = np.unique(
        np.concatenate(
            [
                np.linspace(0, duration_days, FEWEST_ROWS),
                _thinned(solution.step_times_days),
                np.ravel(solution.thrust_arcs_days),
                *(spans.ravel() * solution._planned_days for spans in solution._stays.values()),
                [margin.t_days for margin in solution.constraint_margins],
            ]
        )
    )
    gap_days = RESOLUTION * duration_days
    distinct = (np.diff(inner, prepend=0) > gap_days) & (inner < duration_days - gap_days)
    for _, instant in solution._seams_days:
        distinct &= abs(inner - instant) > gap_days
    return np.union1d([0, *solution._seams_days.ravel(), duration_days], inner[distinct])


def _thinned(steps_days: np.ndarray) -> np.ndarray:
    """Drop a long flight's steps that crowd at its switches, which bisection finds anyway."""
    if len(steps_days) < MANY_STEPS:
        return steps_days
    spans = np.diff(steps_days)
    usual = np.average(spans, weights=spans)
    return np.asarray(steps_days[1:][spans > CROWDED_STEP * usual])


def _too_coarse(
    left: np.ndarray, middle: np.ndarray, right: np.ndarray, mean_throttle: float, tolerance: float
) -> np.ndarray:
    span_days = right[:, TIME] - left[:, TIME]
    change = right - left
    error = norm((middle - (left + right) / 2)[:, THRUST], axis=1)
    throttle = np.maximum(middle[:, THROTTLE], max(mean_throttle, THRUST_TOLERANCE))
    speed = np.maximum(norm(middle[:, VELOCITY], axis=1), SLOW)
    # A parabolic error of height e moves the spacecraft by e h² / 3 over a row of length h.
    displacement = error * middle[:, REACH] * span_days**2 / 3
    return np.asarray(
        (error > tolerance * throttle)
        | (displacement > DISPLACEMENT_TOLERANCE)
        | (norm(change[:, THRUST], axis=1) > LARGEST_THRUST_CHANGE)
        | (norm(change[:, VELOCITY], axis=1) > LARGEST_VELOCITY_CHANGE * speed)
    )
