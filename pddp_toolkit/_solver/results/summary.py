"""A solution in a few lines, for a terminal or a notebook."""

from html import escape
from typing import NamedTuple

import numpy as np

from pddp_toolkit._solver.results.records import Margin


class Summary(NamedTuple):
    """Each field is the attribute of `Solution` that has its name."""

    name: str
    status: str
    message: str
    method: str
    final_mass_kg: float
    propellant_kg: float
    delta_v_m_s: float
    duration_days: float
    thrust_arcs_days: np.ndarray
    switches: int
    arrival_error: float
    constraint_margins: tuple[Margin, ...]
    iterations: int
    solve_seconds: float

    def _rows(self) -> list[tuple[str, str]]:
        burns = len(self.thrust_arcs_days)
        rows = [
            ("final mass", f"{self.final_mass_kg:.3f} kg"),
            ("propellant", f"{self.propellant_kg:.3f} kg"),
            ("delta-v", f"{self.delta_v_m_s:.2f} m/s"),
            ("duration", f"{self.duration_days:.7g} days"),
            ("burns", f"{burns}, with {self.switches} switches"),
            ("arrival error", f"{self.arrival_error:.1e}"),
        ]
        for margin in self.constraint_margins:
            amount = f"{margin.margin:.4g} {margin.unit}".strip()
            rows.append((margin.label, f"margin {amount} on day {margin.t_days:.3f}"))
        effort = f"{self.iterations} iterations in {self.solve_seconds:.2f} s"
        return [*rows, ("search", f"{self.method}, {effort}")]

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
