"""A solution in a few lines, for a terminal or a notebook."""

from html import escape
from typing import NamedTuple

import numpy as np

from pddp_toolkit._problem.scenario.design_space import DELAY_NAME, DURATION_NAME, ENCOUNTER_KEY
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.results.records import Certainty
from pddp_toolkit._trajectory.records import FlownEncounter, FlownLaunch, Margin, Phase

_CERTAINTIES = {
    "settled": "settled: independent searches agree on it",
    "unconfirmed": "unconfirmed: a better one may exist; more effort or restarts may find it",
    "improving": "still improving: a better one is likely; try more effort or time",
    "unknown": "unknown: no search for other routes is on record",
}


class Summary(NamedTuple):
    """The figures to print. Each field is the attribute of `Solution` with the same name."""

    name: str
    status: str
    message: str
    method: str
    transfer: Transfer
    launch: FlownLaunch | None
    rated_thrust_n: float
    initial_mass_kg: float
    final_mass_kg: float
    propellant_kg: float
    impulsive_propellant_kg: float
    delta_v_m_s: float
    duration_days: float
    departure_utc: str | None
    design: dict[str, float]
    phases: tuple[Phase, ...]
    encounters: tuple[FlownEncounter, ...]
    transversality_residual: float
    thrust_arcs_days: np.ndarray
    partial_arcs_days: np.ndarray
    switches: int
    unbroken: bool
    largest_defect: float
    certainty: Certainty
    arrival_error: float
    constraint_margins: tuple[Margin, ...]
    iterations: int
    solve_seconds: float

    def _rows(self) -> list[tuple[str, str]]:
        burns = f"{len(self.thrust_arcs_days)}, with {self.switches} switches"
        if len(self.partial_arcs_days):
            burns += f"; {np.diff(self.partial_arcs_days).sum():.3g} days at partial throttle"
        impulsive = f", of which {self.impulsive_propellant_kg:.3f} kg in impulsive burns"
        rows = [
            *self._first_rows(),
            ("final mass", f"{self.final_mass_kg:.3f} kg"),
            (
                "propellant",
                f"{self.propellant_kg:.3f} kg" + impulsive * (self.impulsive_propellant_kg > 0),
            ),
            ("delta-v", f"{self.delta_v_m_s:.2f} m/s"),
            ("duration", f"{self.duration_days:.7g} days"),
            *self._design_rows(),
            ("burns", burns),
            ("arrival error", f"{self.arrival_error:.1e}"),
        ]
        for margin in self.constraint_margins:
            amount = f"{margin.margin:.4g} {margin.unit}".strip()
            rows.append((margin.label, f"margin {amount} on day {margin.t_days:.3f}"))
        if self.status == "converged":
            stages = f"stage by stage, with a largest defect of {self.largest_defect:.1e}"
            rows.append(("verified", "unbroken, with no defect" if self.unbroken else stages))
            rows.append(("best route", _CERTAINTIES[self.certainty]))
        effort = f"{self.iterations} iterations in {self.solve_seconds:.2f} s"
        return [*rows, ("search", f"{self.method}, {effort}")]

    def _first_rows(self) -> list[tuple[str, str]]:
        budget = self.transfer._design_space.budget
        rows = [("launch", self.launch._in_words())] if self.launch else []
        if budget.scales_thrust:
            rows.append(("least thrust", f"{self.rated_thrust_n:.6g} N"))
        elif budget.variables:
            rows.append(("initial mass", f"{self.initial_mass_kg:.3f} kg"))
        return rows

    def _design_rows(self) -> list[tuple[str, str]]:
        rows = [
            ("departure", f"{str(self.departure_utc)[:19]} UTC")
            if name == DELAY_NAME
            else (name, f"{value:.6g}")
            for name, value in self.design.items()
            if name not in (DURATION_NAME, "initial_mass_kg") and not name.startswith(ENCOUNTER_KEY)
        ]
        rows += self._mission_rows()
        if rows or self.transversality_residual:
            rows.append(("transversality", f"{self.transversality_residual:.1e}"))
        return rows

    def _mission_rows(self) -> list[tuple[str, str]]:
        rows = []
        for number, phase in enumerate(self.phases if self.encounters else (), 1):
            days = f"day {phase.start_days:.2f} to {phase.end_days:.2f}"
            spent = f"{phase.propellant_kg:.3f} kg, {phase.delta_v_m_s:.2f} m/s"
            rows.append((f"phase {number}", f"{days}: {spent}"))
            for each in self.encounters[number - 1 : number]:
                when = f"{each.utc[:16]} UTC" if each.utc else f"day {each.t_days:.2f}"
                rows.append((each.name, each._in_words(when)))
        return rows

    def _headline(self) -> str:
        return f"{self.name}: {self.status.replace('_', ' ')}"

    def as_text(self) -> str:
        rows = self._rows()
        width = max(len(label) for label, _ in rows)
        lines = [f"  {label:{width}}  {value}" for label, value in rows]
        return "\n".join([self._headline(), *lines, self.message])

    def as_html(self) -> str:
        cells = "".join(
            f"<tr><th>{escape(label)}</th><td>{escape(value)}</td></tr>"
            for label, value in self._rows()
        )
        caption, message = escape(self._headline()), escape(self.message)
        return f"<table><caption>{caption}</caption>{cells}</table><p>{message}</p>"
