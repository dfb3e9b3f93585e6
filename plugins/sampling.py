"""The kernels and the times from which a plugin's tables of SPICE are made."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit import Dynamics, InputError, Transfer, setting
from pddp_toolkit.astro import Ephemerides, Frame, ephemeris_time
from pddp_toolkit.astro.epochs import DAY_S
from pddp_toolkit.astro.frames import nearby_bodies, sample_times

PADDING_S = DAY_S


def table_times(
    transfer: Transfer, frame: Frame, ephemerides: Ephemerides, needed_by: str
) -> tuple[np.ndarray, np.ndarray]:
    """Even steps over every flight and a little more: as ephemeris times, and non-dimensional."""
    first_et = first_departure_et(transfer, needed_by)
    span_et = covered_span(transfer, ephemerides, [frame.centre, "sun", *nearby_bodies(frame)])
    et_s = sample_times(frame, *span_et)
    return et_s, (et_s - first_et) / transfer.dynamics.time_s


def first_departure_et(transfer: Transfer, needed_by: str) -> float:
    if transfer.epoch is None:
        raise InputError(
            f'{needed_by} needs a departure date; add epoch = "2027-01-01T00:00:00" to [transfer]'
        )
    return ephemeris_time(transfer.epoch)


def covered_span(
    transfer: Transfer, ephemerides: Ephemerides, bodies: Sequence[Any]
) -> tuple[float, float]:
    """The kernels must hold the whole window and flight, but not all of a guess's stretch."""
    first_et = ephemeris_time(transfer.epoch)
    needed_s = (transfer._schedule.window_days + transfer.duration_days) * DAY_S
    earliest_et, latest_et = ephemerides.coverage(first_et, first_et + needed_s, bodies)
    last_et = first_et + transfer.span_days * DAY_S
    return max(earliest_et, first_et - PADDING_S), min(latest_et, last_et + PADDING_S)


def kernels_setting() -> Any:
    return setting(
        "SPK files or meta-kernels; if absent, the model's own or the shipped DE440", default=()
    )


def own_or_inherited(kernels: Sequence[Path], dynamics: Dynamics) -> Sequence[Any]:
    return kernels or (dynamics.ephemerides or Ephemerides()).kernels
