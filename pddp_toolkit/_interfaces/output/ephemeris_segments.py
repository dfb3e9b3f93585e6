"""A solution as J2000 states, placed so that Hermite interpolation reproduces it."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.output.hermite_nodes import SHORTEST_STEP_US, WINDOW, place_nodes
from pddp_toolkit._problem.inputs.values import choose
from pddp_toolkit._problem.scenario.epoch_lookup import departure_epoch, own_ephemerides
from pddp_toolkit._problem.scenario.transfer import DAY_S, state_unit
from pddp_toolkit.astro import Ephemerides, ephemeris_time

if TYPE_CHECKING:
    from pddp_toolkit._solver.results.solution import Solution

# The tilt of each about the x axis of J2000; 84381.448″ defines SPICE's ECLIPJ2000.
AXES_TILT_RAD = {"J2000": 0.0, "ECLIPJ2000": math.radians(84381.448 / 3600)}


@dataclass(frozen=True)
class Segment:
    """One thrust arc or coast."""

    et_us: np.ndarray  #: whole microseconds of TDB from J2000, which an OEM can state exactly
    states: np.ndarray  #: km and km/s
    is_thrusting: bool
    is_partial: bool  #: whether the throttle dwells below full


@dataclass(frozen=True)
class EphemerisSegments:
    """What an ephemeris file says; its text is printable ASCII, on single lines."""

    name: str
    centre: str
    notes: list[str]
    arcs: list[Segment]


def ephemeris_segments(
    solution: Solution, epoch: Any, axes: str, ephemerides: Ephemerides | None
) -> EphemerisSegments:
    """The segments of a solution that departs at `epoch`, or else at its own."""
    transfer = solution.transfer
    frame = transfer.dynamics.frame()
    epoch = departure_epoch(transfer, epoch)
    departure_et = ephemeris_time(epoch)
    states_at = _j2000_states(
        solution, departure_et, axes, ephemerides or own_ephemerides(transfer)
    )

    def microseconds(t_days: Any) -> Any:
        return departure_et * 1e6 + np.asarray(t_days) * DAY_S * 1e6

    edges_us = [math.floor(microseconds(0))]
    end_us, shortest_us = math.ceil(microseconds(solution.duration_days)), WINDOW * SHORTEST_STEP_US
    switches_us = microseconds(np.ravel(solution.thrust_arcs_days))
    partial_us = microseconds(np.ravel(solution.partial_arcs_days))
    steps_us = microseconds(solution.step_times_days)
    for switch_us in switches_us:
        if edges_us[-1] + shortest_us < switch_us < end_us - shortest_us:
            edges_us.append(round(switch_us))
    arcs = []
    for start_us, stop_us in pairwise([*edges_us, end_us]):
        steps = int(np.ptp(steps_us.searchsorted([start_us, stop_us])))
        nodes_us, states = place_nodes(states_at, start_us, stop_us, steps // 2)
        is_thrusting = bool(switches_us.searchsorted((start_us + stop_us) / 2) % 2)
        first, last = partial_us.searchsorted([start_us + shortest_us, stop_us - shortest_us])
        is_partial = is_thrusting and bool(first % 2 or last > first)
        arcs.append(Segment(nodes_us, states, is_thrusting, is_partial))

    notes = [f"Low-thrust transfer by pddp_toolkit, departing {epoch} UTC."]
    if frame.follows_moon:
        notes.append("Mapped from rotating Earth-Moon axes; not flown in an ephemeris model.")
    if solution.converged and not solution.unbroken:
        notes.append("Verified stage by stage; too unstable to propagate in one piece.")
    if not solution.converged:
        notes.append("NOT CONVERGED: this is only the best attempt.")
    return EphemerisSegments(_printable_ascii(solution.name), frame.centre, notes, arcs)


def _j2000_states(
    solution: Solution, departure_et: float, axes: str, ephemerides: Ephemerides
) -> Callable[[np.ndarray], np.ndarray]:
    dynamics = solution.transfer.dynamics
    frame, tilt = dynamics.frame(), AXES_TILT_RAD[choose(axes, list(AXES_TILT_RAD), "axes")]
    if tilt and (frame.follows_moon or dynamics.ephemerides):
        raise InputError("this model fixes its own axes; leave axes at J2000")
    cos, sin = math.cos(tilt), math.sin(tilt)
    rotation = np.kron(np.eye(2), [[1, 0, 0], [0, cos, -sin], [0, sin, cos]])

    def states_at(et_us: np.ndarray) -> np.ndarray:
        wanted_s = (et_us - round(departure_et) * 10**6) / 1e6 + (
            round(departure_et) - departure_et
        )
        t_days = np.clip(wanted_s / DAY_S, 0, solution.duration_days)
        states = solution.sample(t_days).state / state_unit(dynamics)
        # Whole microseconds reach just beyond the flight's ends.
        states[:, :3] += states[:, 3:] * (wanted_s - t_days * DAY_S)[:, None] / dynamics.time_s
        return np.asarray(frame.to_j2000(et_us / 1e6, states, ephemerides) @ rotation.T)

    return states_at


def _printable_ascii(name: str) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return "".join(c if " " <= c <= "~" else "_" for c in letters).strip()[:200] or "transfer"
