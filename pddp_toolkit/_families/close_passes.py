"""The timing of an orbit's close pass, which in the real sky strays from that of even laps.

An NRHO passes the Moon within an hour, and does so up to some hours early or late. So near that
pass a phase is shifted by the lag, and the periapsis keeps the phase that it has in the periodic
orbit. The shift fades to nothing at the opposite phase.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pddp_toolkit._families.lap_stacks import LapStacks
from pddp_toolkit._problem.plugin_api.symbols import TABLE_DEGREE, Table

#: The true periapsis is sought within this many periods of the even one.
LARGEST_LAG = 0.12
#: The lag varies with the month, and is sampled at steps of at most this many days.
STEP_DAYS = 0.5
_BISECTIONS = 40


def periapsis_lags(
    stacks: LapStacks,
    states: Callable[[np.ndarray, np.ndarray], np.ndarray],
    epoch_day: float,
    span_days: tuple[float, float],
) -> dict[str, Any] | None:
    """Tabulate the lag as plain data; None if the orbit has no close pass.

    `states` takes phases of the even laps, and days from the epoch.
    """
    if (phase := stacks.close_pass_phase()) is None:
        return None
    count = TABLE_DEGREE + 2 + math.ceil((span_days[1] - span_days[0]) / STEP_DAYS)
    t_days = np.linspace(*span_days, count)
    body = stacks.smaller_body(epoch_day + t_days)

    def is_receding(lags: np.ndarray) -> np.ndarray:
        position, velocity = np.hsplit(states(phase + lags, t_days) - body, 2)
        return np.asarray(np.vecdot(position, velocity) > 0)

    early, late = np.full(count, -LARGEST_LAG), np.full(count, LARGEST_LAG)
    if is_receding(early).any() or not is_receding(late).all():
        return None
    for _ in range(_BISECTIONS):
        middle = (early + late) / 2
        is_past = is_receding(middle)
        early, late = np.where(is_past, early, middle), np.where(is_past, middle, late)
    days = (epoch_day + t_days[[0, -1]]).tolist()
    return {"phase": phase, "days": days, "lags": early.tolist()}


def lag_table(lags: Mapping[str, Any]) -> tuple[float, Table]:
    """The phase of the pass, and the lag against days from J2000."""
    first, last = map(float, lags["days"])
    return float(lags["phase"]), Table("lags", first, last, np.array(lags["lags"], dtype=float))


def even_phases(pass_phase: float, lags: Table, phases: np.ndarray, days: np.ndarray) -> np.ndarray:
    """The phases of the even laps that stand for these, on these days from J2000."""
    lag = lags.evaluate(np.clip(np.nan_to_num(days), lags.start, lags.end))[:, 0]
    return np.asarray(phases + lag * np.cos(math.pi * (phases - pass_phase)) ** 2)
