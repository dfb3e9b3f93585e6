"""The times at which SPICE is sampled for a transfer's tables."""

import math

import numpy as np

from pddp_toolkit import InputError, Transfer
from pddp_toolkit.astro import Ephemerides, ephemeris_time

DAY_S = 86400.0
# Quintic splines at this step hold the Moon to a millimetre, and the turning Sun to metres.
STEP_S = 3 * 3600.0
PADDING_S = DAY_S
# A minimum-time search may lengthen the flight that the scenario suggests.
MINIMUM_TIME_STRETCH = 4.0


def table_times(
    transfer: Transfer, ephemerides: Ephemerides, needed_by: str
) -> tuple[np.ndarray, np.ndarray]:
    """Even steps over the flight and a little more: as ephemeris times, and non-dimensional."""
    if transfer.epoch is None:
        raise InputError(
            f'{needed_by} needs a departure date; add epoch = "2027-01-01T00:00:00" to [transfer]'
        )
    departure_et, duration_s = ephemeris_time(transfer.epoch), transfer.duration_days * DAY_S
    earliest_et, latest_et = ephemerides.coverage(departure_et, departure_et + duration_s)
    longest_s = duration_s * (MINIMUM_TIME_STRETCH if transfer.objective == "time" else 1)
    start_et = max(earliest_et, departure_et - PADDING_S)
    end_et = min(latest_et, departure_et + longest_s + PADDING_S)
    et_s = np.linspace(start_et, end_et, 8 + math.ceil((end_et - start_et) / STEP_S))
    return et_s, (et_s - departure_et) / transfer.dynamics.time_s
