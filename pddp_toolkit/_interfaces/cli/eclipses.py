"""`pddp eclipses`: the shadows that a result meets, at one departure or over a range."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.cli.parts.sky_arguments import (
    add_sky_arguments,
    chosen_ephemerides,
    read_result,
    require_epoch,
)

if TYPE_CHECKING:
    from pddp_toolkit._eclipses.reports import EclipseEvent, EclipseSweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sky_arguments(parser)
    parser.add_argument("--until", metavar="UTC", help="sweep the departure up to this epoch")
    parser.add_argument("--step-days", type=float, metavar="D", help="step of the sweep (1)")
    parser.add_argument(
        "--body", action="append", metavar="NAME", help="whose shadow; by default all nearby"
    )
    parser.add_argument(
        "--apparent-sun", action="store_true", help="include light time and aberration"
    )
    parser.add_argument("--out", metavar="DIR", help="folder for the CSV files and the plot")


def run(arguments: argparse.Namespace) -> int:
    from pddp_toolkit._eclipses.reports import eclipse_sweep, eclipses
    from pddp_toolkit._interfaces.output.eclipse_files import write_events, write_sweep
    from pddp_toolkit._output.files import writable_folder
    from pddp_toolkit._problem.restating.epoch_lookup import own_sun

    if arguments.step_days is not None and arguments.until is None:
        raise InputError("--step-days needs --until, the last departure of the sweep")
    solution = read_result(arguments)
    ephemerides = None
    wants_spice = arguments.epoch or arguments.until or arguments.kernel or arguments.apparent_sun
    if wants_spice or own_sun(solution.transfer) is None:
        require_epoch(arguments, solution)
        ephemerides = chosen_ephemerides(arguments, solution, arguments.apparent_sun)
    if arguments.until is None:
        events = eclipses(solution, arguments.epoch, bodies=arguments.body, ephemerides=ephemerides)
        print(*_event_table(events), sep="\n", flush=True)
        paths = write_events(writable_folder(arguments.out), events) if arguments.out else []
    else:
        step_days = 1.0 if arguments.step_days is None else arguments.step_days
        span = arguments.epoch, arguments.until, step_days
        sweep = eclipse_sweep(solution, *span, bodies=arguments.body, ephemerides=ephemerides)
        print(*_window_table(sweep), sep="\n", flush=True)
        paths = write_sweep(writable_folder(arguments.out), sweep) if arguments.out else []
    for path in paths:
        print(f"Wrote {path}")
    return 0


def _event_table(events: Sequence[EclipseEvent]) -> Iterator[str]:
    def when(utc: str | None, days: float | None) -> str:
        return "-" if days is None else utc or f"day {days:.6f}"

    if not events:
        yield "No eclipses."
        return
    header = ["body", "penumbra entry", "umbra entry", "umbra exit", "penumbra exit"]
    rows = [[*header, "minutes", "Sun hidden"]] + [
        [
            event.body,
            when(event.start_utc, event.start_days),
            when(event.umbra_start_utc, event.umbra_start_days),
            when(event.umbra_end_utc, event.umbra_end_days),
            when(event.end_utc, event.end_days),
            f"{event.duration_minutes:7.2f}",
            f"{event.obscuration:10.2%}",
        ]
        for event in events
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths))
    if events[0].start_utc:
        yield "Times are UTC."


def _window_table(sweep: EclipseSweep) -> Iterator[str]:
    minutes, clear = sweep.shadow_minutes, sum(not events for events in sweep.events)
    yield f"{clear} of {len(sweep.epochs)} departures meet no eclipse."
    if minutes.any():
        worst = int(minutes.argmax())
        yield f"The worst, {sweep.epochs[worst]}, spends {minutes[worst]:.1f} minutes in shadow."
    if clear:
        yield "Eclipse-free departures (UTC):"
    for first, last in sweep.windows:
        yield f"  {first}" if first == last else f"  {first} to {last}"
