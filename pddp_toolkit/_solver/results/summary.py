"""A solution in a few lines, for a terminal or a notebook."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pddp_toolkit._solver.results.solution import Solution


def _rows(solution: Solution) -> list[tuple[str, str]]:
    burns = len(solution.thrust_arcs_days)
    rows = [
        ("final mass", f"{solution.final_mass_kg:.3f} kg"),
        ("propellant", f"{solution.propellant_kg:.3f} kg"),
        ("delta-v", f"{solution.delta_v_m_s:.2f} m/s"),
        ("duration", f"{solution.duration_days:.7g} days"),
        ("burns", f"{burns}, with {solution.switches} switches"),
        ("arrival error", f"{solution.arrival_error:.1e}"),
    ]
    for margin in solution.constraint_margins:
        amount = f"{margin.margin:.4g} {margin.unit}".strip()
        rows.append((margin.label, f"margin {amount} on day {margin.t_days:.3f}"))
    effort = f"{solution.iterations} iterations in {solution.solve_seconds:.2f} s"
    return [*rows, ("search", f"{solution.method}, {effort}")]


def _headline(solution: Solution) -> str:
    return f"{solution.name}: {solution.status.replace('_', ' ')}"


def as_text(solution: Solution) -> str:
    rows = _rows(solution)
    width = max(len(label) for label, _ in rows)
    lines = [f"  {label:{width}}  {value}" for label, value in rows]
    return "\n".join([_headline(solution), *lines, solution.message])


def as_html(solution: Solution) -> str:
    cells = "".join(
        f"<tr><th>{escape(label)}</th><td>{escape(value)}</td></tr>"
        for label, value in _rows(solution)
    )
    caption, message = escape(_headline(solution)), escape(solution.message)
    return f"<table><caption>{caption}</caption>{cells}</table><p>{message}</p>"
