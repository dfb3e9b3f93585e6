"""A solution as J2000 states, placed so that interpolation reproduces it."""

from __future__ import annotations

import math
import unicodedata
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from pddp_toolkit._interfaces.output.interpolation_nodes import FEWEST_NODES, place_nodes
from pddp_toolkit._output.files import EXPORT_MARK
from pddp_toolkit._problem.restating.epoch_lookup import departure_epoch, own_ephemerides
from pddp_toolkit._problem.restating.stated_axes import placed_frame
from pddp_toolkit._problem.scenario.transfer import state_unit
from pddp_toolkit.astro import Ephemerides, Frame, ephemeris_time
from pddp_toolkit.astro.epochs import DAY_S, format_times

if TYPE_CHECKING:
    from pddp_toolkit._solver.results.solution import Solution

# A shorter arc joins its neighbour.
SHORTEST_ARC_US = 1_000_000


@dataclass(frozen=True)
class Segment:
    """One thrust arc or coast."""

    et_us: np.ndarray  #: whole microseconds of TDB from J2000, which an OEM can state exactly
    states: np.ndarray  #: km and km/s
    is_thrusting: bool
    is_partial: bool  #: whether the throttle dwells below full


@dataclass(frozen=True)
class EphemerisSegments:
    """The content of an ephemeris file. Its text is printable ASCII, on single lines."""

    name: str
    centre: str
    notes: list[str]
    arcs: list[Segment]
    #: The kernels that place the centre.
    ephemerides: Ephemerides


def ephemeris_segments(
    solution: Solution,
    epoch: Any,
    axes: str | None,
    ephemerides: Ephemerides | None,
    interpolation: str = "HERMITE",
) -> EphemerisSegments:
    """Return the segments of a solution that departs at `epoch`, or else at its own date."""
    transfer = solution.transfer
    frame, ephemerides = placed_frame(transfer, axes), ephemerides or own_ephemerides(transfer)
    epoch = departure_epoch(transfer, solution.departure_utc, epoch)
    departure_et = ephemeris_time(epoch)
    states_at = _j2000_states(solution, departure_et, frame, ephemerides)

    def microseconds(t_days: Any) -> Any:
        return departure_et * 1e6 + np.asarray(t_days) * DAY_S * 1e6

    steps_us = microseconds(solution.step_times_days)
    switches_us = microseconds(np.ravel(solution.thrust_arcs_days))
    partial_us = microseconds(np.ravel(solution.partial_arcs_days))
    spans_days = solution._smooth_spans_days
    seams_us = [round(seam_us) for seam_us in microseconds(spans_days[1:, 0])]
    ends_us = math.floor(microseconds(0)), math.ceil(microseconds(solution.duration_days))
    edges_us = _arc_edges(*ends_us, seams_us, switches_us)

    def segment(et_us: np.ndarray, states: np.ndarray) -> Segment:
        start_us, stop_us = et_us[[0, -1]]
        is_thrusting = bool(switches_us.searchsorted((start_us + stop_us) / 2) % 2)
        inside_us = start_us + SHORTEST_ARC_US, stop_us - SHORTEST_ARC_US
        first, last = partial_us.searchsorted(inside_us)
        is_partial = is_thrusting and bool(first % 2 or last > first)
        return Segment(et_us, states, is_thrusting, is_partial)

    arcs = []
    for span, pairs in groupby(pairwise(edges_us), lambda pair: bisect(seams_us, sum(pair) / 2)):
        own_us = sorted({edge_us for pair in pairs for edge_us in pair})
        intervals = (np.diff(steps_us.searchsorted(own_us)) // 2).tolist()
        within = partial(states_at, spans_days[span])
        arcs += [segment(*arc) for arc in place_nodes(within, own_us, intervals, interpolation)]

    notes = flight_notes(solution, epoch, frame)
    name = printable_ascii(solution.name)
    return EphemerisSegments(name, frame.centre, notes, arcs, ephemerides)


def _arc_edges(
    start_us: int, end_us: int, seams_us: list[int], switches_us: np.ndarray
) -> list[int]:
    """Return the edges of the arcs, each of which has room for its nodes.

    No polynomial may span a flyby, so the end of a leg is an edge even if a switch is near.
    """
    edges_us = [start_us]
    for stop_us in (*seams_us, end_us):
        for switch_us in switches_us:
            if edges_us[-1] + SHORTEST_ARC_US < switch_us < stop_us - SHORTEST_ARC_US:
                edges_us.append(round(switch_us))
        if stop_us > edges_us[-1] + FEWEST_NODES:
            edges_us.append(stop_us)
    if len(edges_us) == 1 or edges_us[-1] < end_us:
        # A failed attempt may end where a leg begins.
        edges_us.append(edges_us[-1] + FEWEST_NODES)
    return edges_us


def flight_notes(solution: Solution, epoch: str, frame: Frame) -> list[str]:
    """Return the comments with which every exported file begins."""
    departure_et = ephemeris_time(epoch)
    notes = [f"{EXPORT_MARK}, departing {epoch} UTC."]
    for encounter in solution.encounters:
        (date,) = format_times(departure_et + encounter.t_days * DAY_S, "utc", 0)
        facts = encounter._in_words(f"{date} UTC")
        notes.append(printable_ascii(f"{encounter.name[:60]}: {facts}."))
    if frame.turns_with:
        pair = "-".join(frame.turns_with).title()
        notes.append(f"Mapped from rotating {pair} axes; not flown in an ephemeris model.")
    if solution.converged and not solution.unbroken:
        notes.append("Verified stage by stage; too unstable to propagate in one piece.")
    if not solution.converged:
        notes.append("NOT CONVERGED: this is only the best attempt.")
    return notes


def _j2000_states(
    solution: Solution, departure_et: float, frame: Frame, ephemerides: Ephemerides
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    dynamics = solution.transfer.dynamics

    def states_at(span_days: np.ndarray, et_us: np.ndarray) -> np.ndarray:
        # Whole seconds are subtracted as integers, which keeps every microsecond.
        whole_s = round(departure_et)
        wanted_s = (et_us - whole_s * 10**6) / 1e6 + (whole_s - departure_et)
        t_days = np.clip(wanted_s / DAY_S, *span_days)
        states = solution.state(t_days) / state_unit(dynamics)
        # Whole microseconds reach just beyond a phase's ends.
        states[:, :3] += states[:, 3:] * (wanted_s - t_days * DAY_S)[:, None] / dynamics.time_s
        return frame.to_j2000(et_us / 1e6, states, ephemerides)

    return states_at


def printable_ascii(name: str) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return "".join(c if " " <= c <= "~" else "_" for c in letters).strip()[:200] or "transfer"
