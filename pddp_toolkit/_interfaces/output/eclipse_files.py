"""The files of an eclipse study."""

import io
from collections.abc import Sequence
from dataclasses import astuple, fields
from pathlib import Path

from pddp_toolkit._eclipses.reports import EclipseEvent, EclipseSweep
from pddp_toolkit._interfaces.output.files import write_atomically, write_csv
from pddp_toolkit.plots import launch_windows

EVENT_COLUMNS = [field.name for field in fields(EclipseEvent)]


def write_events(folder: Path, events: Sequence[EclipseEvent]) -> list[Path]:
    """Write the report for one departure, and return its path."""
    return [write_csv(folder / "eclipses.csv", EVENT_COLUMNS, map(astuple, events))]


def write_sweep(folder: Path, sweep: EclipseSweep) -> list[Path]:
    """Write every event, the totals for each departure and their plot, and return the paths."""
    from matplotlib.figure import Figure

    departures = zip(sweep.epochs, sweep.events, strict=True)
    events = [(epoch, *astuple(event)) for epoch, found in departures for event in found]
    totals = zip(sweep.epochs, sweep.shadow_minutes.tolist(), map(len, sweep.events), strict=True)
    figure, picture = Figure(figsize=(9, 4), dpi=150, layout="constrained"), io.BytesIO()
    launch_windows(sweep, figure.add_subplot())
    figure.savefig(picture, format="png")
    picture_path = folder / "launch_windows.png"
    write_atomically(picture_path, picture.getvalue())
    return [
        write_csv(folder / "eclipses.csv", ["departure_utc", *EVENT_COLUMNS], events),
        write_csv(
            folder / "launch_windows.csv", ["departure_utc", "shadow_minutes", "eclipses"], totals
        ),
        picture_path,
    ]
