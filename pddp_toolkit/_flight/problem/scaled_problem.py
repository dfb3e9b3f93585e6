"""A model, a boundary and a formulation together: all that a local solve needs to know."""

from __future__ import annotations

import ctypes
import math
import threading
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pddp_toolkit._compiler import layout
from pddp_toolkit._flight.integrators.propagator import CompiledRhs, Propagator, Trace, new_trace
from pddp_toolkit._flight.problem.boundary import Boundary
from pddp_toolkit._flight.problem.formulation import Formulation
from pddp_toolkit._flight.problem.model import Model
from pddp_toolkit._problem.scenario.design_space import DURATION_NAME, Boundaries, DesignSpace
from pddp_toolkit._problem.scenario.transfer import Transfer

_ROUTINE_TYPE = ctypes.CFUNCTYPE(None, ctypes.c_double, *[ctypes.c_void_p] * 5)
_NO_TRACE = new_trace(0, 1)


@dataclass(eq=False)
class ScaledProblem:
    """The transfer at one design θ, in non-dimensional units."""

    model: Model
    boundary: Boundary
    formulation: Formulation
    #: The problem that this one is a variant of, at the nominal design.
    nominal: ScaledProblem | None = None

    @classmethod
    def of(cls, transfer: Transfer, soft: bool = False) -> ScaledProblem:
        model = Model(transfer, soft)
        # Where a launcher or a burn competes with the engine, the optimum often saturates that.
        budget = transfer._design_space.budget
        formulation = Formulation(
            softens_leg_ends=bool(transfer.encounters) or budget.has_payload or budget.has_burns,
            expects_grazes=model.has_state_switches,
        )
        return cls(model, Boundary.nominal(transfer, model), formulation)

    def at(self, design: np.ndarray | None) -> ScaledProblem:
        """The same problem, with its free ends and times at these values."""
        boundary = self.boundary
        if design is None or not len(boundary.space) or np.array_equal(design, boundary.design):
            return self
        moved = boundary.at(design, self.model)
        return ScaledProblem(self.model, moved, self.formulation, self.nominal or self)

    def lasting(self, duration_days: float) -> ScaledProblem:
        """The same problem at another duration, which must be free."""
        space, design = self.boundary.space, self.boundary.design
        return self.at(space.changed(design, {DURATION_NAME: duration_days}))

    def posed(self, **options: Any) -> ScaledProblem:
        """The same problem with some fields of its `Formulation` changed."""
        formulation = self.formulation._replace(**options)
        return ScaledProblem(self.model, self.boundary, formulation, self.nominal or self)

    def with_thrust(self, thrust: float) -> ScaledProblem:
        return self.posed(thrust=thrust, is_the_transfer=False)

    def within(self, space: DesignSpace) -> ScaledProblem:
        """The same problem with other bounds on θ."""
        formulation = self.formulation._replace(is_the_transfer=False)
        boundary = self.boundary._replace(space=space)
        return ScaledProblem(self.model, boundary, formulation, self.nominal or self)

    def window(self, start: float, end: float, points: np.ndarray) -> ScaledProblem:
        """The transfer between two points, over this span of fractions. Ψ must fix the state."""
        boundary = self.boundary.window(start, end, points, self.model)
        formulation = self.formulation._replace(is_the_transfer=False, softens_leg_ends=False)
        return ScaledProblem(self.model, boundary, formulation)

    @property
    def thrust(self) -> float:
        """The thrust that this solve may use, as an acceleration at the initial mass."""
        thrust = self.formulation.thrust
        return self.model.rated_thrust if thrust is None else thrust

    @property
    def rhs(self) -> CompiledRhs:
        """The routines for this arrival. They are not kept, since a search has many designs."""
        model, boundary = self.model, self.boundary
        rhs = model.rhs_arriving_at(boundary.arrival) if boundary.has_moved else model.nominal_rhs
        if model.tied_coasts:
            return model.with_coasts_at(rhs, boundary.clocks, boundary.duration_days)
        return rhs

    @property
    def constants(self) -> np.ndarray:
        """The numbers that every routine but `terminal` reads."""
        return self.rhs.constants if self.model.tied_coasts else self.model.constants

    @property
    def moves_design(self) -> bool:
        """Whether a local solve has design variables to choose."""
        has_choices = self.boundary.space.has_choices or self.formulation.time_price > 0
        return has_choices and not self.formulation.holds_design

    @property
    def is_held(self) -> np.ndarray:
        """Which variables a step in θ leaves alone: a duration to be minimised but not priced."""
        return self.boundary.space.is_objective & (self.formulation.time_price == 0)

    @property
    def charge(self) -> float:
        """What a priced duration or initial mass adds to the cost."""
        formulation, boundary = self.formulation, self.boundary
        return (
            formulation.time_price * boundary.duration
            + formulation.mass_price / boundary.initial_mass
        )

    def boundaries(self, designs: np.ndarray) -> Boundaries:
        """The times and states of each design, non-dimensional and in the model's coordinates."""
        *times_days, states = ends = self.boundary.space.boundaries(designs)
        times = (days / self.model.time_days for days in times_days)
        return Boundaries._make([*times, self.model.coordinates(states, ends.times)])

    def params(self, smoothing: float = 1.0) -> np.ndarray:
        """The real engine at the given ρ1, with no virtual control and every path penalty off."""
        model, boundary = self.model, self.boundary
        params = np.zeros(layout.PATH_PENALTIES + layout.PENALTY_SIZE * len(model.limits))
        params[layout.DURATION], params[layout.THRUST] = boundary.duration, self.thrust
        params[layout.EXHAUST_SPEED], params[layout.FUEL_WEIGHT] = model.exhaust_speed, 1.0
        params[layout.SMOOTHING], params[layout.START_TIME] = smoothing, boundary.start_time
        params[layout.PENALTY_WIDTHS] = [limit.scale for limit in model.limits]
        params[layout.STAY_FACTORS] = 1.0
        return params

    def full_burn_delta_v(self, duration: float) -> float:
        """The Δv if the engine never stops, up to a burn of nine tenths of the mass."""
        burnt = min(0.9, self.thrust * duration / self.model.exhaust_speed)
        return -self.model.exhaust_speed * math.log1p(-burnt)

    def propagator(
        self, params: np.ndarray, most_steps: int = 1_000_000, trace: Trace = _NO_TRACE
    ) -> Propagator:
        """An integrator with a copy of these parameters, which only the calling thread may use."""
        return Propagator(
            self.rhs, params.copy(), np.zeros(len(params)), self.model.scratch, trace, most_steps
        )

    def terminal(self, params: np.ndarray, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Ψ and its Jacobian in the seven states, at a final point."""
        out = np.empty(layout.TERMINAL_SIZE)
        rhs, multipliers, count = self.rhs, np.zeros(layout.COORDINATES), self.model.conditions
        _call(rhs.terminal, 1.0, point.copy(), params, rhs.constants, multipliers, out)
        jacobian = out[layout.TERMINAL_JACOBIAN : layout.TERMINAL_HESSIAN]
        return out[:count], jacobian.reshape(-1, layout.STATES)[:count]

    def terminal_multipliers(self, params: np.ndarray, point: np.ndarray) -> np.ndarray:
        """The ν that best meets λ = Ψxᵀν at a final point."""
        _, jacobian = self.terminal(params, point)
        return np.asarray(np.linalg.lstsq(jacobian.T, point[layout.STATES : layout.CANONICAL])[0])

    def rates(self, params: np.ndarray, fraction: float, point: np.ndarray) -> np.ndarray:
        """The rates of the states and costates, per unit of the flight's fraction."""
        out = np.zeros(self.model.state_rows * layout.ROW_WIDTH)
        routine, direction = self.model.nominal_rhs.rates, np.zeros(len(params))
        _call(routine, fraction, point.copy(), params, self.constants, direction, out)
        return out[: layout.CANONICAL]

    def event_rates(
        self, params: np.ndarray, fraction: float, point: np.ndarray, motions: np.ndarray
    ) -> np.ndarray:
        """For each row of `motions`, each event function's rate if the point moved so."""
        rhs, event_values = self.rhs, np.empty((len(motions), self.model.event_count, 2))
        for motion, out in zip(motions, event_values, strict=True):
            _call(rhs.event_values, fraction, point.copy(), params, rhs.constants, motion, out)
        return event_values[:, :, 1]


def _call(address: int, fraction: float, *arrays: np.ndarray) -> None:
    """Call a generated routine on its point, params, constants, extra and out."""
    _ROUTINE_TYPE(address)(fraction, *(array.ctypes.data for array in arrays))


_SCALED: WeakKeyDictionary[Transfer, dict[bool, ScaledProblem]] = WeakKeyDictionary()
# The lock is re-entrant, since an end may build a problem of its own while this one is being built.
_LOCK = threading.RLock()


def scaled_problem(transfer: Transfer, soft: bool = False) -> ScaledProblem:
    """The transfer's problem, which is built on first use and never stored in the transfer."""
    with _LOCK:
        problems = _SCALED.setdefault(transfer, {})
        if soft not in problems:
            problems[soft] = ScaledProblem.of(transfer, soft)
        return problems[soft]
