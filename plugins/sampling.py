"""The kernels and the times from which a plugin's tables of SPICE are made."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pddp_toolkit import InputError, Table, Transfer, setting
from pddp_toolkit.astro import DAY_S, Ephemerides, Frame, ephemeris_time

PADDING_S = DAY_S
MODEL_KERNELS = "SPK files or meta-kernels, which add to the shipped DE440"


def table_times(
    transfer: Transfer,
    frame: Frame,
    ephemerides: Ephemerides,
    needed_by: str,
    bodies: Sequence[str | int] = (),
) -> tuple[np.ndarray, np.ndarray]:
    """Choose even times that cover every flight, as ephemeris times and in the model's units."""
    first_et = first_departure_et(transfer, needed_by)
    needed = dict.fromkeys([frame.centre, "sun", *frame.nearby_bodies(), *bodies])
    span_et = covered_span(transfer, ephemerides, list(needed))
    et_s = frame.sample_times(*span_et)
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
    """Find the span to tabulate.

    The kernels must cover the launch window and the given duration. They need not cover the longer
    flights that a minimum-time search may try.
    """
    first_et = ephemeris_time(transfer.epoch)
    needed_s = (transfer.window_days + transfer.duration_days) * DAY_S
    earliest_et, latest_et = ephemerides.coverage(first_et, first_et + needed_s, bodies)
    last_et = first_et + transfer.span_days * DAY_S
    return max(earliest_et, first_et - PADDING_S), min(latest_et, last_et + PADDING_S)


def kernels_setting() -> Any:
    return setting("SPK files or meta-kernels, which add to the model's", default=())


class SampledMap:
    """An affine map of states that varies smoothly in time, and is read from a table."""

    def __init__(
        self, t_days: np.ndarray, mapping: Callable[[np.ndarray], np.ndarray], sizes: np.ndarray
    ) -> None:
        """`mapping` takes a state for each of the even times; `sizes` are typical components."""
        origin, *images = (
            mapping(np.tile(state, (len(t_days), 1)))
            for state in np.vstack([np.zeros(6), np.diag(sizes)])
        )
        slopes = [(image - origin) / size for image, size in zip(images, sizes, strict=True)]
        self._table = Table("map", t_days[0], t_days[-1], np.stack([origin, *slopes], axis=-1))

    def __call__(self, states: np.ndarray, t_days: np.ndarray) -> np.ndarray:
        """The image of each state at its time; NaN beyond the table."""
        matrices = self._table.evaluate(t_days).reshape(-1, 6, 7)
        images = matrices[:, :, 0] + np.vecdot(matrices[:, :, 1:], states[:, None])
        images[(t_days < self._table.start) | (t_days > self._table.end)] = np.nan
        return np.asarray(images)
