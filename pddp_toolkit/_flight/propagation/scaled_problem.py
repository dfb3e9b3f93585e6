"""A transfer in non-dimensional units, with its compiled equations."""

import copy
import ctypes
import math
import threading
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pddp_toolkit._compiler import layout
from pddp_toolkit._compiler.codegen.graph import ancestors
from pddp_toolkit._compiler.equations.equations import Equations
from pddp_toolkit._compiler.equations.hamiltonian import RoutineGroup, state_rows
from pddp_toolkit._compiler.equations.machine_code import load_routines
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.integrators.dop853_step import new_scratch
from pddp_toolkit._flight.integrators.far_stage import fly_stage_address
from pddp_toolkit._flight.integrators.propagator import CompiledRhs, Propagator, Trace, new_trace
from pddp_toolkit._flight.propagation.junctions import NO_JUNCTIONS
from pddp_toolkit._problem.scenario.design_space import (
    DURATION_NAME,
    NOTHING_FREE,
    Boundaries,
    DesignSpace,
)
from pddp_toolkit._problem.scenario.transfer import Transfer, state_unit
from pddp_toolkit.astro.epochs import DAY_S

# A flight this deep into a body is abandoned; a shallower one can still be pushed out.
_CRASH_DEPTH = 0.75
_ROUTINES = (
    "rates",
    "variations",
    "event_values",
    "outputs",
    "terminal",
    "collocate",
    "transition_step",
)
_ROUTINE_TYPE = ctypes.CFUNCTYPE(None, ctypes.c_double, *[ctypes.c_void_p] * 5)
_NO_TRACE = new_trace(0, 1)


class SoftEnds(NamedTuple):
    """A row for each phase, whose end may miss by u = C (ν − λ) while the solver works."""

    #: The diagonal of C, and ν.
    compliances: np.ndarray
    prices: np.ndarray
    #: Of the mission's Δv, the miss in a velocity whose costate changes by 1.
    share: float


class ScaledProblem:
    """The ends and times are those of one design, and `at` gives the problem at another.

    With `soft`, path constraints are violation integrals, as published, and not penalties.
    """

    def __init__(self, transfer: Transfer, soft: bool) -> None:
        dynamics, craft = transfer.dynamics, transfer.spacecraft
        self._equations = equations = Equations(transfer)
        self.dynamics, self.soft = dynamics, soft
        self.limits = equations.limits
        self.body_names, self.body_aliases = tuple(equations.bodies), equations.body_aliases
        self.conditions, self.is_cartesian = len(equations.terminal), equations.is_cartesian
        self.has_stage_cost = not equations.stage_cost.equals(0)

        self.state_unit = state_unit(dynamics)
        self.speed_m_s = 1e3 * dynamics.length_km / dynamics.time_s
        self.time_days = dynamics.time_s / DAY_S
        self.space = transfer._design_space
        self.design = self.space.nominal
        self.start_days, self.duration_days = 0.0, transfer.duration_days
        self.start_time, self.duration = 0.0, transfer.duration_days / self.time_days
        engine = equations.engine
        self.rating, self.power_kw = engine.rating, engine.power_kw
        self.is_steady, self.is_steered = engine.is_steady, engine.is_steered
        self.thrust = self.rating.thrust_n / craft.mass_kg * dynamics.time_s / self.speed_m_s
        self.exhaust_speed = self.rating.exhaust_m_s / self.speed_m_s
        #: The forced coasts after departure and before arrival.
        self.end_coasts = (
            transfer.engine.coast_first_days / self.time_days,
            transfer.engine.coast_last_days / self.time_days,
        )
        self.coast_windows = np.ravel(transfer.engine.coast_windows_days) / self.time_days
        self.has_state_switches = not set(equations.point).isdisjoint(ancestors(equations.switches))
        #: How many radians of the local orbital motion a stage should span.
        self.stage_radians, self._holds_design = 1.0, False
        #: Whether its flights start from the averaged problem.
        self.is_spiral = False
        #: A terminal condition that is priced, and not enforced.
        self.released_condition: int | None = None
        self.soft_ends: SoftEnds | None = None
        #: What a unit of the duration adds to the cost, if the duration is to be least.
        self.time_price = 0.0
        #: Where the switches lie among the event functions; the regions follow them.
        self.switch_events = range(
            1 + len(self.limits), 1 + len(self.limits) + len(equations.switches)
        )
        #: Whether the smooth H gives the state other rates than the physics does.
        self.is_smoothed = bool(equations.switches) or engine.is_steered
        self.event_count = self.switch_events.stop + len(equations.regions)
        self.departure = self.point_at(transfer.departure)
        self.arrival = self.point_at(transfer.arrival)
        #: In the scenario's units. Ψ holds the flight to it, unless the user has given another.
        self.arrival_state = np.array(transfer.arrival)
        self.has_arrival_state = transfer.terminal is None
        self.junctions = NO_JUNCTIONS
        if transfer.encounters:
            drops = np.array([each.drop_kg for each in transfer.encounters]) / craft.mass_kg
            if drops.any() and not self.rating.uses_propellant:
                raise InputError(
                    "drop_kg would change nothing, since this engine's acceleration does not "
                    "depend on the mass; leave it out"
                )
            if (transfer.solver.stages or math.inf) < 2 * (len(drops) + 1):
                raise InputError(
                    f"solver.stages is {transfer.solver.stages}, and each of the {len(drops) + 1} "
                    "phases needs two; raise it, or leave it out"
                )
            self.junctions = NO_JUNCTIONS._replace(drops=drops, angles=tuple(dynamics.angles()))
            self._place_junctions(self.space.boundaries(self.design[None]))

        integrals = sum(not limit.is_surface for limit in self.limits) if soft else 0
        self._soft_constraints = integrals if soft else None
        addresses = load_routines(equations, self._soft_constraints, "flight", _ROUTINES)
        ceilings = [_CRASH_DEPTH * s.scale if s.is_surface else math.inf for s in self.limits]
        self.state_rows = state_rows(integrals)
        self._rhs = CompiledRhs(
            **dict(zip(_ROUTINES, addresses, strict=True)),
            state_rows=self.state_rows,
            integrals=integrals,
            constants=equations.constants,
            ceilings=np.array(ceilings, dtype=float),
            limiting_events=self.switch_events.stop,
            events=self.event_count,
            fly_stage_address=fly_stage_address(),
        )
        #: False for a window or another engine, whose flights are only steps on the way.
        self.is_the_transfer = True
        #: The problem that this is a variant of, at the nominal design.
        self.nominal: ScaledProblem | None = None
        self._has_moved = False
        #: Shared by all copies, like the next.
        self._late_routines: dict[str, int] = {}
        self._of_thread = threading.local()

    @property
    def rhs(self) -> CompiledRhs:
        """A search keeps thousands of designs, so none keeps its own copy of the tables."""
        if not (self._has_moved and self.has_arrival_state):
            return self._rhs
        constants = self._rhs.constants.copy()
        constants[self._equations.arrival_slots] = self.arrival[: layout.COORDINATES]
        return self._rhs._replace(constants=constants)

    @property
    def moves_design(self) -> bool:
        """Whether a local solve has design variables to choose."""
        return (self.space.has_choices or self.time_price > 0) and not self._holds_design

    @property
    def is_held(self) -> np.ndarray:
        """Which variables a step in θ leaves alone: a duration that some other means shortens."""
        return self.space.is_objective & (self.time_price == 0)

    @property
    def has_finite_ends(self) -> bool:
        """An end that is tabulated has no state beyond its table, and dates may be out of order."""
        is_known = bool(np.isfinite(self.departure + self.arrival).all())
        return self.duration > 0 and is_known and self.junctions.are_flyable

    @property
    def has_junctions(self) -> bool:
        return bool(self.space.encounters)

    @cached_property
    def second_order_routines(self) -> tuple[int, int]:
        """Addresses of `curvature` and `stage_cost`, which only the second-order sweep needs."""
        names = ("curvature", "stage_cost")
        curvature, stage_cost = load_routines(
            self._equations, self._soft_constraints, "second_order", names
        )
        return curvature, stage_cost

    @property
    def averaging_routine(self) -> int:
        """The address of `around_orbit`, for a model whose one angle is fast."""
        return self._late_routine("averaging", "around_orbit")

    @property
    def coasting_routine(self) -> int:
        """The address of `coast_step`."""
        return self._late_routine("coasting", "coast_step")

    @property
    def spline_routines(self) -> list[int]:
        """The addresses of those that `SplineInterval` writes, in its order."""
        jobs = "flow", "system", "step", "costates"
        return [self._late_routine("spline", f"spline_{job}") for job in jobs]

    def _late_routine(self, group: RoutineGroup, name: str) -> int:
        if name not in self._late_routines:
            (self._late_routines[name],) = load_routines(self._equations, None, group, (name,))
        return self._late_routines[name]

    @property
    def constants(self) -> np.ndarray:
        """For any routine but `terminal`."""
        return self._rhs.constants

    @property
    def output_size(self) -> int:
        return layout.OUTPUT_BODIES + 4 * len(self.body_names)

    def point_at(self, state: np.typing.ArrayLike) -> np.ndarray:
        """The point at a state in the scenario's units, with full mass and no costates."""
        point = np.zeros(layout.ROW_WIDTH)
        cartesian = np.array([state], dtype=float) / self.state_unit
        point[: layout.COORDINATES] = self.dynamics.from_cartesian(cartesian)[0]
        point[layout.MASS] = 1.0
        if not np.isfinite(point).all():
            raise InputError(f"the model's coordinates cannot describe the state {state!r}")
        return point

    def params(self, smoothing: float = 1.0) -> np.ndarray:
        """The real engine at the given ρ1, with no virtual control and every path penalty off."""
        params = np.zeros(layout.PATH_PENALTIES + layout.PENALTY_SIZE * len(self.limits))
        params[layout.DURATION], params[layout.THRUST] = self.duration, self.thrust
        params[layout.EXHAUST_SPEED], params[layout.FUEL_WEIGHT] = self.exhaust_speed, 1.0
        params[layout.SMOOTHING], params[layout.START_TIME] = smoothing, self.start_time
        params[layout.PENALTY_WIDTHS] = [limit.scale for limit in self.limits]
        params[layout.STAY_FACTORS] = 1.0
        return params

    def boundaries(self, designs: np.ndarray) -> Boundaries:
        """Non-dimensional, and in the model's coordinates."""
        *times_days, states = self.space.boundaries(designs)
        return Boundaries._make(
            [*(t / self.time_days for t in times_days), self.coordinates(states)]
        )

    def coordinates(self, states: np.ndarray) -> np.ndarray:
        """The model's, of states in the scenario's units."""
        cartesian = states.reshape(-1, layout.COORDINATES) / self.state_unit
        return self.dynamics.from_cartesian(cartesian).reshape(states.shape)

    def at(self, design: np.ndarray | None) -> "ScaledProblem":
        """The same problem, with its free ends and times at these values."""
        if design is None or not len(self.space) or np.array_equal(design, self.design):
            return self
        ends = self.space.boundaries(design[None])
        twin = self._between(self.coordinates(ends.states[0, [0, -1]]))
        twin.design, twin.arrival_state, twin.nominal = (
            design,
            ends.arrival[0],
            self.nominal or self,
        )
        twin.start_days, twin.duration_days = float(ends.start[0]), float(ends.duration[0])
        twin.start_time = twin.start_days / self.time_days
        twin.duration = twin.duration_days / self.time_days
        if self.has_junctions:
            twin._place_junctions(ends)
        return twin

    def _place_junctions(self, ends: Boundaries) -> None:
        fractions = (ends.encounter_times[0] - self.start_days) / self.duration_days
        inner = self.coordinates(ends.states[0, 1:-1])
        self.junctions = self.junctions._replace(
            arrivals=fractions[::2],
            departures=fractions[1::2],
            before=inner[::2],
            after=inner[1::2],
        )

    def stay_states(self, junction: int, fractions: np.ndarray) -> np.ndarray:
        """In the scenario's units."""
        t_days = self.start_days + fractions * self.duration_days
        return self.space.stay_states(junction, self.design, t_days)

    def lasting(self, duration_days: float) -> "ScaledProblem":
        """The same problem at another duration, which must be free."""
        return self.at(self.space.changed(self.design, {DURATION_NAME: duration_days}))

    def with_thrust(self, thrust: float) -> "ScaledProblem":
        """The same problem, for another engine."""
        twin = self.as_a_step()
        twin.thrust = thrust
        return twin

    def as_spiral(self, stage_radians: float) -> "ScaledProblem":
        """Slow coordinates change so little in a turn that their stages can be long."""
        twin = self._variant()
        twin.is_spiral, twin.stage_radians = True, stage_radians
        return twin

    def holding_design(self, is_held: bool = True) -> "ScaledProblem":
        twin = self._variant()
        twin._holds_design = is_held
        return twin

    def _variant(self) -> "ScaledProblem":
        twin = copy.copy(self)
        twin.nominal = self.nominal or self
        return twin

    def releasing(self, condition: int | None) -> "ScaledProblem":
        twin = self._variant()
        twin.released_condition = condition
        return twin

    def with_soft_ends(self, soft_ends: SoftEnds | None) -> "ScaledProblem":
        twin = self._variant()
        twin.soft_ends = soft_ends
        return twin

    def pricing_time(self, price: float) -> "ScaledProblem":
        twin = self._variant()
        twin.time_price = price
        return twin

    def within(self, space: DesignSpace) -> "ScaledProblem":
        """The same problem, with other bounds on θ."""
        twin = self.as_a_step()
        twin.space = space
        return twin

    def as_a_step(self) -> "ScaledProblem":
        """A copy whose flights are never reported as the best attempt."""
        twin = copy.copy(self)
        twin.is_the_transfer = False
        return twin

    def window(self, start: float, end: float, points: np.ndarray) -> "ScaledProblem":
        """The transfer between two points, over this span of fractions. Ψ must fix the state."""
        twin = self._between(points[:, : layout.COORDINATES])
        twin.space, twin.design, twin.nominal = NOTHING_FREE, NOTHING_FREE.nominal, None
        twin.junctions = NO_JUNCTIONS
        twin.start_time, twin.is_the_transfer = self.start_time + start * self.duration, False
        twin.duration = (end - start) * self.duration
        twin.start_days = twin.start_time * self.time_days
        twin.duration_days = twin.duration * self.time_days
        return twin

    def _between(self, coordinates: np.ndarray) -> "ScaledProblem":
        twin = copy.copy(self)
        twin.departure, twin.arrival = ends = np.zeros((2, layout.ROW_WIDTH))
        ends[:, : layout.COORDINATES], ends[:, layout.MASS] = coordinates, 1.0
        twin._has_moved = True
        return twin

    def full_burn_delta_v(self, duration: float) -> float:
        """What the engine gives if it never stops, with a tenth of the mass left at the least."""
        burnt = min(0.9, self.thrust * duration / self.exhaust_speed)
        return -self.exhaust_speed * math.log1p(-burnt)

    def propagator(
        self, params: np.ndarray, most_steps: int = 1_000_000, trace: Trace = _NO_TRACE
    ) -> Propagator:
        """For flights with a copy of these parameters, in the calling thread only."""
        scratch = getattr(self._of_thread, "scratch", None)
        if scratch is None:
            scratch = self._of_thread.scratch = new_scratch(self._rhs)
        return Propagator(
            self.rhs, params.copy(), np.zeros(len(params)), scratch, trace, most_steps
        )

    def terminal(self, params: np.ndarray, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Ψ and its Jacobian in the seven states, at a final point."""
        out = np.empty(layout.TERMINAL_SIZE)
        arrays = (point.copy(), params, self.rhs.constants, np.zeros(layout.COORDINATES), out)
        _ROUTINE_TYPE(self._rhs.terminal)(1.0, *(array.ctypes.data for array in arrays))
        jacobian = out[layout.TERMINAL_JACOBIAN : layout.TERMINAL_HESSIAN]
        return out[: self.conditions], jacobian.reshape(-1, layout.STATES)[: self.conditions]

    def terminal_multipliers(self, params: np.ndarray, point: np.ndarray) -> np.ndarray:
        """The ν that best meets λ = Ψxᵀν at a final point."""
        _, jacobian = self.terminal(params, point)
        return np.asarray(np.linalg.lstsq(jacobian.T, point[layout.STATES : layout.CANONICAL])[0])

    def rates(self, params: np.ndarray, fraction: float, point: np.ndarray) -> np.ndarray:
        """F, per unit of flight."""
        out = np.zeros(self.state_rows * layout.ROW_WIDTH)
        arrays = (point.copy(), params, self._rhs.constants, np.zeros(len(params)), out)
        _ROUTINE_TYPE(self._rhs.rates)(fraction, *(array.ctypes.data for array in arrays))
        return out[: layout.CANONICAL]

    def event_rates(
        self, params: np.ndarray, fraction: float, point: np.ndarray, motions: np.ndarray
    ) -> np.ndarray:
        """For each row of `motions`, each event function's rate if the point moved so."""
        event_values = np.empty((len(motions), self.event_count, 2))
        for motion, out in zip(motions, event_values, strict=True):
            arrays = (point.copy(), params, self.rhs.constants, motion, out)
            _ROUTINE_TYPE(self.rhs.event_values)(fraction, *(array.ctypes.data for array in arrays))
        return event_values[:, :, 1]


_SCALED: WeakKeyDictionary[Transfer, dict[bool, ScaledProblem]] = WeakKeyDictionary()
# An end may fly a problem of its own, while the one that it belongs to is being built.
_LOCK = threading.RLock()


def scaled_problem(transfer: Transfer, soft: bool = False) -> ScaledProblem:
    """It is built on first use and never stored in the transfer."""
    with _LOCK:
        problems = _SCALED.setdefault(transfer, {})
        if soft not in problems:
            problems[soft] = ScaledProblem(transfer, soft)
        return problems[soft]
