"""The public propagator, which coasts or flies a solution's thrust in any model."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._compiler.layout import COORDINATES, IS_SHARP, MASS, ROW_WIDTH, SMOOTHING
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.integrators.dop853 import fly_stage
from pddp_toolkit._flight.integrators.dop853_step import point_rows
from pddp_toolkit._flight.orbits.coast import EXACT_TOLERANCE, unpowered
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import Flight, cartesian_jacobians, record_flight
from pddp_toolkit._flight.propagation.impacts import first_impact
from pddp_toolkit._problem.inputs.values import convert, number
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics
from pddp_toolkit._problem.plugin_api.end import End
from pddp_toolkit._problem.plugin_api.force import Force
from pddp_toolkit._problem.restating.frame_change import carry_states
from pddp_toolkit._problem.scenario.ends import first_state
from pddp_toolkit._problem.scenario.given import Spacecraft, build_dynamics
from pddp_toolkit._problem.scenario.schedule import Schedule, read_epochs
from pddp_toolkit._problem.scenario.states import check_units, read_state
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._public import public
from pddp_toolkit._trajectory.thrust_history import (
    PIECE_PARAMETERS,
    PolynomialThrust,
    ThrustHistory,
)
from pddp_toolkit._trajectory.trajectory import Trajectory
from pddp_toolkit.astro.epochs import DAY_S, ephemeris_time, format_times, normalise_epoch

# Φ follows a shadow's edge as smoothed over this width, although the state takes the true step.
_SMOOTHING = 1e-3
_DEFAULT_MASS_KG = 1000.0
_SHORTEST_SPAN_DAYS = 1e-3


@public()
@dataclass(frozen=True, eq=False)
class Propagation:
    """The result of `propagate`. Each array has a row for each time, or is one row for one time.

    Attributes:
        t_days: The times that were asked for.
        state: Position and velocity, in the model's scenario units; NaN after an impact.
        mass_kg: The spacecraft's mass.
        transition: The 6×6 derivative Φ of `state` by the first state, in the same units and with
            the thrust held as it is; None unless it was asked for.
        impact_days: When the flight meets a surface; None if it meets none.
        impact_body: The name of that body.
    """

    t_days: np.ndarray
    state: np.ndarray
    mass_kg: np.ndarray
    transition: np.ndarray | None
    impact_days: float | None
    impact_body: str | None


def propagate(
    source: Trajectory | Transfer | Dynamics | Mapping[str, Any] | str,
    t_days: ArrayLike,
    *,
    state: Any = None,
    start_days: float = 0.0,
    epoch: Any = None,
    dynamics: Dynamics | Mapping[str, Any] | str | None = None,
    forces: Sequence[Force | Mapping[str, Any]] | None = None,
    mass_kg: float | None = None,
    transition: bool = False,
) -> Propagation:
    """Coast, or fly a solution's thrust without feedback, in any model.

    Args:
        source: A `Solution`, whose thrust is flown, with a coast before and after it. Or a
            `Transfer`, in whose model and forces the spacecraft coasts. Or a model alone: its name,
            its table or an instance.
        t_days: One time or an array of them, in any order, in days from the departure or the epoch.
            They may lie before `start_days`, and beyond the source's own span.
        state: Position and velocity at `start_days`, in the units of the model that is flown. By
            default it is the solution's state at that time, or the transfer's departure.
        start_days: When the spacecraft has that state.
        epoch: The date of day 0, in place of the source's own.
        dynamics: Another model to fly in. The source's state and thrust are carried onto its axes.
        forces: The forces, in place of the source's own.
        mass_kg: The mass at `start_days`, in place of the source's own. With a model alone it is
            1000 kg if absent, which only drag and radiation pressure notice.
        transition: Whether to find the transition matrix too.

    Returns:
        The states, with the first impact if there is one.

    Raises:
        InputError: If an argument is at fault, or the kernels do not cover the times.
    """
    days, start = convert(t_days, np.ndarray, "t_days"), number(start_days, "start_days")
    solution = source if isinstance(source, Trajectory) else None
    transfer = solution.transfer if solution else source if isinstance(source, Transfer) else None
    if transfer is None and dynamics is not None:
        raise InputError("the first argument is the model already; leave dynamics out")
    if state is None and (transfer is None or (start and not solution)):
        raise InputError("state is missing; give the position and velocity at start_days")
    flown_days = min(max(start, 0.0), solution.duration_days) if solution else 0.0
    if state is None and solution and abs(flown_days - start) > 1e-9:
        raise InputError(f"start_days must lie between 0 and {solution.duration_days:.9g}")
    own_kg = transfer.spacecraft.mass_kg if transfer else _DEFAULT_MASS_KG
    own_kg = float(solution.sample(flown_days).mass_kg[0]) if solution else own_kg
    mass_kg = own_kg if mass_kg is None else number(mass_kg, "mass_kg")

    lead_days = solution._delay_days if solution and epoch is None else 0.0
    first_epoch = transfer.epoch if transfer and epoch is None else epoch and normalise_epoch(epoch)
    if first_epoch and (early_days := -(lead_days + days.min(initial=start))) > 0:
        # A model of the real sky is tabulated from its epoch on.
        shift_days = math.ceil(early_days)
        (first_epoch,) = format_times(ephemeris_time(first_epoch) - shift_days * DAY_S, decimals=6)
        lead_days += shift_days
    given = (
        transfer.given_arguments(first_epoch) if transfer else {"dynamics": source, "forces": ()}
    )
    model = given["dynamics"] if dynamics is None else dynamics
    listed = given["forces"] if forces is None else forces
    listed = list(listed) if isinstance(listed, list | tuple) else [listed]
    statement = {
        "dynamics": build_dynamics({"model": model} if isinstance(model, str) else model),
        "forces": [*listed, *([PolynomialThrust()] if solution else [])],
        "spacecraft": Spacecraft(mass_kg, 1, 1000),
        "epoch": first_epoch,
        "duration_days": max(abs(lead_days + np.append(days, start)).max(), _SHORTEST_SPAN_DAYS),
    }
    if state is not None:
        state = read_state(state, statement["dynamics"], "state")
    elif transfer:
        state = solution.state(flown_days) if solution else np.array(transfer.departure)
        if dynamics is not None:
            state = _carried(transfer, statement, lead_days + start, state)
    target = _placeholder(statement, state)
    check_units(
        target.dynamics, state, (lead_days + start) * DAY_S / target.dynamics.time_s, "state"
    )

    thrust = solution and ThrustHistory(solution, target, lead_days, mass_kg - own_kg)
    run = _Run(target, lead_days, days.ravel(), transition)
    for side in (days.ravel() < start, days.ravel() >= start):
        if side.any():
            end = run.days[side][np.abs(run.days[side] - start).argmax()]
            pieces = thrust.pieces(start, end) if thrust else [(end, mass_kg, np.empty(0))]
            run.fly(state, start, pieces, side)
    masses_kg = thrust.masses_kg(run.days) if thrust else np.full(days.size, mass_kg)
    return Propagation(
        days,
        run.states.reshape(*days.shape, COORDINATES),
        masses_kg.reshape(days.shape),
        run.matrices.reshape(*days.shape, COORDINATES, COORDINATES) if transition else None,
        *run.impact,
    )


def _placeholder(statement: dict[str, Any], state: Any) -> Transfer:
    """Make a transfer that only prepares the model and the forces, at the scale of the state.

    Its ends are opposite the state, since a moving body may lie on the state itself at their dates.
    """
    try:
        return Transfer(**statement, departure=np.negative(state), arrival=np.negative(state))
    except InputError as error:
        words = (
            str(error).replace("transfer.departure", "state").replace("transfer.arrival", "state")
        )
        words = words.replace("transfer.duration_days", "t_days").replace(" to [transfer]", "")
        raise InputError(words) from None


def _carried(source: Transfer, statement: dict[str, Any], t_days: float, state: Any) -> np.ndarray:
    """Restate the source's state in the other model, whose frame a provisional transfer shows."""
    # No state is known in that model yet, so it is prepared without the checks of a new transfer.
    probe = copy.copy(source)
    stand_in = first_state(End(), statement["dynamics"])
    schedule = Schedule((statement["duration_days"],), read_epochs(statement["epoch"]), False)
    probe._assign(
        dynamics=copy.copy(statement["dynamics"]),
        departure=stand_in,
        arrival=stand_in,
        epoch=statement["epoch"],
        duration_days=statement["duration_days"],
        _schedule=schedule,
    )
    probe.dynamics.prepare(probe)
    try:
        return np.asarray(carry_states(source, probe, np.array([t_days]), state[None])[0])
    except InputError as error:
        if "the guess" not in str(error):
            raise
        raise InputError(
            "the two models have different frames, and only an epoch and known bodies can join them"
        ) from None


class _Run:
    """Fills in the states and the matrices at some days, one side of the start at a time."""

    def __init__(
        self, transfer: Transfer, lead_days: float, days: np.ndarray, with_transition: bool
    ) -> None:
        # The problem is not shared, since each piece of a thrust history rewrites its constants.
        self._problem = ScaledProblem.of(transfer)
        self._transfer = transfer
        self._lead_days = lead_days
        self._with_transition = with_transition
        self._params = unpowered(self._problem)
        self._params[[IS_SHARP, SMOOTHING]] = 1.0, _SMOOTHING
        is_powered = any(isinstance(force, PolynomialThrust) for force in transfer.forces)
        self._slots = [self._problem.model.slot_of(each) for each in PIECE_PARAMETERS * is_powered]
        self.days, self.states = days, np.full((len(days), COORDINATES), np.nan)
        self.matrices = np.full((len(days) * with_transition, COORDINATES, COORDINATES), np.nan)
        self.impact: tuple[float | None, str | None] = None, None

    def _fractions(self, days: Any) -> Any:
        return (self._lead_days + days) / self._transfer.duration_days

    def fly(
        self,
        state: Any,
        start_days: float,
        pieces: Iterable[tuple[float, float, np.ndarray]],
        is_wanted: np.ndarray,
    ) -> None:
        problem, model = self._problem, self._problem.model
        point = model.point_at(state, self._lead_days + start_days)
        start = self._fractions(start_days)
        fractions, origin = self._fractions(self.days), start
        pending = np.flatnonzero(is_wanted)
        pending = pending[np.abs(fractions[pending] - origin).argsort()]
        distances, done = np.abs(fractions[pending] - origin), 0
        matrix = np.linalg.inv(self._slopes(np.array([start]), point[None])[0])
        for end_days, mass_kg, values in pieces:
            model.constants[self._slots] = values
            point[MASS] = mass_kg / self._transfer.spacecraft.mass_kg
            end = self._fractions(end_days)
            span = np.array([start, end])
            flight = record_flight(problem, self._params, span, point[None], EXACT_TOLERANCE)
            impact = first_impact(flight)
            reached = impact[0] if impact else flight.fractions[-1]
            count = distances.searchsorted(abs(reached - origin), side="right")
            rows, done = pending[done:count], count
            if len(rows):
                self.states[rows] = flight.at(fractions[rows]).cartesian * model.state_unit
            if self._with_transition:
                matrix = self._carry_matrix(flight, matrix, rows, reached)
            if impact:
                days = impact[0] * self._transfer.duration_days - self._lead_days
                self.impact = days, impact[1]
            if impact or not flight.complete:
                return
            point, start = flight.points[-1].copy(), end

    def _carry_matrix(
        self, flight: Flight, matrix: np.ndarray, rows: np.ndarray, reached: float
    ) -> np.ndarray:
        """Chain Φ in the model's coordinates through one piece, and store it at the wanted rows."""
        knots = np.array([flight.fractions[0], *self._fractions(self.days[rows]), reached])
        points, propagator = flight.at(knots).points, self._problem.propagator(self._params)
        work, chain = np.zeros((point_rows(self._problem.rhs), ROW_WIDTH)), []
        for start, end, point in zip(knots, knots[1:], points, strict=False):
            work[0] = point
            outcome = fly_stage(propagator, start, end, work, True, EXACT_TOLERANCE, 0.0)
            step = work[1 : 1 + COORDINATES, :COORDINATES]
            chain.append(matrix := step @ matrix if outcome >= 0 else matrix * np.nan)
        if len(rows):
            self.matrices[rows] = self._slopes(knots[1:-1], points[1:-1]) @ np.array(chain[:-1])
        return matrix

    def _slopes(self, fractions: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The derivatives of the state in the scenario's units by the model's coordinates."""
        model = self._problem.model
        if model.is_cartesian:
            return np.diag(model.state_unit)[None]
        slopes = cartesian_jacobians(self._problem, self._params, fractions, points)
        return np.asarray(model.state_unit[:, None] * slopes)
