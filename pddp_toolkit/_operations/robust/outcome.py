"""`RobustDesign`, the result of a design for outages."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from pathlib import Path

from pddp_toolkit._operations.outages.outcome import Outages
from pddp_toolkit._operations.robust.candidates import Candidate
from pddp_toolkit._output.files import csv_content, write_together
from pddp_toolkit._problem.inputs.plugin_tables import plain
from pddp_toolkit._public import public
from pddp_toolkit._solver.results.solution import Solution

TABLE_NAME, STUDY_NAME = "designs.csv", "outages"


@dataclass(frozen=True)
class TriedDesign:
    """One nominal that a robust design has appraised. Its fields are plain, to make a table.

    Attributes:
        route: The rank of the family of least fuel that it was continued from, from 1.
        reserve_thrust: The value of that key of its engine.
        reserve_last_days: Likewise.
        reserve_windows_days: Likewise.
        reserve_thrust_days: Likewise.
        status: "recovers"; "loses an outage", if no recovery was found for one; or "dropped", if
            it was given up at an outage that costs too much.
        propellant_kg: What it spends without an outage.
        worst_propellant_kg: What it spends with its worst outage; None unless it recovers all.
        worst_start_days: When that outage starts, or the one that ruled the design out.
    """

    route: int
    reserve_thrust: float
    reserve_last_days: float
    reserve_windows_days: tuple[tuple[float, float], ...]
    reserve_thrust_days: tuple[float, float] | None
    status: str
    propellant_kg: float
    worst_propellant_kg: float | None
    worst_start_days: float | None

    @classmethod
    def _of(cls, candidate: Candidate) -> TriedDesign:
        nominal, rounds, worst_kg = candidate.nominal, candidate.rounds, candidate.worst_mass_kg
        tried = [i for i in candidate.judged if i in rounds.tried or i in rounds.broken]
        worst = min(tried, key=candidate.mass_kg, default=None)
        is_lost = worst is not None and worst not in rounds.best
        spent_kg = nominal.propellant_kg + nominal.final_mass_kg - worst_kg
        return cls(
            candidate.route + 1,
            *candidate.reserves,
            "recovers" if worst_kg > -math.inf else "loses an outage" if is_lost else "dropped",
            nominal.propellant_kg,
            spent_kg if worst_kg > -math.inf else None,
            None if worst is None else candidate.study.starts_days[worst],
        )

    def __str__(self) -> str:
        keys = [f"reserve_thrust = {self.reserve_thrust:g}"] * bool(self.reserve_thrust)
        if span := self.reserve_thrust_days:
            keys.append(f"reserve_thrust_days = [{span[0]:g}, {span[1]:g}]")
        keys += [f"reserve_last_days = {self.reserve_last_days:g}"] * bool(self.reserve_last_days)
        if windows := [f"[{first:g}, {last:g}]" for first, last in self.reserve_windows_days]:
            keys.append(f"reserve_windows_days = [{', '.join(windows)}]")
        keys += [f"route {self.route}"] * (self.route > 1)
        worst = self.status
        if self.worst_propellant_kg is not None:
            worst = f"{self.worst_propellant_kg:.3f} kg at worst"
        return "; ".join([f"{worst}, {self.propellant_kg:.3f} kg with no outage", *keys])


@public()
@dataclass(frozen=True, eq=False)
class RobustDesign:
    """The result of `robust`.

    Attributes:
        solution: The nominal, an ordinary verified solution. Its transfer's engine has the
            reserves.
        outages: The study of that nominal, with its recoveries. It has no longest outages.
        design: Its reserves and its figures.
        baselines: The same for "no reserve", and for the best "reserve of thrust" and "last coast".
            Either of those is None if no amount of it recovers every outage.
        tried: Every design that was appraised, in order.
        is_complete: False if Ctrl-C ended the search early, or a trial failed twice in its worker.
        search_seconds: The time of the design, without the first search for least fuel.
    """

    solution: Solution
    outages: Outages = field(repr=False)
    design: TriedDesign
    baselines: dict[str, TriedDesign | None] = field(repr=False)
    tried: tuple[TriedDesign, ...] = field(repr=False)
    is_complete: bool
    search_seconds: float

    @property
    def recovers(self) -> bool:
        """Whether every outage of the study has a verified recovery."""
        return bool(self.outages.recovered.all())

    def save(self, directory: str | Path) -> Path:
        """Write the solution's own files, designs.csv, and the study in the folder outages.

        Args:
            directory: The folder, which is made if need be. Another design's files there are first
                moved aside, with a warning.

        Returns:
            The folder's path.
        """
        folder, rows = self.solution.save(directory), [asdict(each) for each in self.tried]
        for row in rows:
            row |= {key: plain(row[key]) for key in ("reserve_windows_days", "reserve_thrust_days")}
        table = csv_content(list(rows[0]), (list(row.values()) for row in rows))
        write_together(folder, {TABLE_NAME: table}, [TABLE_NAME])
        self.outages.save(folder / STUDY_NAME)
        return folder

    def __str__(self) -> str:
        study = self.outages
        verdict = "this design recovers" if self.recovers else "no design was found to recover"
        verdict += (
            f" every outage of {study.days:g} days, at most {study.allowed_late_days:g} days late"
        )
        verdict = (
            verdict if self.is_complete else "the search is incomplete, and so are its figures"
        )
        lines = [f"{self.solution.name}: {verdict}"]
        facts = {"design": str(self.design), "worst moment": f"day {study.worst_start_days:g}"}
        for name, baseline in self.baselines.items():
            facts[name] = str(baseline or "no amount was found to recover every outage")
        facts["search"] = f"{len(self.tried)} designs in {self.search_seconds:.1f} s"
        return "\n".join([*lines, *(f"  {key:<18} {value}" for key, value in facts.items())])
