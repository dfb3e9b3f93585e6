"""The files of an eclipse study."""

from collections.abc import Sequence
from dataclasses import astuple, fields
from functools import partial
from pathlib import Path

from pddp_toolkit._drawing.style import png
from pddp_toolkit._eclipses.reports import EclipseEvent, EclipseSweep
from pddp_toolkit._output.files import csv_content, write_together
from pddp_toolkit.plots import launch_windows

EVENT_COLUMNS = [field.name for field in fields(EclipseEvent)]
EVENTS_NAME, TOTALS_NAME, PICTURE_NAME = NAMES = (
    "eclipses.csv",
    "launch_windows.csv",
    "launch_windows.png",
)


def write_events(folder: Path, events: Sequence[EclipseEvent]) -> list[Path]:
    """Write the report for one departure, and return its path."""
    table = csv_content(EVENT_COLUMNS, map(astuple, events))
    return write_together(folder, {EVENTS_NAME: table}, NAMES)


def write_sweep(folder: Path, sweep: EclipseSweep) -> list[Path]:
    """Write every event, the totals for each departure and their plot, and return the paths."""
    departures = zip(sweep.epochs, sweep.events, strict=True)
    events = [(epoch, *astuple(event)) for epoch, found in departures for event in found]
    totals = zip(sweep.epochs, sweep.shadow_minutes.tolist(), map(len, sweep.events), strict=True)
    contents = {
        EVENTS_NAME: csv_content(["departure_utc", *EVENT_COLUMNS], events),
        TOTALS_NAME: csv_content(["departure_utc", "shadow_minutes", "eclipses"], totals),
        PICTURE_NAME: png(partial(launch_windows, sweep), size_inches=(9, 4), dpi=150),
    }
    return write_together(folder, contents, NAMES)
