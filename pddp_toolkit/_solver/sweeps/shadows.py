"""`EclipseStudy`, the shadows that a sweep of the departure date meets."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit._drawing.eclipse_studies import draw_eclipse_study
from pddp_toolkit._drawing.style import png
from pddp_toolkit._eclipses.reports import EclipseEvent, stays_minutes
from pddp_toolkit._output.data_frames import data_frame
from pddp_toolkit._output.eclipse_tables import EVENTS_NAME, departures_table
from pddp_toolkit._output.files import csv_content, first_bytes, writable_folder, write_together
from pddp_toolkit._output.result_json import RESULT_NAME
from pddp_toolkit._output.study_files import write_results
from pddp_toolkit._public import public
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._trajectory.sensitivities import FIGURES as OBJECTIVE_FIGURES

TABLE_NAME, PICTURE_NAME, DATES_NAME = "study.csv", "study.png", "dates"
NAMES = TABLE_NAME, EVENTS_NAME, PICTURE_NAME, DATES_NAME
_FIGURES = ("propellant_kg", "final_mass_kg", "duration_days")


@public()
@dataclass(frozen=True, eq=False)
class EclipseStudy:
    """The result of `eclipse_study`. Each array has an entry for each date, and NaN if unsolved.

    Attributes:
        epochs: The departures, in ISO 8601 UTC.
        status: "converged"; "not_converged", which is no proof that there is no flight; or
            "not_tried", after Ctrl-C.
        messages: The message of each date's search, which says why it failed if it did. It is
            empty if the study ended before that search.
        solutions: The verified flight of each date, or None.
        events: The eclipses of each flight.
        limit_minutes: The longest stay in shadow that was allowed; None if there was no limit.
        is_complete: False if Ctrl-C ended the study early, or a task failed twice in its worker.
    """

    epochs: list[str]
    status: list[str] = field(repr=False)
    messages: list[str] = field(repr=False)
    solutions: list[Solution | None] = field(repr=False)
    events: list[list[EclipseEvent]] = field(repr=False)
    limit_minutes: float | None
    is_complete: bool

    @property
    def converged(self) -> np.ndarray:
        """Whether each date has a verified solution."""
        return np.array([solution is not None for solution in self.solutions])

    @property
    def propellant_kg(self) -> np.ndarray:
        """The mass that is spent."""
        return self._figure("propellant_kg")

    @property
    def duration_days(self) -> np.ndarray:
        """The time of flight."""
        return self._figure("duration_days")

    @property
    def shadow_minutes(self) -> np.ndarray:
        """The total time in shadow; time in two shadows at once counts once."""
        return np.where(self.converged, [sum(stays_minutes(it)) for it in self.events], np.nan)

    @property
    def longest_shadow_minutes(self) -> np.ndarray:
        """The longest unbroken stay in shadow."""
        longest = [max(stays_minutes(events), default=0.0) for events in self.events]
        return np.where(self.converged, longest, np.nan)

    def _figure(self, key: str) -> np.ndarray:
        return np.array([getattr(solution, key, np.nan) for solution in self.solutions])

    def rows(self) -> list[dict[str, Any]]:
        """The table, with a row for each date. The figures of an unsolved date are None."""
        sought = {OBJECTIVE_FIGURES[each.transfer.objective] for each in self.solutions if each}
        columns = {key: self._figure(key) for key in (*_FIGURES, *sought)}
        columns |= {key: getattr(self, key) for key in ("shadow_minutes", "longest_shadow_minutes")}
        columns["eclipses"] = np.array([len(events) for events in self.events])
        return [
            {"departure_utc": epoch, "status": status}
            | {
                key: values[i].item() if self.solutions[i] else None
                for key, values in columns.items()
            }
            | {"reason": "" if self.solutions[i] else self.messages[i]}
            for i, (epoch, status) in enumerate(zip(self.epochs, self.status, strict=True))
        ]

    def to_dataframe(self) -> Any:
        """Make a pandas DataFrame with a row for each date, and the columns of study.csv."""
        return data_frame(self.rows())

    def save(self, directory: str | Path) -> Path:
        """Write study.csv, eclipses.csv, study.png, and each date's result.json under dates/.

        Args:
            directory: The folder, which is made if need be. Another study's files there are first
                moved aside, with a warning.

        Returns:
            The folder's path.
        """
        folder, rows = writable_folder(directory), self.rows()
        contents = {
            TABLE_NAME: csv_content(list(rows[0]), (list(row.values()) for row in rows)),
            EVENTS_NAME: departures_table(self.epochs, self.events),
            PICTURE_NAME: png(self._draw, size_inches=(9, 5), dpi=130),
        }
        table = contents[TABLE_NAME]
        is_same_study = first_bytes(folder / TABLE_NAME, len(table) + 1) == table
        write_together(folder, contents, list(contents) if is_same_study else NAMES)
        dates = (epoch.removesuffix("T00:00:00").replace(":", "") for epoch in self.epochs)
        results = (
            (f"{DATES_NAME}/{date}/{RESULT_NAME}", solution._file_content())
            for date, solution in zip(dates, self.solutions, strict=True)
            if solution
        )
        write_results(folder, results)
        return folder

    def _draw(self, ax: Any) -> None:
        shadows = self.shadow_minutes, self.longest_shadow_minutes
        draw_eclipse_study(ax, self.epochs, self.propellant_kg, *shadows, self.limit_minutes)
