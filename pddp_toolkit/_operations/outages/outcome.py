"""`Outages`, the result of an outage study."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit._drawing.outage_studies import draw_outages
from pddp_toolkit._errors import InputError
from pddp_toolkit._operations.outages.posing import Recovery, Study
from pddp_toolkit._operations.outages.rounds import Rounds
from pddp_toolkit._output.data_frames import data_frame
from pddp_toolkit._output.outage_files import recovery_name, save_outages
from pddp_toolkit._problem.inputs.arguments import check_whole_number
from pddp_toolkit._public import public
from pddp_toolkit._solver.results.solution import Solution

_COLUMNS = (
    "start_days",
    "final_mass_kg",
    "late_days",
    "least_late_days",
    "extra_propellant_kg",
    "longest_outage_days",
    "status",
)


@public()
@dataclass(frozen=True, eq=False)
class Outages:
    """The result of `outages`. Each array has an entry for each start, and NaN where none is known.

    Attributes:
        nominal: The flight that was studied.
        days: The length of each outage.
        allowed_late_days: The most by which a recovery may be late.
        start_days: When the engine fails, in days from departure. The even and the critical starts
            are in order of time, and every figure of the study covers both.
        is_even: Whether the start is a multiple of the step, and so a row of outages.csv.
        status: "recovered"; "not_found", which is no proof that there is no recovery; "violates"
            and the name of a constraint that the outage itself breaks; or "not_tried".
        final_mass_kg: The mass with which the recovery of least fuel arrives.
        late_days: How much later than the nominal that recovery arrives.
        least_late_days: The lateness of the earliest recovery; 0 if one is on time.
        longest_outage_days: The longest outage from this start for which a recovery was verified.
            It is infinite after the nominal's last burn.
        is_complete: False if Ctrl-C ended the study early, or a trial failed twice in its worker.
        search_seconds: The time of all the trials, without compilation.
    """

    nominal: Solution
    days: float
    allowed_late_days: float
    start_days: np.ndarray = field(repr=False)
    is_even: np.ndarray = field(repr=False)
    status: np.ndarray = field(repr=False)
    final_mass_kg: np.ndarray = field(repr=False)
    late_days: np.ndarray = field(repr=False)
    least_late_days: np.ndarray = field(repr=False)
    longest_outage_days: np.ndarray = field(repr=False)
    is_complete: bool
    search_seconds: float
    _study: Study = field(repr=False)
    _best: dict[int, Recovery] = field(repr=False)
    _earliest: dict[int, Recovery] = field(repr=False)

    @classmethod
    def _of(cls, study: Study, rounds: Rounds, is_complete: bool, seconds: float) -> Outages:
        indices = range(len(study.starts_days))

        def column(values: dict[int, float]) -> np.ndarray:
            return np.array([values.get(i, np.nan) for i in indices], dtype=float)

        status = dict.fromkeys(rounds.searched, "not_found")
        status |= {i: f"violates {label}" for i, label in rounds.broken.items()}
        status |= dict.fromkeys(rounds.best, "recovered")
        return cls(
            study.nominal,
            study.outage_days,
            study.late_days,
            np.array(study.starts_days),
            np.array(study.starts.is_even),
            np.array([status.get(i, "not_tried") for i in indices]),
            column({i: each.final_mass_kg for i, each in rounds.best.items()}),
            column({i: each.late_days for i, each in rounds.best.items()}),
            column({i: max(0.0, each.late_days) for i, each in rounds.earliest.items()}),
            column(rounds.longest_days),
            is_complete,
            seconds,
            study,
            rounds.best,
            rounds.earliest,
        )

    @property
    def recovered(self) -> np.ndarray:
        """Whether each start has a verified recovery."""
        return np.asarray(self.status == "recovered")

    @property
    def extra_propellant_kg(self) -> np.ndarray:
        """What each recovery needs beyond the nominal. A later arrival can make it negative."""
        return self.nominal.final_mass_kg - self.final_mass_kg

    @property
    def margin_kg(self) -> float:
        """The propellant to load beyond the nominal's; NaN unless every outage is recovered."""
        return float(self.extra_propellant_kg.max(initial=0.0))

    @property
    def worst_start_days(self) -> float:
        """The start with the costliest recovery; or, of those with none, the least bearable."""
        if len(lost := np.flatnonzero(~self.recovered)):
            worst = lost[np.nan_to_num(self.longest_outage_days[lost]).argmin()]
        else:
            # A sail has no propellant, so its worst outage is the one that delays it most.
            worst = np.lexsort([self.least_late_days, self.extra_propellant_kg])[-1]
        return float(self.start_days[worst])

    def recovery(self, index: int, *, earliest: bool = False) -> Solution:
        """Propagate and verify one recovery again.

        Args:
            index: The place of its start in `start_days`.
            earliest: Whether to give the one of least lateness, and not that of least fuel.

        Returns:
            The flight from the end of the outage. If an encounter or the arrival may lie within
            the outage, it departs when the engine fails, and has the outage as a forced coast.

        Raises:
            InputError: If there is no such recovery.
        """
        index = check_whole_number(index, "index", 0, len(self.start_days) - 1)
        if index not in (found := self._earliest if earliest else self._best):
            raise InputError(f"the outage on day {self.start_days[index]:g} has no recovery")
        return self._study.solution(index, found[index])

    def save(self, directory: str | Path) -> Path:
        """Write the tables, outages.png, and each recovery as a file that `load_result` opens.

        outages.csv has the even starts, and critical_outages.csv has the others.

        Args:
            directory: The folder, which is made if need be. Another study's files there are first
                moved aside, with a warning.

        Returns:
            The folder's path.
        """
        count, rows = len(self.start_days), self._rows()
        for i, row in enumerate(rows):
            row["recovery"] = recovery_name(i, count) if i in self._best else None
        recoveries = (
            (rows[i]["recovery"], self.recovery(i)._file_content()) for i in sorted(self._best)
        )
        return save_outages(rows, self.is_even.tolist(), recoveries, self._draw, directory)

    def to_dataframe(self) -> Any:
        """Make a pandas DataFrame with a row for each start, and a column for each array."""
        return data_frame({name: getattr(self, name) for name in (*_COLUMNS, "is_even")})

    def _rows(self) -> list[dict[str, Any]]:
        columns = (getattr(self, name).tolist() for name in _COLUMNS)
        return [
            {
                name: None if isinstance(value, float) and math.isnan(value) else value
                for name, value in zip(_COLUMNS, row, strict=True)
            }
            for row in zip(*columns, strict=True)
        ]

    def _draw(self, axes: Any) -> None:
        draw_outages(axes, self, self.nominal)

    def __str__(self) -> str:
        found, worst = self.recovered, self.worst_start_days
        lines = [
            f"{self.nominal.name}: {found.sum()} of {found.size} outages of {self.days:g} days are "
            f"recovered, at most {self.allowed_late_days:g} days late"
        ]
        starts = f"{self.is_even.sum()} even and {np.sum(~self.is_even)} critical"
        facts = {"starts": starts, "worst moment": f"day {worst:g}"}
        if not found.all():
            facts["worst moment"] += f" ({self.status[self.start_days == worst][0]})"
        if found.any():
            extra_kg = np.nanmax(self.extra_propellant_kg, initial=0.0)
            margin, propellant_kg = f"{extra_kg:.3f} kg", self.nominal.propellant_kg
            if propellant_kg > 1e-3:
                margin += f", which is {100 * extra_kg / propellant_kg:.1f} % of the propellant"
            facts["margin to load"] = margin + ("" if found.all() else ", for the recovered alone")
        if np.isfinite(self.least_late_days).any():
            facts["delay to allow"] = f"{np.nanmax(self.least_late_days):.2f} days"
        if np.isfinite(self.longest_outage_days).any():
            i = np.nanargmin(self.longest_outage_days)
            least = f"{self.longest_outage_days[i]:.3g} days, on day {self.start_days[i]:g}"
            facts["least bearable"] = least
        facts["search"] = f"{self.search_seconds:.2f} s" + ", incomplete" * (not self.is_complete)
        return "\n".join([*lines, *(f"  {key:<16} {value}" for key, value in facts.items())])
