"""The eclipses of a solution, at one departure epoch or at many."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from pddp_toolkit._eclipses.lighting import plugin_lighting, spice_lighting
from pddp_toolkit._eclipses.shadow_search import Passage, find_passages
from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.values import choose, convert, number
from pddp_toolkit._problem.plugin_api.shadow import shadow_casters
from pddp_toolkit._problem.plugin_api.sun import Sun
from pddp_toolkit._problem.restating.epoch_lookup import departure_epoch, own_ephemerides, own_sun
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._public import public
from pddp_toolkit.astro import Ephemerides, normalise_epoch
from pddp_toolkit.astro.epochs import DAY_S, as_datetime, ephemeris_times, format_times
from pddp_toolkit.astro.solar_system import OCCULTING_BODIES

if TYPE_CHECKING:
    from pddp_toolkit._trajectory.trajectory import Trajectory

MINUTES_PER_DAY = 1440.0
MOST_EPOCHS = 20_000


@public()
@dataclass(frozen=True, kw_only=True)
class EclipseEvent:
    """One stay in a body's shadow, from penumbra entry to exit, cut at the flight's ends.

    Umbra times are None unless the whole Sun is hidden. UTC times are ISO 8601 text, and None for a
    Sun that knows no date.

    Attributes:
        body: Its name, such as "earth".
        start_days: Penumbra entry, in days from departure.
        end_days: Penumbra exit.
        umbra_start_days: The first umbra entry.
        umbra_end_days: The last umbra exit.
        start_utc: `start_days` as a date.
        end_utc: `end_days` as a date.
        umbra_start_utc: `umbra_start_days` as a date.
        umbra_end_utc: `umbra_end_days` as a date.
        duration_minutes: The time with any of the Sun hidden.
        umbra_minutes: The time with all of it hidden.
        obscuration: The greatest hidden fraction of the Sun's disc, from 0 to 1.
    """

    body: str
    start_days: float
    end_days: float
    umbra_start_days: float | None
    umbra_end_days: float | None
    start_utc: str | None
    end_utc: str | None
    umbra_start_utc: str | None
    umbra_end_utc: str | None
    duration_minutes: float
    umbra_minutes: float
    obscuration: float


@public()
@dataclass(frozen=True)
class EclipseSweep:
    """The eclipses of one trajectory at each of several departure epochs.

    Attributes:
        epochs: The departures, in ISO 8601 UTC.
        events: The eclipses of each departure.
    """

    epochs: list[str]
    events: list[list[EclipseEvent]]

    @property
    def shadow_minutes(self) -> np.ndarray:
        """Minutes in any shadow at each epoch; time in two at once counts once."""
        return np.array([sum(stays_minutes(events), 0.0) for events in self.events])

    @property
    def windows(self) -> list[tuple[str, str]]:
        """The first and last epoch of each run of departures that meet no eclipse."""
        runs = groupby(zip(self.epochs, self.events, strict=True), key=lambda pair: not pair[1])
        clear = [[epoch for epoch, _ in run] for is_clear, run in runs if is_clear]
        return [(epochs[0], epochs[-1]) for epochs in clear]


def eclipses(
    solution: Trajectory,
    epoch: Any = None,
    *,
    bodies: Sequence[str] | None = None,
    sun: Sun | Mapping[str, Any] | None = None,
    ephemerides: Ephemerides | None = None,
) -> list[EclipseEvent]:
    """Find every passage through the shadow of a planet or a moon.

    With an `epoch`, the geometry is SPICE's. Without one it is that of `sun`; or else that of the
    transfer's own Sun, or of its own epoch.

    Args:
        solution: The flight to search.
        epoch: The departure, in any form that `astro.normalise_epoch` reads.
        bodies: Which cast shadows; by default the model's own, and both the Earth and the Moon
            where SPICE gives the geometry near either.
        sun: A Sun plugin or its table; it excludes `epoch` and `ephemerides`.
        ephemerides: The kernels to use; by default the transfer's own, or else the shipped ones.

    Returns:
        The events, in order of entry.
    """
    transfer, light = solution.transfer, None
    wants_spice = epoch is not None or ephemerides is not None
    if sun is not None:
        if wants_spice:
            raise InputError("give either a sun, or an epoch and ephemerides for the true one")
        light = Sun.build(sun, "sun")
        light.prepare(transfer)
    elif not wants_spice:
        light = own_sun(transfer)
    if light is None or light.ephemerides:
        ephemerides = light.ephemerides if light else ephemerides
        first = departure_epoch(transfer, solution.departure_utc, epoch)
        return _dated_events(solution, [first], bodies, ephemerides)[0]
    modelled = list(shadow_casters(transfer))
    lightings = plugin_lighting(transfer, _chosen(bodies, modelled, modelled), light)
    (passages,) = find_passages(solution, lightings, np.array([solution._delay_days * DAY_S]))
    return [_event(passage, {}) for passage in passages]


def eclipse_sweep(
    solution: Trajectory,
    epoch: Any,
    until: Any,
    step_days: Any = 1.0,
    *,
    bodies: Sequence[str] | None = None,
    ephemerides: Ephemerides | None = None,
) -> EclipseSweep:
    """Find the eclipses of the same trajectory for a series of departures.

    Args:
        solution: The flight to search.
        epoch: The first departure, in any form that `astro.normalise_epoch` reads.
        until: The latest departure, which is included if a step falls on it.
        step_days: The days between departures.
        bodies: Which cast shadows, as for `eclipses`.
        ephemerides: The kernels to use; by default the transfer's own, or else the shipped ones.

    Returns:
        The events of each departure, and the windows that have none.
    """
    first = departure_epoch(solution.transfer, solution.departure_utc, epoch)
    epochs = epochs_between(first, normalise_epoch(until), number(step_days, "step_days"))
    # This refuses a flight that holds at one epoch.
    departure_epoch(solution.transfer, solution.departure_utc, epochs[-1])
    return EclipseSweep(epochs, _dated_events(solution, epochs, bodies, ephemerides))


def epochs_between(first: str, last: str, step_days: float) -> list[str]:
    # Stepping by the calendar keeps the time of day across a leap second.
    start, end = as_datetime(first), as_datetime(last)
    if end < start:
        raise InputError(f"the sweep would end at {last}, before it starts at {first}")
    if step_days <= 0:
        raise InputError(f"the step of a sweep must be above 0 days, not {step_days:g}")
    steps = (end - start) / timedelta(days=1) / step_days + 1e-9
    if steps >= MOST_EPOCHS:
        raise InputError(
            f"the sweep has {steps:.3g} epochs and the limit is {MOST_EPOCHS}; take longer steps"
        )
    return [normalise_epoch(start + timedelta(days=i * step_days)) for i in range(int(steps) + 1)]


def _chosen(
    bodies: Sequence[str] | None, usual: Sequence[str], offered: Sequence[str]
) -> Sequence[str]:
    if not offered:
        raise InputError("under this Sun, eclipses need a model with a planet or a moon")
    if bodies is None and not usual:
        raise InputError(
            "this flight is about the Sun, and not about the Earth or the Moon or another planet; "
            "name the bodies whose shadows to seek, as in --body mars"
        )
    if bodies is None:
        return usual
    if not (names := convert(bodies, list[str], "bodies")):
        raise InputError(f"bodies is empty; choose from {', '.join(offered)}")
    return [choose(name, offered, "bodies") for name in names]


def chosen_bodies(transfer: Transfer, bodies: Sequence[str] | None) -> Sequence[str]:
    """The bodies whose true shadows are sought."""
    nearby = transfer.dynamics.frame().nearby_bodies()
    return _chosen(bodies, nearby, list(dict.fromkeys([*OCCULTING_BODIES, *nearby])))


def _dated_events(
    solution: Trajectory,
    epochs: list[str],
    bodies: Sequence[str] | None,
    ephemerides: Ephemerides | None,
) -> list[list[EclipseEvent]]:
    transfer, departures_et = solution.transfer, ephemeris_times(epochs)
    span_et = departures_et[0], departures_et[-1] + solution.duration_days * DAY_S
    ephemerides = ephemerides or own_ephemerides(transfer)
    names = chosen_bodies(transfer, bodies)
    lightings = spice_lighting(transfer, names, ephemerides, *span_et)
    events = []
    for departure_et, passages in zip(
        departures_et, find_passages(solution, lightings, departures_et), strict=True
    ):
        days = [day for p in passages for day in (p.start_days, p.end_days, *p.umbra_days.flat)]
        utc = dict(zip(days, format_times(departure_et + np.multiply(days, DAY_S)), strict=True))
        events.append([_event(passage, utc) for passage in passages])
    return events


def _event(passage: Passage, utc: Mapping[Any, str]) -> EclipseEvent:
    umbra = passage.umbra_days.ravel().tolist() or [None]
    return EclipseEvent(
        body=passage.body,
        start_days=passage.start_days,
        end_days=passage.end_days,
        umbra_start_days=umbra[0],
        umbra_end_days=umbra[-1],
        start_utc=utc.get(passage.start_days),
        end_utc=utc.get(passage.end_days),
        umbra_start_utc=utc.get(umbra[0]),
        umbra_end_utc=utc.get(umbra[-1]),
        duration_minutes=(passage.end_days - passage.start_days) * MINUTES_PER_DAY,
        umbra_minutes=float(np.diff(passage.umbra_days).sum()) * MINUTES_PER_DAY,
        obscuration=passage.obscuration,
    )


def stays_minutes(events: list[EclipseEvent]) -> list[float]:
    """The length of each unbroken stay in shadow, in which overlapping events count as one."""
    spans: list[list[float]] = []
    for event in events:
        if spans and event.start_days <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], event.end_days)
        else:
            spans.append([event.start_days, event.end_days])
    return [(end - start) * MINUTES_PER_DAY for start, end in spans]
