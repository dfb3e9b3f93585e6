"""The period of the unpowered orbit through a state.

`one_period` reads it from a coast that the search already has. `estimate_period_days` propagates
its own coasts, and tolerates imprecise states of unstable orbits.
"""

import math

import numpy as np
from numpy.linalg import norm

from pddp_toolkit._flight.orbits.coast import coast, coast_from
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._problem.scenario.transfer import Transfer, state_unit
from pddp_toolkit.astro.epochs import DAY_S

#: The half-periods to search in turn, in the model's time units. A period of 2π is typical.
HORIZONS = (4.0, 20.0, 100.0)
#: The samples of each half-period, and how often the closest approach is resampled more finely.
SAMPLES, ZOOMS = 800, 2
#: The two halves may end this far apart, as fractions of the orbit's size and of the speed there.
POSITION_GAP, VELOCITY_GAP = 0.1, 0.25
# A coast counts as periodic if it returns within this fraction of its own size.
_CLOSURE = 0.15


def one_period(problem: ScaledProblem, flight: Flight, sense: int) -> tuple[Flight, float] | None:
    """Return a coast that covers the first period, and that period as a fraction of the flight."""
    period = _first_return(flight)
    if period is None and flight.complete:
        start = flight.fractions[0]
        flight = coast_from(problem, flight.points[0], start, start + 2.5 * sense)
        period = _first_return(flight)
    return None if period is None else (flight, period)


def _first_return(flight: Flight) -> float | None:
    fractions = flight.subdivided(4)
    states = flight.at(fractions).cartesian
    squared = np.sum((states - states[0]) ** 2, axis=1)
    is_least = (squared[1:-1] <= squared[:-2]) & (squared[1:-1] < squared[2:])
    is_close = squared[1:-1] < _CLOSURE**2 * np.maximum.accumulate(squared)[1:-1]
    for i in np.flatnonzero(is_least & is_close)[:1]:
        curve = np.polyfit(fractions[i : i + 3] - fractions[i + 1], squared[i : i + 3], 2)
        return abs(float(fractions[i + 1] - curve[1] / (2 * curve[0]) - fractions[0]))
    return None


def estimate_period_days(transfer: Transfer, state: np.ndarray, t_days: float = 0) -> float | None:
    """Return twice the time after which the forward and backward coasts meet, or None.

    When the coasts meet halfway, an error in the state grows by only the square root of its growth
    over a whole revolution. So a few digits of an unstable orbit are enough.
    """

    def halves(offsets_days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        forward, backward = (
            coast(transfer, state, t_days + sign * offsets_days, start_days=t_days)
            for sign in (1, -1)
        )
        return forward / state_unit(transfer.dynamics), backward / state_unit(transfer.dynamics)

    for horizon in HORIZONS:
        offsets = np.linspace(0, horizon * transfer.dynamics.time_s / DAY_S, SAMPLES)
        forward, backward = halves(offsets)
        apart = norm((forward - backward)[:, :3], axis=1)
        size = np.maximum.accumulate(norm((forward - forward[0])[:, :3], axis=1))
        dips = (apart[1:-1] <= apart[:-2]) & (apart[1:-1] < apart[2:])
        for index in 1 + np.flatnonzero(dips & (apart < 0.5 * size)[1:-1]):
            window = offsets[index - 1 : index + 2]
            for _ in range(ZOOMS):
                fine = np.linspace(window[0], window[-1], 41)
                ahead, behind = halves(fine)
                best = 1 + np.argmin(norm((ahead - behind)[1:-1, :3], axis=1))
                window = fine[best - 1 : best + 2]
            position_gap, velocity_gap = norm((ahead - behind)[best].reshape(2, 3), axis=1)
            speed = norm(ahead[best, 3:])
            if position_gap < POSITION_GAP * size[index] and velocity_gap < VELOCITY_GAP * speed:
                return 2 * float(window[1])
        if not np.isfinite(apart[-1]):
            break
    return None


def orbit_outline(transfer: Transfer, state: np.ndarray, t_days: float) -> np.ndarray:
    """Return positions along one revolution about `t_days`, or a short arc of an open orbit."""
    period_days = estimate_period_days(transfer, state, t_days)
    span_days = period_days or min(
        transfer.duration_days / 2, math.pi * transfer.dynamics.time_s / DAY_S
    )
    halves = []
    for sign in (-1, 1):
        times = t_days + sign * np.linspace(0, span_days / 2, SAMPLES // 2)
        velocity = coast(transfer, state, times, start_days=t_days)[:, 3:]
        # Half of the points go where the velocity changes, so that a periapsis is drawn smoothly.
        change = np.nan_to_num(norm(np.diff(velocity, axis=0), axis=1))
        progress = np.cumsum([0, *(change + change.mean() + np.finfo(float).tiny)])
        times = np.interp(np.linspace(0, progress[-1], len(times)), progress, times)
        halves.append(coast(transfer, state, times, start_days=t_days)[::sign, :3])
    return np.concatenate(halves)
