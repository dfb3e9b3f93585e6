"""The decision vector of a `MissionProblem`, and the sketch that it stands for.

Every vector is first spread over a full table, with a row for each stop that there may be.
"""

import math

import numpy as np

from pddp_toolkit._compiler.runtime.jit import ZERO, entry, inner
from pddp_toolkit._solver.sketches import layout
from pddp_toolkit._solver.sketches.conics import (
    Orbit,
    Vector,
    cross,
    dot,
    mixed,
    natural_sweep,
    orbit_of,
    put_vector,
    target_state,
    unit,
    vector_in,
)
from pddp_toolkit._solver.sketches.layout import (
    COST,
    DATE,
    FIRST_DATE,
    INCOMING,
    LAST_DATE,
    OUTGOING,
    STAY,
    SWEEP,
    VARIABLES,
    WAYPOINT,
    Chart,
)
from pddp_toolkit._solver.sketches.limits import project

#: The table has a sketch's columns, with other meanings for three. The departure's `DATE` is its
#: own, the arrival's is the duration, and any other is a fraction of the time that is open to it.
#: The velocities are radial, transverse and normal. These two are whole numbers: the revolutions
#: beyond the natural number, and the waypoint, which is 0 if that encounter is left out.
EXTRA_TURNS, CHOICE = SWEEP, WAYPOINT
#: An excess velocity's components are bounded by the greater of these fractions of its body's
#: speed, and of the departure's.
OWN_SPEED_SHARE, DEPARTURE_SPEED_SHARE = 0.3, 0.45


def table_bounds(chart: Chart, slots: int | None) -> np.ndarray:
    """The lower and the upper table: for so many flybys of choice, or for the chart's own order."""
    rows = chart.waypoints
    speeds = np.maximum(OWN_SPEED_SHARE * rows[:, layout.SPEED], DEPARTURE_SPEED_SHARE)
    speeds = np.clip(speeds, rows[:, layout.LEAST_SPEED], rows[:, layout.MOST_SPEED])
    lower, upper = bounds = np.zeros((2, len(rows), layout.STOP_WIDTH))
    upper[:, DATE] = rows[:, LAST_DATE] > rows[:, FIRST_DATE]
    bounds[:, 0, DATE] = rows[0, FIRST_DATE], rows[0, LAST_DATE]
    bounds[:, -1, DATE] = chart.least_duration, chart.most_duration
    bounds[..., STAY] = rows[:, layout.LEAST_STAY], rows[:, layout.MOST_STAY]
    upper[1:, INCOMING:OUTGOING] = speeds[1:, None]
    upper[:-1, OUTGOING:VARIABLES] = speeds[:-1, None]
    upper[1:, EXTRA_TURNS], bounds[..., CHOICE] = 1.0, np.arange(len(rows))
    lower[:, INCOMING:COST] = -upper[:, INCOMING:COST]
    if slots is None:
        return bounds
    slot = np.array([lower[1:-1].min(axis=0), upper[1:-1].max(axis=0)])
    slot[0, CHOICE] = 0.0
    return np.hstack([bounds[:, :1], slot[:, None].repeat(slots, axis=1), bounds[:, -1:]])


@inner
def _local_axes(chart: Chart, stop: np.ndarray, side: int) -> tuple[Vector, Vector, Vector]:
    date = stop[DATE] + (stop[STAY] if side == OUTGOING else 0.0)
    position, velocity = target_state(chart, chart.waypoints[int(stop[WAYPOINT])], date)
    radial, normal = unit(position), unit(cross(position, velocity))
    return radial, cross(normal, radial), normal


@inner
def _orbit_at(chart: Chart, stop: np.ndarray, date: float, excess: Vector) -> Orbit:
    position, velocity = target_state(chart, chart.waypoints[int(stop[WAYPOINT])], date)
    return orbit_of(position, mixed(1.0, velocity, 1.0, excess))


@inner
def _natural_sweep(chart: Chart, before: np.ndarray, stop: np.ndarray) -> float:
    left = before[DATE] + before[STAY]
    start = _orbit_at(chart, before, left, vector_in(before[OUTGOING:]))
    end = _orbit_at(chart, stop, stop[DATE], vector_in(stop[INCOMING:]))
    return float(natural_sweep(start, end, stop[DATE] - left)[0])


@inner
def _open_dates(chart: Chart, sketch: np.ndarray, j: int) -> tuple[float, float]:
    """The first date that is open to an encounter, and the length of that span."""
    waypoint = chart.waypoints[int(sketch[j, WAYPOINT])]
    first = max(waypoint[FIRST_DATE], sketch[0, DATE])
    return first, max(min(waypoint[LAST_DATE], sketch[-1, DATE]) - first, 1e-12)


@entry
def decode(chart: Chart, tables: np.ndarray, counts: np.ndarray) -> None:
    """Turn each table into a sketch in its first rows, and give their number."""
    for n in range(len(tables)):
        table, count = tables[n], 1
        for j in range(1, len(table)):
            if table[j, CHOICE]:
                for i in range(layout.STOP_WIDTH):
                    table[count, i] = table[j, i]
                count += 1
        counts[n], sketch = count, table[:count]
        sketch[-1, DATE] += sketch[0, DATE]
        for j in range(1, count - 1):
            first, span = _open_dates(chart, sketch, j)
            sketch[j, DATE] = first + span * sketch[j, DATE]
            # An insertion sort puts the dates in order.
            for k in range(j, 1, -1):
                if sketch[k, DATE] < sketch[k - 1, DATE]:
                    sketch[k, DATE], sketch[k - 1, DATE] = sketch[k - 1, DATE], sketch[k, DATE]
        for j in range(count):
            for side in (INCOMING, OUTGOING):
                radial, transverse, normal = _local_axes(chart, sketch[j], side)
                x, y, z = vector_in(sketch[j, side:])
                put_vector(sketch[j, side:], mixed(1.0, mixed(x, radial, y, transverse), z, normal))
        project(chart, sketch, ZERO, (chart.least_duration, chart.most_duration))
        for j in range(1, count):
            natural = _natural_sweep(chart, sketch[j - 1], sketch[j])
            sweep = natural + math.tau * sketch[j, EXTRA_TURNS]
            sketch[j, SWEEP] = sweep if sweep > 0.0 else natural


@entry
def encode(chart: Chart, sketch: np.ndarray, table: np.ndarray) -> None:
    """Fill a copy of a sketch with the table that stands for it."""
    table[-1, DATE] -= sketch[0, DATE]
    for j in range(len(sketch)):
        if 0 < j < len(sketch) - 1:
            first, span = _open_dates(chart, sketch, j)
            table[j, DATE] = (sketch[j, DATE] - first) / span
        if j:
            extra = sketch[j, SWEEP] - _natural_sweep(chart, sketch[j - 1], sketch[j])
            table[j, EXTRA_TURNS] = np.rint(extra / math.tau)
        for side in (INCOMING, OUTGOING):
            radial, transverse, normal = _local_axes(chart, sketch[j], side)
            excess = vector_in(sketch[j, side:])
            parts = dot(excess, radial), dot(excess, transverse), dot(excess, normal)
            put_vector(table[j, side:], parts)
