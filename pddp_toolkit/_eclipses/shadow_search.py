"""Finding each passage of a trajectory through a shadow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pddp_toolkit._eclipses.discs import Discs
from pddp_toolkit._eclipses.lighting import Lighting
from pddp_toolkit._eclipses.spans import peaks, positive_spans
from pddp_toolkit._problem.plugin_api.shadow import shadow_radius_km
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit._problem.scenario.transfer import state_unit

if TYPE_CHECKING:
    from pddp_toolkit._trajectory.trajectory import Trajectory

# The grid must separate the closest approaches of the discs. The integrator's steps already follow
# the motion about each attracting body, and the hour covers the rest.
POINTS_PER_STEP = 3
LONGEST_STEP_DAYS = 1 / 24
# A point this near each end of the flight brackets a graze in the first or the last interval.
END_GAP_DAYS = 1e-6
POINTS_PER_PASSAGE = 65
# Bounds the memory of a sweep to about 30 MB.
POINTS_PER_BATCH = 50_000


@dataclass(frozen=True)
class Passage:
    """One stay in a body's penumbra, in days from departure."""

    body: str
    start_days: float
    end_days: float
    umbra_days: np.ndarray  #: rows of entry and exit
    obscuration: float


def find_passages(
    solution: Trajectory, lightings: dict[str, Lighting], departures_et: np.ndarray
) -> list[list[Passage]]:
    """List each departure's passages through every body's shadow, in order of entry."""
    grid = _search_grid(solution)
    per_batch = max(1, POINTS_PER_BATCH // len(grid))
    passages: list[list[Passage]] = [[] for _ in departures_et]
    for body, lighting in lightings.items():
        shadow = _Shadow(solution, body, lighting)
        spans = [
            found
            for batch in np.split(departures_et, range(per_batch, len(departures_et), per_batch))
            for found in positive_spans(shadow.penumbra, grid, batch)
        ]
        owners = np.repeat(np.arange(len(spans)), list(map(len, spans)))
        described = shadow.describe(np.concatenate(spans), departures_et[owners])
        for owner, passage in zip(owners, described, strict=True):
            passages[owner].append(passage)
    return [sorted(found, key=lambda passage: passage.start_days) for found in passages]


class _Shadow:
    """One body's shadow along a trajectory, as functions of flight time and departure time."""

    def __init__(self, solution: Trajectory, body: str, lighting: Lighting) -> None:
        dynamics = solution.transfer.dynamics
        self._solution, self._body, self._lighting = solution, body, lighting
        self._radius_km = shadow_radius_km(body, solution.transfer.bodies(TIME).get(body))
        self._position_unit = state_unit(dynamics)[0]

    def penumbra(self, t_days: np.ndarray, departure_et: np.ndarray) -> np.ndarray:
        return self._discs(t_days, departure_et).penumbra()

    def describe(self, spans_days: np.ndarray, departures_et: np.ndarray) -> Iterator[Passage]:
        """A passage for each row of penumbra entry and exit."""
        per_batch = POINTS_PER_BATCH // POINTS_PER_PASSAGE
        for first in range(0, len(spans_days), per_batch):
            spans, cases = (part[first : first + per_batch] for part in (spans_days, departures_et))
            grids = np.linspace(spans[:, 0], spans[:, 1], POINTS_PER_PASSAGE, axis=1)
            umbras = positive_spans(self._umbra, grids, cases)
            depths, is_partial = np.ones(len(spans)), np.array([not len(it) for it in umbras])
            if is_partial.any():
                depths[is_partial] = peaks(self._obscuration, grids[is_partial], cases[is_partial])
            for (start, end), umbra, depth in zip(spans.tolist(), umbras, depths, strict=True):
                yield Passage(self._body, start, end, umbra, float(depth))

    def _umbra(self, t_days: np.ndarray, departure_et: np.ndarray) -> np.ndarray:
        return self._discs(t_days, departure_et).umbra()

    def _obscuration(self, t_days: np.ndarray, departure_et: np.ndarray) -> np.ndarray:
        return self._discs(t_days, departure_et).obscuration()

    def _discs(self, t_days: np.ndarray, departure_et: np.ndarray) -> Discs:
        position = self._solution.state(t_days)[..., :3] / self._position_unit
        sun, body, unit_km = np.split(self._lighting(t_days, departure_et), [3, 6], axis=-1)
        return Discs.seen((sun - position) * unit_km, (body - position) * unit_km, self._radius_km)


def _search_grid(solution: Trajectory) -> np.ndarray:
    end_days = solution.duration_days
    gap_days = min(END_GAP_DAYS, end_days / 10)
    steps = np.unique([0, *np.clip(solution.step_times_days, 0, end_days), end_days])
    parts = np.maximum(POINTS_PER_STEP, np.ceil(np.diff(steps) / LONGEST_STEP_DAYS))
    index = np.concatenate([[0], np.cumsum(parts)])
    grid = np.interp(np.arange(index[-1]), index, steps)
    # Points that nearly coincide would turn rounding into false peaks.
    is_apart = (np.diff(grid, prepend=0) > gap_days) & (grid < end_days - 2 * gap_days)
    return np.concatenate([[0, gap_days], grid[is_apart], [end_days - gap_days, end_days]])
