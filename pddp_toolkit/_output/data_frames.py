"""Results as pandas DataFrames. pandas is optional, and is imported only here."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._output.folder import COLUMNS, ENGINE_COLUMNS
from pddp_toolkit._trajectory.tabulation import phase_numbers, tabulate
from pddp_toolkit._trajectory.trajectory import Trajectory

_STATE = ("x", "y", "z", "vx", "vy", "vz")
_FAMILY_FIGURES = (
    "final_mass_kg",
    "propellant_kg",
    "delta_v_m_s",
    "duration_days",
    "departure_utc",
)


def data_frame(content: Any, columns: Iterable[str] | None = None) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError(
            "a DataFrame needs pandas; install it with `pip install pandas`", name="pandas"
        ) from None
    return pandas.DataFrame(content, columns=columns and list(columns))


def trajectory_frame(solution: Trajectory, t_days: ArrayLike | None) -> Any:
    at = tabulate(solution) if t_days is None else solution.sample(t_days)
    rows = np.column_stack([at.t_days, at.state, at.mass_kg, at.throttle, at.direction])
    columns = dict(zip(COLUMNS.split(","), rows.T, strict=True))
    columns |= {name: getattr(at, name) for name in (*ENGINE_COLUMNS, "switching")}
    coordinates = _STATE if solution._flight.problem.model.is_cartesian else "123456"
    names = [f"costate_{name}" for name in (*coordinates, "mass")]
    columns |= dict(zip(names, at.costate.T, strict=True))
    if t_days is None:
        phases = phase_numbers(solution, at.t_days)
    else:
        phases = np.zeros(len(rows))
        for number, phase in enumerate(solution.phases, 1):
            phases[at.t_days >= phase.start_days] = number
            phases[at.t_days >= phase.end_days] = number * (phase is solution.phases[-1])
    # A failed attempt may end in a collision, beyond which there is no flight to list.
    return data_frame(columns | {"phase": phases.astype(int)})[np.isfinite(rows).all(axis=1)]


def phases_frame(solution: Trajectory) -> Any:
    places = ["departure", *(each.name for each in solution.encounters), "arrival"]
    return data_frame(
        [
            {"phase": k + 1, "start": places[k], "end": places[k + 1]}
            | asdict(phase)
            | {
                "start_utc": solution._utc(phase.start_days),
                "end_utc": solution._utc(phase.end_days),
            }
            for k, phase in enumerate(solution.phases)
        ]
    )


def encounters_frame(solution: Trajectory) -> Any:
    rows = []
    for encounter in solution.encounters:
        row = asdict(encounter)
        state, after, figures = (row.pop(key) for key in ("state", "state_after", "figures"))
        row |= figures | dict(zip(_STATE, state, strict=True))
        rows.append(row | {f"{name}_after": v for name, v in zip(_STATE, after, strict=True)})
    return data_frame(rows, None if rows else ("name", "kind", "t_days", "utc", "mass_kg"))


def families_frame(families: Iterable[Any]) -> Any:
    rows: list[Mapping[str, Any]] = [
        {"hits": family.hits}
        | {key: getattr(family.solution, key) for key in _FAMILY_FIGURES}
        | family.design
        for family in families
    ]
    return data_frame(rows, None if rows else ("hits", *_FAMILY_FIGURES))
