"""The counterparts of a periodic three-body orbit in a model of the real sky.

No orbit is periodic there. Laps of the periodic orbit are corrected into a ballistic track, which
runs through the dates of a flight and for months on either side. Each timing of the laps, which is
an offset σ from 0 to 1, gives another track. Those at Chebyshev points of σ are corrected. The
state at any phase and date is then a node that is interpolated in σ, and propagated to that date.
"""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._errors import InputError
from pddp_toolkit._families.close_passes import even_phases, lag_table, periapsis_lags
from pddp_toolkit._families.lap_stacks import LapStacks, Layout, lead_days
from pddp_toolkit._families.track_shooting import CLOSED
from pddp_toolkit._flight.orbits.coast import EXACT_TOLERANCE
from pddp_toolkit._flight.orbits.coast_batch import coast_batch
from pddp_toolkit._flight.orbits.periodic import PeriodicOrbit
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._problem.inputs.plugin_tables import python_objects_in
from pddp_toolkit._problem.scenario.restated_plugins import result_scenario
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._public import public
from pddp_toolkit.astro.epochs import DAY_S, ephemeris_time

#: The forces vary with the month. So the number of tracks is the first, plus the second for each
#: month in a period, up to the third (empirical).
FEWEST_TRACKS, TRACKS_PER_MONTH, MOST_TRACKS, MONTH_DAYS = 14, 22, 160, 27.3
#: Between the tracks, the defects are fractions of the orbit's size. Above the first, an unstable
#: orbit gets twice as many tracks. Above the second, the margin is too long for them to be smooth.
FINE_DEFECT, LARGEST_DEFECT = 1e-7, 1e-5
#: The dates may span this many margins, each of which has its own tracks.
MOST_TABLES = 200
NO_ORBIT = (
    "no ballistic orbit of this model stays near it on these dates; choose another member of its "
    "family"
)
# The latest tables are kept, since a sweep builds a transfer for every point.
_KNOWN: dict[str, "TrackTable | None"] = {}
_MOST_KNOWN = 64


class TrackTable(NamedTuple):
    """Tracks at the Chebyshev points, from the node `first_index` on."""

    coasting: Transfer
    layout: Layout
    first_index: int
    nodes: np.ndarray

    def blend(self, offsets: np.ndarray) -> np.ndarray:
        """The weight of each track at each σ, by the barycentric formula."""
        count = len(self.nodes)
        gaps = offsets[:, None] - chebyshev_points(count)
        weights = (-1.0) ** np.arange(count) * np.r_[0.5, np.ones(count - 2), 0.5]
        terms = weights / np.where(gaps == 0, 1e-200, gaps)
        return np.asarray(terms / terms.sum(axis=1, keepdims=True))

    def states(self, phases: np.ndarray, days: np.ndarray) -> np.ndarray:
        """The states at these phases, on days from the layout's first."""
        layout, problem = self.layout, scaled_problem(self.coasting)
        (offsets, indices), states = layout.locate(phases, days), np.full((len(days), 6), np.nan)
        places = indices - self.first_index
        is_known = (places >= 0) & (places < self.nodes.shape[1])
        offsets, lead = offsets[is_known], lead_days(self.coasting, layout)
        nodes = np.einsum("qk,kqi->qi", self.blend(offsets), self.nodes[:, places[is_known]])
        span = layout.days(offsets, indices[is_known]) + lead, days[is_known] + lead
        states[is_known] = coast_batch(problem, nodes, *span, EXACT_TOLERANCE)[0]
        return np.asarray(states * problem.model.state_unit)

    def reach(self, first_day: float, last_day: float) -> np.ndarray:
        """The indices of the nodes that these days from J2000 need, with one more on each side."""
        layout = self.layout
        laps = (np.array([first_day, last_day]) - layout.first_day) / layout.period_days
        first, last = np.rint((laps - layout.first_phase - [1, 0]) * layout.per_lap).astype(int)
        return np.arange(first - 1, last + 2)

    def holds(self, indices: np.ndarray) -> bool:
        return bool(0 <= indices[0] - self.first_index <= self.nodes.shape[1] - len(indices))


def chebyshev_points(count: int) -> np.ndarray:
    return (1 - np.cos(np.linspace(0, math.pi, count))) / 2


@public()
class BallisticOrbits:
    """The ballistic orbits of a dated model that stay near a periodic three-body orbit.

    There is one through each phase on each date. A plugin may make these in `prepare`, and keep
    them in an attribute.

    Args:
        transfer: The transfer, which may be one that is being built. The orbits obey its model and
            all its forces, at its initial mass.
        orbit: A periodic orbit of a `cr3bp` model, whose two bodies the transfer's model has too.
        dates_days: The first and the last day on which states are needed, from the first epoch.
        record: What `record` once gave. It is used if it has these dates and obeys these forces.

    Raises:
        InputError: If no ballistic orbit stays near the periodic one.
    """

    def __init__(
        self,
        transfer: Transfer,
        orbit: PeriodicOrbit,
        dates_days: tuple[float, float],
        record: Mapping[str, Any] | None = None,
    ) -> None:
        self._epoch_day, stacks = ephemeris_time(transfer.epoch) / DAY_S, LapStacks(transfer, orbit)
        self._identity = [*orbit._nodes[0].tolist(), orbit.period_days]
        first, last = (self._epoch_day + day for day in dates_days)
        found = None if record is None else self._recorded(record, stacks, first, last)
        self._lags = record.get("lags") if record and found else None
        found = found or list(_tables(stacks, first, last, list(stacks.margins_days())))
        #: Each table serves from one of these days to the next.
        self._edges = np.array([first, *(day for day, _ in found[1:]), last])
        # These hold no private class, so that pickles name none.
        self._tables = [(it.coasting, tuple(it.layout), *it[2:]) for _, it in found]
        if self._lags is None:
            # Every table reaches at least one segment beyond its dates.
            room = min(1.0, 0.9 * orbit.period_days / found[0][1].layout.per_lap)
            span = dates_days[0] - room, dates_days[1] + room
            self._lags = periapsis_lags(stacks, self._even_states, self._epoch_day, span)
        self._pass = lag_table(self._lags) if self._lags else None

    def _table(self, number: int) -> TrackTable:
        coasting, layout, *rest = self._tables[number]
        return TrackTable._make([coasting, Layout._make(layout), *rest])

    def states(self, phases: ArrayLike, t_days: ArrayLike) -> np.ndarray:
        """Find the states at which some of the orbits have given phases.

        Args:
            phases: Periods after the periodic orbit's phase 0. If that orbit has a close pass,
                the phase of its periapsis gives the true periapsis.
            t_days: The time of each, from the first departure epoch.

        Returns:
            A row of position and velocity for each, in the scenario's units; NaN beyond the orbits.
        """
        phases, t_days = np.broadcast_arrays(np.atleast_1d(phases), np.asarray(t_days, dtype=float))
        return self._even_states(self._even_phases(phases, t_days), t_days)

    def _even_phases(self, phases: np.ndarray, t_days: np.ndarray) -> np.ndarray:
        return even_phases(*self._pass, phases, self._epoch_day + t_days) if self._pass else phases

    def _even_states(self, phases: np.ndarray, t_days: np.ndarray) -> np.ndarray:
        """The states at phases that grow evenly along each orbit."""
        states, is_finite = np.full((len(t_days), 6), np.nan), np.isfinite(phases + t_days)
        numbers = self._edges[1:-1].searchsorted(self._epoch_day + t_days)
        for number in np.unique(numbers):
            table, rows = self._table(number), is_finite & (numbers == number)
            days = (self._epoch_day - table.layout.first_day) + t_days[rows]
            states[rows] = table.states(phases[rows] % 1, days)
        return states

    def record(self) -> dict[str, Any]:
        """The part of the orbits that the dates reach, as plain data."""
        tables = []
        for number, span in enumerate(pairwise(self._edges.tolist())):
            table = self._table(number)
            indices = table.reach(*span)
            nodes = table.nodes[:, indices - table.first_index].tolist()
            place = {"from_day": span[0], "first_index": int(indices[0]), "nodes": nodes}
            tables.append(table.layout._asdict() | place)
        return {"orbit": self._identity, "tables": tables, "lags": self._lags}

    def _recorded(
        self, record: Mapping[str, Any], stacks: LapStacks, first: float, last: float
    ) -> list[tuple[float, TrackTable]] | None:
        try:
            if not np.allclose(record["orbit"], self._identity, rtol=1e-7, atol=1e-7):
                return None
            if lags := record["lags"]:
                known = lag_table(lags)[1]
                if not known.start <= first <= last <= known.end:
                    return None
            found = [_read_table(entry, stacks) for entry in record["tables"][:MOST_TABLES]]
            begin, end = np.searchsorted([day for day, _ in found[1:]], [first, last])
            found = found[begin : end + 1]
            edges = [first, *(day for day, _ in found[1:]), last]
            for (_, table), span in zip(found, pairwise(edges), strict=True):
                if span[0] > span[1] or not table.holds(table.reach(*span)):
                    return None
                indices = table.first_index + np.arange(table.nodes.shape[1])
                offsets = chebyshev_points(len(table.nodes))
                shooting = stacks.shooting(table.coasting, table.layout, offsets, indices)
                if not np.abs(shooting.defects(table.nodes)).max() < 10 * CLOSED:
                    return None
        except (LookupError, TypeError, ValueError, ArithmeticError):
            raise InputError("its tracks are damaged; remove them, to compute them anew") from None
        return found


def _read_table(entry: Mapping[str, Any], stacks: LapStacks) -> tuple[float, TrackTable]:
    *numbers, per_lap = (float(entry[key]) for key in Layout._fields)
    layout, nodes = Layout._make([*numbers, int(per_lap)]), np.array(entry["nodes"], dtype=float)
    tracks, count, six = nodes.shape
    is_sound = math.isclose(layout.period_days, stacks.orbit.period_days, rel_tol=1e-6)
    if not (is_sound and six == 6 and tracks > 1 and count > per_lap > 0):
        raise ValueError
    coasting = stacks.coasting(layout.first_day, layout.last_day)
    return float(entry["from_day"]), TrackTable(coasting, layout, int(entry["first_index"]), nodes)


def _tables(
    stacks: LapStacks, first: float, last: float, margins_days: Sequence[float]
) -> Iterator[tuple[float, TrackTable]]:
    """Yield tables for these days from J2000, each with the first day that it serves."""
    if not margins_days:
        raise InputError(NO_ORBIT)
    count = max(1, math.ceil((last - first) / margins_days[0]))
    if count > MOST_TABLES:
        raise InputError(
            f"its dates span {last - first:.6g} days, and the limit for this orbit is "
            f"{MOST_TABLES * margins_days[0]:.0f}; shorten them"
        )
    for start, end in pairwise(np.linspace(first, last, count + 1).tolist()):
        if table := _remembered(stacks, stacks.layout(start, end, margins_days[0])):
            yield start, table
        else:
            yield from _tables(stacks, start, end, margins_days[1:])


def _remembered(stacks: LapStacks, layout: Layout) -> TrackTable | None:
    coasting = stacks.coasting(layout.first_day, layout.last_day)
    scenario = result_scenario(coasting) | {"transfer": [layout, stacks.orbit._nodes[0].tolist()]}
    # The class of a plugin from a script may be edited between uses.
    if python_objects_in(scenario):
        return _tabulated(stacks, coasting, layout)
    if (key := json.dumps(scenario, default=str)) in _KNOWN:
        return _KNOWN[key]
    _KNOWN[key] = table = _tabulated(stacks, coasting, layout)
    if len(_KNOWN) > _MOST_KNOWN:
        del _KNOWN[next(iter(_KNOWN))]
    return table


def _tabulated(stacks: LapStacks, coasting: Transfer, layout: Layout) -> TrackTable | None:
    """Correct enough tracks to interpolate between; None unless they close and are smooth."""
    count = FEWEST_TRACKS + round(TRACKS_PER_MONTH * layout.period_days / MONTH_DAYS)
    counts = [count, 2 * count] if 2 * count <= MOST_TRACKS else [min(count, MOST_TRACKS)]
    best, least = None, LARGEST_DEFECT
    for count in counts:
        offsets = chebyshev_points(count)
        if (nodes := stacks.corrected(coasting, layout, offsets)) is None:
            break
        table, between = TrackTable(coasting, layout, 0, nodes), (offsets[1:] + offsets[:-1]) / 2
        middle = np.arange(layout.node_count // 3, layout.node_count - layout.node_count // 3)
        blended = np.tensordot(table.blend(between), nodes[:, middle], 1)
        defect = np.abs(stacks.shooting(coasting, layout, between, middle).defects(blended)).max()
        best, least = (table, defect) if defect < least else (best, least)
        if least < (LARGEST_DEFECT if stacks.is_stable else FINE_DEFECT):
            break
    return best
