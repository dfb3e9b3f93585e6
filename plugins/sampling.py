"""The times at which SPICE is sampled for a transfer's tables."""

import numpy as np

from pddp_toolkit import InputError, Transfer
from pddp_toolkit.astro import Ephemerides, Frame, ephemeris_time
from pddp_toolkit.astro.frames import nearby_bodies, sample_times

DAY_S = 86400.0
PADDING_S = DAY_S
# A minimum-time search may lengthen the flight that the scenario suggests.
MINIMUM_TIME_STRETCH = 4.0


def table_times(
    transfer: Transfer, frame: Frame, ephemerides: Ephemerides, needed_by: str
) -> tuple[np.ndarray, np.ndarray]:
    """Even steps over the flight and a little more: as ephemeris times, and non-dimensional."""
    if transfer.epoch is None:
        raise InputError(
            f'{needed_by} needs a departure date; add epoch = "2027-01-01T00:00:00" to [transfer]'
        )
    departure_et, duration_s = ephemeris_time(transfer.epoch), transfer.duration_days * DAY_S
    bodies = [frame.centre, "sun", *nearby_bodies(frame)]
    earliest_et, latest_et = ephemerides.coverage(departure_et, departure_et + duration_s, bodies)
    longest_s = duration_s * (MINIMUM_TIME_STRETCH if transfer.objective == "time" else 1)
    start_et = max(earliest_et, departure_et - PADDING_S)
    et_s = sample_times(frame, start_et, min(latest_et, departure_et + longest_s + PADDING_S))
    return et_s, (et_s - departure_et) / transfer.dynamics.time_s
