"""A transfer's equations in non-dimensional units, and the compiled routines that evaluate them."""

import math
import threading
from functools import cached_property

import numpy as np

from pddp_toolkit._compiler import layout
from pddp_toolkit._compiler.codegen.graph import ancestors
from pddp_toolkit._compiler.equations.equations import Equations
from pddp_toolkit._compiler.equations.hamiltonian import RoutineGroup, state_rows
from pddp_toolkit._compiler.equations.machine_code import load_routines
from pddp_toolkit._compiler.equations.propulsion import COAST_EDGE
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.integrators.dop853_step import new_scratch
from pddp_toolkit._flight.integrators.far_stage import fly_stage_address
from pddp_toolkit._flight.integrators.propagator import CompiledRhs
from pddp_toolkit._problem.scenario.transfer import Transfer, state_unit
from pddp_toolkit.astro.epochs import DAY_S

# A flight that sinks this fraction of a radius into a body is abandoned. A path penalty can still
# push a shallower one out.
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


class Model:
    """The dynamics, the engine and the path constraints, which every variant of a problem shares.

    With `soft`, path constraints are violation integrals, as published, instead of penalties.
    """

    def __init__(self, transfer: Transfer, soft: bool) -> None:
        dynamics, craft = transfer.dynamics, transfer.spacecraft
        self._equations = equations = Equations(transfer)
        self.dynamics, self.soft = dynamics, soft
        self.limits = equations.limits
        self.body_names = tuple(equations.bodies)
        self.conditions, self.is_cartesian = len(equations.terminal), equations.is_cartesian
        #: False if the user has given terminal conditions in place of an arrival state.
        self.has_arrival_state = transfer.terminal is None
        self.has_stage_cost = not equations.stage_cost.equals(0)
        self.state_unit = state_unit(dynamics)
        self.speed_m_s = 1e3 * dynamics.length_km / dynamics.time_s
        self.time_days = dynamics.time_s / DAY_S

        engine = equations.engine
        self.rating, self.power_kw = engine.rating, engine.power_kw
        self.is_steady, self.is_steered = engine.is_steady, engine.is_steered
        #: The engine's rated thrust, as an acceleration at the initial mass.
        self.rated_thrust = self.rating.thrust_n / craft.mass_kg * dynamics.time_s / self.speed_m_s
        self.exhaust_speed = self.rating.exhaust_m_s / self.speed_m_s
        self.tied_coasts, self.releases = tuple(engine.tied_coasts), engine.releases
        self.coast_scale_days = COAST_EDGE * transfer.duration_days
        self.coast_windows = np.ravel(transfer.engine._windows_days) / self.time_days

        self.has_state_switches = not set(equations.point).isdisjoint(ancestors(equations.switches))
        #: Whether anything depends on the mass, besides the acceleration that a thrust gives.
        self.reads_mass = equations.point[layout.MASS] in ancestors(
            [*equations.drift, *equations.path, *equations.terminal, engine.thrust, engine.flow]
        )
        #: Where the switches lie among the event functions; the regions follow them.
        self.switch_events = range(
            1 + len(self.limits), 1 + len(self.limits) + len(equations.switches)
        )
        #: Whether the smooth Hamiltonian gives the state other rates than the physics does.
        self.is_smoothed = bool(equations.switches) or engine.is_steered or equations.cuts_series
        self.cuts_series, self.slot_of = equations.cuts_series, equations.slot_of
        self.event_count = self.switch_events.stop + len(equations.regions)

        integrals = sum(not limit.is_surface for limit in self.limits) if soft else 0
        self._soft_constraints = integrals if soft else None
        addresses = load_routines(equations, self._soft_constraints, "flight", _ROUTINES)
        ceilings = [_CRASH_DEPTH * s.scale if s.is_surface else math.inf for s in self.limits]
        self.state_rows = state_rows(integrals)
        #: Its terminal conditions are those of the transfer's nominal arrival.
        self.nominal_rhs = CompiledRhs(
            **dict(zip(_ROUTINES, addresses, strict=True)),
            state_rows=self.state_rows,
            integrals=integrals,
            constants=equations.constants,
            ceilings=np.array(ceilings, dtype=float),
            limiting_events=self.switch_events.stop,
            events=self.event_count,
            fly_stage_address=fly_stage_address(),
        )
        self._late_routines: dict[str, int] = {}
        self._of_thread = threading.local()

    def rhs_arriving_at(self, arrival: np.ndarray) -> CompiledRhs:
        """The routines, with the terminal conditions moved to this point."""
        if not self.has_arrival_state:
            return self.nominal_rhs
        # The constants include long tables, and a thread asks for one arrival many times in a row.
        last = getattr(self._of_thread, "arrival", None)
        if last is None or last[0] is not arrival:
            constants = self.constants.copy()
            constants[self._equations.arrival_slots] = arrival[: layout.COORDINATES]
            last = self._of_thread.arrival = arrival, self.nominal_rhs._replace(constants=constants)
        rhs: CompiledRhs = last[1]
        return rhs

    def with_coasts_at(
        self, rhs: CompiledRhs, clocks: np.ndarray, duration_days: float
    ) -> CompiledRhs:
        """The routines, with the forced coasts moved to legs that end at these fractions."""
        constants, scales = rhs.constants.copy(), duration_days / self.coast_scale_days
        for end, _, slot in self.tied_coasts:
            if end == 0:
                constants[slot] += clocks[end] * scales
            elif end == len(clocks) - 1:
                constants[slot] += (1 - clocks[end]) * scales
            else:
                constants[slot] = clocks[end]
        return rhs._replace(constants=constants)

    @property
    def scratch(self) -> np.ndarray:
        """The integrator's working memory for the calling thread."""
        scratch = getattr(self._of_thread, "scratch", None)
        if scratch is None:
            scratch = self._of_thread.scratch = new_scratch(self.nominal_rhs)
        return scratch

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
        """The addresses of the routines that `SplineInterval` writes, in its order."""
        jobs = "flow", "system", "step", "costates"
        return [self._late_routine("spline", f"spline_{job}") for job in jobs]

    def guided_routine(self, name: str) -> int:
        """The address of one of the routines that `Commanded` writes."""
        return self._late_routine("guided", name)

    def _late_routine(self, group: RoutineGroup, name: str) -> int:
        """Return the address of a routine that is compiled only when it is first needed."""
        if name not in self._late_routines:
            (self._late_routines[name],) = load_routines(self._equations, None, group, (name,))
        return self._late_routines[name]

    @property
    def constants(self) -> np.ndarray:
        """The numbers that every routine reads; `terminal` needs those of `rhs_arriving_at`."""
        return self.nominal_rhs.constants

    @cached_property
    def reads_time(self) -> bool:
        """Whether a flight depends on the date on which it starts."""
        equations, engine = self._equations, self._equations.engine
        nodes = [*equations.drift, *equations.cartesian, *equations.path]
        nodes += [engine.thrust, engine.gain, engine.flow]
        return equations.graph.argument("params", layout.START_TIME) in ancestors(nodes)

    @property
    def arrival_slot(self) -> int:
        """The index of the arrival's first coordinate among the constants. The others follow it."""
        return self._equations.arrival_slots[0]

    @property
    def output_size(self) -> int:
        return layout.OUTPUT_BODIES + 4 * len(self.body_names)

    def coordinates(self, states: np.ndarray, t_days: np.typing.ArrayLike = 0.0) -> np.ndarray:
        """The model's coordinates of states in the scenario's units.

        Their times matter only to orbital elements about a moving body.
        """
        t = np.broadcast_to(t_days, states.shape[:-1]).ravel() / self.time_days
        cartesian = states.reshape(-1, layout.COORDINATES) / self.state_unit
        return self.dynamics._coordinates_at(cartesian, t).reshape(states.shape)

    def point_at(self, state: np.typing.ArrayLike, t_days: float = 0.0) -> np.ndarray:
        """The point at a state in the scenario's units, with full mass and no costates."""
        point = np.zeros(layout.ROW_WIDTH)
        point[: layout.COORDINATES] = self.coordinates(np.array(state, dtype=float), t_days)
        point[layout.MASS] = 1.0
        if not np.isfinite(point).all():
            raise InputError(f"the model's coordinates cannot describe the state {state!r}")
        return point
