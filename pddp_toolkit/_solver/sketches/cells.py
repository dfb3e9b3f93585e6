"""Telling sketches apart, by a grid of cells over their dates, revolutions and velocities."""

from collections.abc import Iterable, Iterator

import numpy as np

from pddp_toolkit._solver.sketches.descent import costs_of
from pddp_toolkit._solver.sketches.layout import (
    DATE,
    INCOMING,
    OUTGOING,
    RATE,
    SPEED,
    SWEEP,
    WAYPOINT,
    Chart,
)

#: The size of a cell: in radians of a body's motion, as a fraction of that body's speed, and as a
#: fraction of the greatest duration.
CELL_RADIANS, CELL_SPEED, CELL_DURATION = 0.4, 0.04, 1 / 6
# The legs of one route differ in cost by less than this fraction of the whole, in all.
_SAME_LEGS = 0.1


def distinct_sketches(chart: Chart, sketches: np.ndarray) -> np.ndarray:
    """The best whole sketch of each route, the best first."""
    return np.asarray(sketches[best_by_route(chart, sketches, costs_of(sketches))])


def best_by_route(chart: Chart, sketches: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Index the best of the sketches that share all their dates and revolutions, the best first."""
    cells = [sketches[..., WAYPOINT], date_cells(chart, sketches), sketches[..., SWEEP] / np.pi]
    return _best_in_cells(cells, scores)


def best_by_last_stop(chart: Chart, sketches: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Index the best of the sketches that end alike, and so can go on alike, the best first."""
    stops = sketches[:, -1]
    speeds = chart.waypoints[stops[:, WAYPOINT].astype(int), SPEED, None]
    cells = [
        stops[:, WAYPOINT],
        date_cells(chart, stops),
        stops[:, INCOMING:OUTGOING] / (CELL_SPEED * speeds),
        (stops[:, DATE] - sketches[:, 0, DATE]) / (CELL_DURATION * chart.most_duration),
    ]
    return _best_in_cells(cells, scores)


def date_cells(chart: Chart, stops: np.ndarray) -> np.ndarray:
    """The date of each stop, in units of a cell."""
    rates = chart.waypoints[stops[..., WAYPOINT].astype(int), RATE]
    return np.asarray(stops[..., DATE] * rates / CELL_RADIANS)


def unlike_sketches(chart: Chart, sketches: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield those that are like none before them. Cells alone keep both sides of a border."""
    known: list[np.ndarray] = []
    for sketch in sketches:
        if not any(is_same_sketch(chart, sketch, other) for other in known):
            known.append(sketch)
            yield sketch


def is_same_sketch(chart: Chart, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two whole sketches agree in their bodies, dates, revolutions and costs."""
    if not np.array_equal(first[:, WAYPOINT], second[:, WAYPOINT]):
        return False
    apart, cells = np.abs(first - second), date_cells(chart, first) - date_cells(chart, second)
    is_near = (np.abs(cells) < 1).all() and (apart[:, SWEEP] < np.pi).all()
    return bool(is_near and costs_of(apart) < _SAME_LEGS * costs_of(first))


def _best_in_cells(cells: list[np.ndarray], scores: np.ndarray) -> np.ndarray:
    order = scores.argsort(kind="stable")[: np.isfinite(scores).sum()]
    rows = np.column_stack(cells)[order].round().astype(np.int32, order="C")
    # Rows sort several times as fast when each is one string of bytes.
    keys = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1]))).ravel()
    return np.asarray(order[np.sort(np.unique(keys, return_index=True)[1])])
