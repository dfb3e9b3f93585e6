"""Writing a solution as plain data, and reading it back with every entry checked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, get_args

import numpy as np

from pddp_toolkit._compiler import layout
from pddp_toolkit._compiler.layout import CANONICAL, PATH_PENALTIES, PENALTY_SIZE, ROW_WIDTH, STATES
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.results.iterate import Iterate, IterationLog
from pddp_toolkit._solver.results.migrations import PHYSICS_KEY, penalised_limits
from pddp_toolkit._solver.results.records import Certainty, PlanStep, Status

#: The attributes of a solution that a record states as they are.
FIGURES = {
    "name": str,
    "converged": bool,
    "status": str,
    "message": str,
    "method": str,
    "final_mass_kg": float,
    "propellant_kg": float,
    "delta_v_m_s": float,
    "duration_days": float,
    "switches": int,
    "iterations": int,
    "solve_seconds": float,
    "arrival_error": float,
    "largest_costate_jump": float,
}
FLOWN_FIGURES = ("final_mass_kg", "propellant_kg", "delta_v_m_s", "duration_days")
# The verifier's bound on the relative difference between a stored figure and its value when the
# trajectory is propagated again. It leaves room for the rounding of another processor.
_AGREEMENT = 1e-6


class StoredTrajectory(NamedTuple):
    """One trajectory of a record, which is the result itself or one of its families."""

    #: The plain entries that are stored beside the trajectory.
    figures: Mapping[str, Any]
    iterate: Iterate


def to_record(result: StoredTrajectory, families: Sequence[StoredTrajectory]) -> dict[str, Any]:
    history = [
        {"phase": log.step_name, "smoothing": float(log.smoothing), "iterations": log.rows.tolist()}
        for log in result.iterate.history
        if len(log.rows)
    ]
    return {
        **result.figures,
        "trajectory": trajectory_record(result.iterate),
        "history": history,
        "families": [
            {**figures, "trajectory": trajectory_record(iterate)} for figures, iterate in families
        ],
    }


def trajectory_record(iterate: Iterate) -> dict[str, Any]:
    """Return the stages of all the legs. The design variables say which nodes are junctions."""
    problem, params = iterate.problem, iterate.params
    has_gains = iterate.gains is not None and np.isfinite(iterate.gains).all()
    stages = {
        "duration": float(params[layout.DURATION]),
        "fuel_price": float(params[layout.FUEL_WEIGHT]),
        "smoothing": float(params[layout.SMOOTHING]),
        "barriers": params[PATH_PENALTIES:].reshape(-1, PENALTY_SIZE)[:, :2].tolist(),
        "stage_fractions": iterate.fractions.tolist(),
        "nodes": iterate.nodes[:, :CANONICAL].tolist(),
        "gains": np.asarray(iterate.gains).tolist() if has_gains else None,
    }
    if any(limit.longest_stay for limit in problem.model.limits):
        stages["stay_factors"] = params[layout.STAY_FACTORS].tolist()
    design = problem.boundary.space.named(problem.boundary.design)
    return {"soft_constraints": problem.model.soft, **stages, "design": design}


def _problem_and_table(transfer: Transfer, entry: Any) -> tuple[ScaledProblem, Mapping[str, Any]]:
    table = _entry(entry, "trajectory", Mapping)
    problem = scaled_problem(transfer, _entry(table, "soft_constraints", bool))
    values = _entry(table, "design", Mapping)
    if set(values) != set(problem.boundary.space.names):
        raise InputError("its design variables do not fit the scenario")
    problem = problem.at(
        np.array([_entry(values, name, float) for name in problem.boundary.space.names])
    )
    if problem.nominal and not problem.boundary.has_finite_ends:
        raise InputError("its design variables lie beyond where the ends are known")
    return problem, table


def read_figures(record: Any) -> dict[str, Any]:
    """Return the result's plain entries, with the type of each checked."""
    figures = {key: _entry(record, key, kind) for key, kind in FIGURES.items()}
    status = figures["status"]
    if status not in get_args(Status) or figures["converged"] != (status == "converged"):
        raise InputError(f"its status {status!r} is unknown or contradicts `converged`")
    figures["certainty"] = _entry(record, "certainty", str)
    if figures["certainty"] not in get_args(Certainty):
        raise InputError("the key 'certainty' holds an unknown value")
    if record.get("design") != _entry(_entry(record, "trajectory", Mapping), "design", Mapping):
        raise InputError("the key 'design' differs from that of its trajectory")
    return figures


def read_history(record: Any) -> tuple[IterationLog, ...]:
    return tuple(map(_iteration_log, _entry(record, "history", list)))


def read_plan(record: Any) -> tuple[PlanStep, ...]:
    def step(entry: Any) -> PlanStep:
        name, outcome, reason = (_entry(entry, key, str) for key in ("name", "outcome", "reason"))
        best = [
            None if entry.get(key) is None else _entry(entry, key, float)
            for key in ("final_mass_kg", "duration_days")
        ]
        return PlanStep(name, outcome, reason, _entry(entry, "iterations", int), *best)

    return tuple(map(step, _entry(record, "plan", list)))


def read_families(record: Any) -> list[tuple[Mapping[str, Any], int]]:
    """Return each family's entry with its number of hits."""
    return [(entry, _entry(entry, "hits", int)) for entry in _entry(record, "families", list)]


def physics_format(entry: Any) -> int | None:
    return _entry(entry, PHYSICS_KEY, int) if PHYSICS_KEY in entry else None


def check_against_flight(
    stated: Mapping[str, Any], flown: Mapping[str, float], faults: Sequence[str]
) -> None:
    """Refuse a trajectory that is marked converged, if its propagation disagrees."""
    if faults:
        raise InputError(f"it is marked converged, but propagated again it {' and '.join(faults)}")
    for key, actual in flown.items():
        if key in stated and abs(_entry(stated, key, float) - actual) > _AGREEMENT * (1 + actual):
            raise InputError(
                f"its {key} is {stated[key]}, but propagated again it gives {actual:.9g}"
            )


def _entry(table: Any, key: str, kind: Any) -> Any:
    if not isinstance(table, Mapping) or key not in table:
        raise InputError(f"the key {key!r} is missing")
    value = table[key]
    is_right = isinstance(value, int | float if kind is float else kind)
    if not is_right or (isinstance(value, bool) and kind is not bool):
        raise InputError(f"the key {key!r} holds the wrong kind of value")
    return float(_array(table, key, ())) if kind is float else value


def _array(table: Any, key: str, shape: tuple[int, ...]) -> np.ndarray:
    """Read a finite array. A size of −1 in `shape` accepts any length."""
    try:
        array = np.array(table[key], dtype=float)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"the key {key!r} is missing or does not hold numbers") from None
    if array.size == 0 and len(shape) == 2:
        array = array.reshape(0, shape[1])
    fits = array.ndim == len(shape) and all(
        wanted in (-1, size) for wanted, size in zip(shape, array.shape, strict=True)
    )
    if not fits or not np.isfinite(array).all():
        raise InputError(f"the key {key!r} does not fit the scenario, or is not finite")
    return array


def _iteration_log(entry: Any) -> IterationLog:
    phase, smoothing = _entry(entry, "phase", str), _entry(entry, "smoothing", float)
    return IterationLog(phase, smoothing, _array(entry, "iterations", (-1, 2)))


def read_iterate(transfer: Transfer, entry: Any) -> Iterate:
    problem, table = _problem_and_table(transfer, entry)
    fractions = _array(table, "stage_fractions", (-1,))
    if (
        len(fractions) < 2
        or (fractions[0], fractions[-1]) != (0, 1)
        or min(np.diff(fractions)) <= 0
    ):
        raise InputError("the key 'stage_fractions' must rise from 0 to 1")
    nodes = np.zeros((len(fractions), ROW_WIDTH))
    nodes[:, :CANONICAL] = _array(table, "nodes", (len(fractions), CANONICAL))
    gains = None
    if table.get("gains") is not None:
        gains = _array(table, "gains", (len(fractions) - 1, STATES, STATES))
    return Iterate(
        problem, _params(problem, table, fractions, nodes), fractions, nodes, gains=gains
    )


def _params(
    problem: ScaledProblem, table: Mapping[str, Any], fractions: np.ndarray, nodes: np.ndarray
) -> np.ndarray:
    params = problem.params(_entry(table, "smoothing", float))
    params[layout.DURATION] = _entry(table, "duration", float)
    params[layout.FUEL_WEIGHT] = _entry(table, "fuel_price", float)
    count = len(_array(table, "barriers", (-1, 2)))
    held = penalised_limits(problem, params, fractions, nodes, count)
    penalties = params[PATH_PENALTIES:].reshape(-1, PENALTY_SIZE)
    penalties[held, :2] = _array(table, "barriers", (len(held), 2))
    if any(limit.longest_stay for limit in problem.model.limits):
        params[layout.STAY_FACTORS] = _array(table, "stay_factors", (len(problem.model.limits),))
    positive = params[[layout.DURATION, layout.SMOOTHING]], params[layout.PENALTY_WIDTHS]
    if params.min() < 0 or np.concatenate(positive).min() == 0:
        raise InputError("its duration, smoothing and penalty widths must be positive")
    return params
