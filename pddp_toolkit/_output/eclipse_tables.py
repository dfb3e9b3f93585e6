"""Eclipses as CSV, with a row for each event."""

from collections.abc import Sequence
from dataclasses import fields
from operator import attrgetter

from pddp_toolkit._eclipses.reports import EclipseEvent
from pddp_toolkit._output.files import csv_content

EVENTS_NAME = "eclipses.csv"
_COLUMNS = [field.name for field in fields(EclipseEvent)]
_cells = attrgetter(*_COLUMNS)


def events_table(events: Sequence[EclipseEvent]) -> bytes:
    return csv_content(_COLUMNS, map(_cells, events))


def departures_table(epochs: Sequence[str], events: Sequence[Sequence[EclipseEvent]]) -> bytes:
    """Return the table of several departures' events, each of which begins with its departure."""
    departures = zip(epochs, events, strict=True)
    rows = ((epoch, *_cells(event)) for epoch, found in departures for event in found)
    return csv_content(["departure_utc", *_COLUMNS], rows)
