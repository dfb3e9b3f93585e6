"""The days on which the outages of a study start.

The cost of an outage rises through a coast, since a recovery from an earlier start can wait for
that of a later one. Within a burn it varies smoothly. So its sharp peaks lie where burns start, and
even steps would miss them. It also jumps where an outage first reaches the last day for thrust.
These days are the critical starts.
"""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._solver.results.solution import Solution

MOST_EVEN_STARTS = 10_000
#: A study takes the start of every burn, up to this many or twice its even starts. That keeps the
#: step in control of the cost for a spiral, which has hundreds of like burns (conventional).
BURNS_ALWAYS_STUDIED = 16
# Starts that are closer than this fraction of the outage and of the step are one.
_SAME_START = 1e-6


class Starts(NamedTuple):
    #: The even and the critical starts together, in order.
    days: tuple[float, ...]
    is_even: tuple[bool, ...]
    #: The indices of the starts that can be the worst, which are those not within a coast.
    in_burns: tuple[int, ...]


def starts_of(nominal: Solution, outage_days: float, step_days: float, late_days: float) -> Starts:
    even, arcs = _even_starts(nominal, step_days), nominal.thrust_arcs_days
    margin_days = _SAME_START * min(outage_days, step_days)

    def is_in_burn(day: float) -> bool:
        return bool(((arcs[:, 0] - margin_days <= day) & (day < arcs[:, 1])).any())

    burns = _studied_burns(nominal, outage_days, max(BURNS_ALWAYS_STUDIED, 2 * len(even)))
    too_late = filter(is_in_burn, _deadlines_days(nominal, late_days) - outage_days)
    days = even
    for day in [*arcs[burns, 0], *too_late]:
        if np.abs(days - day).min() > margin_days:
            days = np.union1d(days, day)
    in_burns = tuple(i for i, day in enumerate(days) if is_in_burn(day))
    return Starts(tuple(days.tolist()), tuple(np.isin(days, even).tolist()), in_burns)


def _even_starts(nominal: Solution, step_days: float) -> np.ndarray:
    # A start that only rounding keeps before the arrival is left out.
    count = nominal.duration_days / step_days * (1 - 1e-9)
    if count > MOST_EVEN_STARTS:
        raise InputError(
            f"a step of {step_days:g} days gives {count:.3g} outages, and the limit is "
            f"{MOST_EVEN_STARTS}; lengthen it"
        )
    return np.array([float(f"{i * step_days:.15g}") for i in range(max(1, math.ceil(count)))])


def _studied_burns(nominal: Solution, outage_days: float, most: int) -> list[int]:
    """Return the indices of all the burns, or of `most` of them and the last of each leg.

    Too many burns are split into runs, and each run gives the one whose outage loses the most time
    of thrust.
    """
    begins, ends = nominal.thrust_arcs_days.T
    if len(begins) <= most:
        return list(range(len(begins)))
    lost_days = np.array(
        [
            np.sum(ends.clip(*span) - begins.clip(*span))
            for span in zip(begins, begins + outage_days, strict=True)
        ]
    )
    runs = np.array_split(np.arange(len(begins)), most)
    lasts = begins.searchsorted([leg.end_days for leg in nominal.phases]) - 1
    return sorted({*(int(run[lost_days[run].argmax()]) for run in runs), *lasts.clip(0).tolist()})


def _deadlines_days(nominal: Solution, late_days: float) -> np.ndarray:
    """The last day on which a recovery may thrust towards each encounter, and the arrival."""
    transfer = nominal.transfer
    encounters = [
        each.days[1] - nominal._delay_days - (each.coast_before_days or 0.0)
        for each in transfer.encounters
    ]
    return np.array(
        [*encounters, nominal.duration_days + late_days - transfer.engine.coast_last_days]
    )
