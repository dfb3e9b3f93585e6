"""Propagation without thrust, in non-dimensional units and in the user's."""

from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._compiler.layout import COORDINATES, IS_SHARP, ROW_WIDTH, THRUST
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.integrators.dop853 import fly_stage
from pddp_toolkit._flight.integrators.dop853_step import point_rows
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._flight.propagation.flight import (
    Flight,
    cartesian_jacobians,
    evaluate_outputs,
    record_flight,
)
from pddp_toolkit._problem.scenario.given import Spacecraft
from pddp_toolkit._problem.scenario.transfer import Transfer

GUESS_TOLERANCE, EXACT_TOLERANCE = 1e-8, 1e-13
_STEPS_OF_A_LONG_COAST = 200_000_000


def unpowered(problem: ScaledProblem) -> np.ndarray:
    """Return the parameters of a coast."""
    params = problem.params()
    params[THRUST], params[IS_SHARP] = 0.0, problem.model.cuts_series
    return params


def coasting_transfer(dynamics: Any, state: Any, **rest: Any) -> Transfer:
    """Return a placeholder transfer, through which a model and a state are checked and compiled."""
    try:
        spacecraft = Spacecraft(1, 1, 1000)
        return Transfer(
            dynamics=dynamics, spacecraft=spacecraft, departure=state, arrival=state, **rest
        )
    except InputError as error:
        raise InputError(str(error).replace("transfer.departure", "state")) from None


def coast_from(
    problem: ScaledProblem,
    point: np.ndarray,
    start: float,
    end: float,
    tolerance: float = GUESS_TOLERANCE,
) -> Flight:
    """Propagate without thrust, and stop early at a collision with a body."""
    span = np.array([start, end], dtype=float)
    return record_flight(problem, unpowered(problem), span, point[None], tolerance)


def state_after_coast(
    transfer: Transfer, state: ArrayLike, start_days: float, end_days: float
) -> np.ndarray:
    """Return the end of a coast of any length without storing its steps, or NaN after a crash."""
    problem = scaled_problem(transfer)
    params, rows = unpowered(problem), np.zeros((point_rows(problem.rhs), ROW_WIDTH))
    rows[0] = problem.model.point_at(state)
    start, end = start_days / transfer.duration_days, end_days / transfer.duration_days
    propagator = problem.propagator(params, most_steps=_STEPS_OF_A_LONG_COAST)
    if fly_stage(propagator, start, end, rows, False, EXACT_TOLERANCE, 0.0) < 0:
        return np.full(COORDINATES, np.nan)
    (cartesian,) = evaluate_outputs(problem, params, np.array([end]), rows[0]).cartesian
    return np.asarray(cartesian * problem.model.state_unit)


@overload
def coast(
    transfer: Transfer,
    state: ArrayLike,
    t_days: ArrayLike,
    *,
    start_days: float = ...,
    sensitivities: Literal[False] = ...,
) -> np.ndarray: ...


@overload
def coast(
    transfer: Transfer,
    state: ArrayLike,
    t_days: ArrayLike,
    *,
    start_days: float = ...,
    sensitivities: Literal[True],
) -> tuple[np.ndarray, np.ndarray]: ...


def coast(
    transfer: Transfer,
    state: ArrayLike,
    t_days: ArrayLike,
    *,
    start_days: float = 0.0,
    sensitivities: bool = False,
) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
    """Cartesian states at times before or after `start_days`, and their 6×6 sensitivities if asked.

    Rows are NaN from where the coast hits a body or leaves the model's tables.
    """
    problem = scaled_problem(transfer)
    params, point = unpowered(problem), problem.model.point_at(state)
    start = start_days / transfer.duration_days
    fractions = np.ravel(np.asarray(t_days, dtype=float)) / transfer.duration_days
    if not np.isfinite(fractions).all():
        raise InputError("the times of a coast must be finite")
    states = np.full((len(fractions), COORDINATES), np.nan)
    for side in (fractions >= start, fractions < start):
        if side.any():
            end = fractions[side][np.abs(fractions[side] - start).argmax()]
            flight = coast_from(problem, point, start, end, EXACT_TOLERANCE)
            is_reached = side & (np.abs(fractions - start) <= abs(flight.fractions[-1] - start))
            states[is_reached] = (
                flight.at(fractions[is_reached]).cartesian * problem.model.state_unit
            )
    if not sensitivities:
        return states
    matrices = [_transition(problem, params, point, start, end) for end in fractions]
    return states, np.reshape(matrices, (-1, COORDINATES, COORDINATES))


def _transition(
    problem: ScaledProblem, params: np.ndarray, point: np.ndarray, start: float, end: float
) -> np.ndarray:
    rows = np.zeros((point_rows(problem.rhs), ROW_WIDTH))
    rows[0] = point
    if fly_stage(problem.propagator(params), start, end, rows, True, EXACT_TOLERANCE, 0.0) < 0:
        return np.full((COORDINATES, COORDINATES), np.nan)
    native = rows[1 : 1 + COORDINATES, :COORDINATES]
    jacobians = cartesian_jacobians(problem, params, np.zeros(2), np.array([point, rows[0]]))
    first, last = problem.model.state_unit[:, None] * jacobians
    return np.asarray(last @ native @ np.linalg.inv(first))
