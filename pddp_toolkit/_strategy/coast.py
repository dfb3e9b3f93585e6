"""Flight without thrust, in the user's units."""

from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._errors import InputError
from pddp_toolkit._flow.flight import record, view
from pddp_toolkit._flow.integrate import fly_stage
from pddp_toolkit._flow.model import Model, model_of
from pddp_toolkit._flow.step import point_rows
from pddp_toolkit._model.layout import COORDINATES, LANES, THRUST
from pddp_toolkit._model.transfer import Transfer

_TOLERANCE = 1e-13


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
    model = model_of(transfer)
    shaping, point = model.shaping(), model.point_at(state)
    shaping[THRUST] = 0.0
    start = start_days / transfer.duration_days
    fractions = np.ravel(np.asarray(t_days, dtype=float)) / transfer.duration_days
    if not np.isfinite(fractions).all():
        raise InputError("the times of a coast must be finite")
    states = np.full((len(fractions), COORDINATES), np.nan)
    for side in (fractions >= start, fractions < start):
        if side.any():
            end = fractions[side][np.abs(fractions[side] - start).argmax()]
            flight = record(model, shaping, np.array([start, end]), point[None], _TOLERANCE)
            is_flown = side & (np.abs(fractions - start) <= abs(flight.fractions[-1] - start))
            states[is_flown] = flight.at(fractions[is_flown]).cartesian * model.state_unit
    if not sensitivities:
        return states
    matrices = [_transition(model, shaping, point, start, end) for end in fractions]
    return states, np.reshape(matrices, (-1, COORDINATES, COORDINATES))


def _transition(
    model: Model, shaping: np.ndarray, point: np.ndarray, start: float, end: float
) -> np.ndarray:
    rows = np.zeros((point_rows(model.field), LANES))
    rows[0] = point
    if fly_stage(model.pilot(shaping), start, end, rows, True, _TOLERANCE, 0.0) < 0:
        return np.full((COORDINATES, COORDINATES), np.nan)
    native = rows[1 : 1 + COORDINATES, :COORDINATES]
    first, last = (_cartesian_jacobian(model, shaping, p) for p in (point, rows[0]))
    return np.asarray(last @ native @ np.linalg.inv(first))


def _cartesian_jacobian(model: Model, shaping: np.ndarray, point: np.ndarray) -> np.ndarray:
    """By central differences, which are exact to rounding for Cartesian coordinates."""
    nudge = 2.0**-17
    nudges = nudge * np.eye(COORDINATES, LANES)
    seen = view(model, shaping, np.zeros(2 * COORDINATES), point + np.vstack([nudges, -nudges]))
    ahead, behind = np.split(seen.cartesian * model.state_unit, 2)
    return np.asarray((ahead - behind).T / (2 * nudge))
