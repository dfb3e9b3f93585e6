"""The files that `pddp eclipses` writes."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from pddp_toolkit._drawing.style import png
from pddp_toolkit._eclipses.reports import EclipseEvent, EclipseSweep
from pddp_toolkit._output.eclipse_tables import EVENTS_NAME, departures_table, events_table
from pddp_toolkit._output.files import csv_content, write_together
from pddp_toolkit.plots import launch_windows

TOTALS_NAME, PICTURE_NAME = "launch_windows.csv", "launch_windows.png"
NAMES = EVENTS_NAME, TOTALS_NAME, PICTURE_NAME


def write_events(folder: Path, events: Sequence[EclipseEvent]) -> list[Path]:
    """Write the report for one departure, and return its path."""
    return write_together(folder, {EVENTS_NAME: events_table(events)}, NAMES)


def write_sweep(folder: Path, sweep: EclipseSweep) -> list[Path]:
    """Write every event, the totals for each departure and their plot, and return the paths."""
    totals = zip(sweep.epochs, sweep.shadow_minutes.tolist(), map(len, sweep.events), strict=True)
    contents = {
        EVENTS_NAME: departures_table(sweep.epochs, sweep.events),
        TOTALS_NAME: csv_content(["departure_utc", "shadow_minutes", "eclipses"], totals),
        PICTURE_NAME: png(partial(launch_windows, sweep), size_inches=(9, 4), dpi=150),
    }
    return write_together(folder, contents, NAMES)
