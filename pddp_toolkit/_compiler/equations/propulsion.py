"""An engine's thrust, flow, availability and control law, as graph nodes."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np
import sympy

from pddp_toolkit._compiler.codegen.graph import Node
from pddp_toolkit._compiler.equations.translate import Translator, blaming, larger
from pddp_toolkit._compiler.layout import DURATION, SMOOTHING
from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.plugin_api.numeric import as_function
from pddp_toolkit._problem.plugin_api.shadow import SOFTENING_ALLOWANCE_RAD, discs_seen
from pddp_toolkit._problem.plugin_api.symbols import CARTESIAN, TIME, Parameter
from pddp_toolkit._problem.scenario.transfer import Transfer, state_unit
from pddp_toolkit.astro.epochs import DAY_S
from pddp_toolkit.astro.solar_system import G0_M_S2

# Keeps |p| differentiable at zero; it shortens the thrust by under one part in 1e15 at |p| = 1.
PRIMER_FLOOR = 1e-8
# Added to thrust and flow, so that their ratio is known where both vanish.
_IDLE = 1e-10
#: The scale of a switch in time, as a fraction of the flight. Such a switch needs little smoothing.
COAST_EDGE = 1e-3
#: If an encounter has a forced coast on one side only, the coast reaches this many ρ1 times that
#: scale into the other side. The engine is then fully off at the junction, where H is evaluated.
COAST_LEAD = 6.0
# Without propellant, the seventh state counts the engine's use, and falls by about this at most.
_METERED_FRACTION = 0.01
# The throttle ramps down this many ρ1 before a shadow, which is twelve widths, so that the true
# edge cuts off almost no thrust even in a graze. This lead fades out when ρ1 exceeds
# _LEAD_SMOOTHING.
_SHADOW_LEAD, _LEAD_SMOOTHING = 6.0, 3e-3
# The length of a list of spans is padded to a power of this, so that few lengths are compiled.
_PADDING = 4
_WANTED = sympy.symbols("wanted:3")


class Rating(NamedTuple):
    """The greatest thrust that the plan may use at the ends, and the exhaust speed there."""

    thrust_n: float
    exhaust_m_s: float
    #: Without propellant the mass is constant, and the exhaust speed only scales the measure of
    #: use.
    uses_propellant: bool


class TiedCoast(NamedTuple):
    """A forced coast that moves with one end of a leg."""

    #: The index among the legs' ends. A coast follows an even one, and precedes an odd one.
    end: int
    days: float
    #: The constant that places it. For the first and the last end it is the coast's length over
    #: the scale, and for an encounter it is that end's fraction of the flight.
    slot: int


def uses_propellant(transfer: Transfer) -> bool:
    with blaming(transfer.engine, "flow"):
        return not sympy.sympify(transfer.engine.flow(CARTESIAN, TIME), strict=True).is_zero


class Propulsion:
    """The engine's nodes. `thrust` and `flow` are fractions of the rating.

    `push` is the optimal control on the axes of B's columns, as a fraction of `thrust`. `gain` is
    its projection on −p, for the primer vector p; it is |p| if the engine can point anywhere.
    """

    def __init__(
        self,
        transfer: Transfer,
        translate: Translator,
        primer: Sequence[Node],
        thrust_axes: Callable[[], list[list[Node]]],
    ) -> None:
        self._transfer, self._engine, self._translate = transfer, transfer.engine, translate
        graph = self._graph = translate.graph
        self.primer_squared = graph.dot(primer, primer)
        self.gain = self.primer_size = (self.primer_squared + PRIMER_FLOOR**2) ** 0.5
        #: The unit vector along −p, which the control law takes as its argument.
        self.wanted = self.push = [-part / self.primer_size for part in primer]
        self.is_steered = self._engine._has_own_law or self._engine.sun_angle_deg is not None
        #: The switches that are a part of the throttle, each with the value that must be positive.
        self.ramps: dict[Node, Node] = {}
        self.tied_coasts: list[TiedCoast] = []
        #: What to add to some constants, by their slots, to allow thrust in the reserved coasts.
        self.releases: dict[int, float] = {}
        #: What is added to λm/c in the switching function, to hold the engine on.
        self.urge = self._within(self._engine._holds.on)
        self._add_output()
        for factor in [*self._availabilities(), *self._encounter_coasts()]:
            self.thrust, self.flow, self.power = (factor * part for part in self._output)
        if self.is_steered:
            self._steer(thrust_axes())
        # The cache of scaled problems holds this object, and is keyed weakly by the transfer. A
        # reference to the transfer here would keep that entry alive for ever.
        del self._transfer

    @property
    def _output(self) -> tuple[Node, Node, Node]:
        return self.thrust, self.flow, self.power

    @property
    def is_steady(self) -> bool:
        """Whether thrust and flow are constant, and neither direction nor throttle is bound."""
        is_even = all(part.equals(1) for part in self._output)
        is_free = self.urge.equals(0) and not self.is_steered
        return is_even and is_free and self.rating.uses_propellant

    def _add_output(self) -> None:
        engine, one = self._engine, self._graph.number(1)
        thrust, flow, power = (self._expression(name) for name in ("thrust", "flow", "power"))
        thrust_n, flow_kg_s = self._greatest(thrust, flow)
        self.thrust = self._rated_fraction("thrust", thrust, thrust_n)
        self.flow = self._rated_fraction("flow", flow, flow_kg_s) if flow_kg_s else self.thrust
        self.flow_per_thrust = one
        if self.flow is not self.thrust:
            self.flow_per_thrust = (self.flow + _IDLE) / (self.thrust + _IDLE)

        mass_kg, span_s = self._transfer.spacecraft.mass_kg, self._transfer.span_days * DAY_S
        metered_kg_s = _METERED_FRACTION * mass_kg / span_s
        exhaust_m_s = thrust_n / (flow_kg_s or metered_kg_s)
        # The stated value is used exactly, since a stored decision vector of an unstable flight is
        # sensitive to rounding.
        stated_m_s = (self._transfer.spacecraft.isp_s or 0.0) * G0_M_S2
        if math.isclose(exhaust_m_s, stated_m_s, rel_tol=1e-15):
            exhaust_m_s = stated_m_s
        self.rating = Rating(engine._planned_share * thrust_n, exhaust_m_s, bool(flow_kg_s))
        #: The power that a `power` of 1 stands for.
        self.power_kw = 1e-3 * thrust_n * exhaust_m_s / 2 if flow_kg_s else 0.0
        self.power = self.thrust if self.flow is self.thrust else self.thrust / self.flow_per_thrust
        if power is not None:
            with blaming(engine, "power"):
                self.power, self.power_kw = self._translate(power), 1.0

    def _expression(self, method: str) -> Any:
        with blaming(self._engine, method):
            given = getattr(self._engine, method)(CARTESIAN, TIME)
            if given is None and method == "power":
                return None
            if not isinstance(given, sympy.Expr | int | float | np.number):
                raise InputError(f"expected a SymPy expression or a number, not {given!r}")
            expression = sympy.sympify(given, strict=True)
            if not _is_constant(expression):
                self._translate(expression)
            return expression

    def _rated_fraction(self, method: str, expression: Any, rated: float) -> Node:
        if _is_constant(expression):
            return self._graph.number(1)
        with blaming(self._engine, method):
            return self._translate(expression) * self._translate.constant(1 / rated)

    def _greatest(self, thrust: Any, flow: Any) -> tuple[float, float]:
        """Return the greatest thrust at either end's state during the flight, and its flow."""
        transfer, both = self._transfer, sympy.Tuple(thrust, flow)
        if _is_constant(both):
            numbers = {symbol: symbol.value for symbol in both.free_symbols}
            rows = np.array([both.xreplace(numbers)], dtype=float)
        else:
            ends = np.array([transfer.departure, transfer.arrival]) / state_unit(transfer.dynamics)
            duration = transfer.duration_days * DAY_S / transfer.dynamics.time_s
            times, states = np.linspace(0, duration, 9).repeat(2), np.tile(ends, (9, 1))
            with np.errstate(all="ignore"):
                rows = as_function(both, CARTESIAN)(times, *states.T, 1.0)
        name = type(self._engine).__name__
        if not (np.isfinite(rows).all() and rows.min() >= 0):
            raise InputError(f"{name}: its thrust or flow is negative or not finite at an end")
        thrust_n, flow_kg_s = rows[rows[:, 0].argmax()].tolist()
        if not thrust_n:
            raise InputError(
                f"{name} gives no thrust at either end of the transfer; if it runs on sunlight, "
                "check that its arrays give a thruster's least power there, beyond any bus_power_kw"
            )
        if not (flow_kg_s or flow.is_zero):
            raise InputError(f"{name}: its flow is zero at an end; if it always is, return 0")
        return thrust_n, flow_kg_s

    def _availabilities(self) -> list[Node]:
        """Factors that are 0 while the engine must be off, or below 1 while it keeps a reserve."""
        engine, translate, graph = self._engine, self._translate, self._graph
        factors = []
        for name, caster in engine._casters.items():
            assert engine.light is not None
            sun, body, apart = discs_seen(engine.light, name, caster, CARTESIAN, TIME)
            clearance = translate((apart - SOFTENING_ALLOWANCE_RAD) / (sun + body) - 1)
            smoothing = graph.argument("params", SMOOTHING)
            lead = _SHADOW_LEAD * smoothing / (1 + (smoothing / _LEAD_SMOOTHING) ** 2)
            factors.append(translate.switch(clearance - lead))
            self.ramps[factors[-1]] = clearance

        def beyond(time: Node, days: float, end: int | None = None, release: float = 0.0) -> Node:
            """Make a switch that is 1 once `time` exceeds `days`."""
            scale = COAST_EDGE * self._transfer.duration_days
            day = self._transfer.dynamics.time_s / DAY_S
            rate, edge = translate.constant(day / scale), translate.constant(days / scale)
            if end is not None:
                self.tied_coasts.append(TiedCoast(end, days, edge.detail[1]))
            if release:
                self.releases[edge.detail[1]] = release / scale
            return translate.switch(time * rate - edge)

        fraction, duration = graph.argument("fraction"), graph.argument("params", DURATION)
        if engine.coast_first_days:
            factors.append(beyond(fraction * duration, engine.coast_first_days, 0))
        if engine._last_coast_days:
            last = 2 * len(self._transfer.encounters) + 1
            left, release = (1 - fraction) * duration, -engine.reserve_last_days
            factors.append(beyond(left, engine._last_coast_days, last, release))
        for i, (start, end) in enumerate(engine._windows_days):
            # A window that starts after its end is empty.
            release = 2 * (end - start) * (i >= len(engine.coast_windows_days))
            has_begun = beyond(translate(TIME), start, release=release)
            factors.append(1 - has_begun * beyond(-translate(TIME), -end))
        if engine.reserve_thrust_days:
            reserve = translate.constant(engine.reserve_thrust)
            factors.append(1 - reserve * self._within([engine.reserve_thrust_days]))
        return factors + [1 - self._within(off) for off in [engine._holds.off] if off]

    def _within(self, spans_days: Sequence[tuple[float, float]]) -> Node:
        """Make one switch that is 1 within any of these spans."""
        if not spans_days:
            return self._graph.number(0)
        translate, scale = self._translate, COAST_EDGE * self._transfer.duration_days
        count = _PADDING ** max(1, math.ceil(math.log(len(spans_days) - 0.5, _PADDING)))
        time = translate(TIME) * translate.constant(self._transfer.dynamics.time_s / DAY_S / scale)
        depths = [
            -larger(
                translate.constant(start / scale) - time, time - translate.constant(end / scale)
            )
            for start, end in islice(cycle(spans_days), count)
        ]
        return translate.switch(reduce(larger, depths))

    def _encounter_coasts(self) -> list[Node]:
        """Factors that are 0 from shortly before an encounter until shortly after it."""
        transfer, translate, graph = self._transfer, self._translate, self._graph
        scale_days = COAST_EDGE * transfer.duration_days

        def within(end: int, days: float | None) -> Node:
            clock, rate = translate.constant(0.0), transfer.dynamics.time_s / DAY_S / scale_days
            self.tied_coasts.append(TiedCoast(end, days or 0.0, clock.detail[1]))
            after = (graph.argument("fraction") - clock) * graph.argument("params", DURATION)
            length = COAST_LEAD * graph.argument("params", SMOOTHING)
            if days:
                length = translate.constant(days / scale_days)
            return translate.switch(length + after * translate.constant(rate if end % 2 else -rate))

        return [
            1 - within(2 * j + 1, each.coast_before_days) * within(2 * j + 2, each.coast_after_days)
            for j, each in enumerate(transfer.encounters)
            if each.coast_before_days or each.coast_after_days
        ]

    def _steer(self, axes: list[list[Node]]) -> None:
        """Apply the steering limits. `axes` has a Cartesian row for each column of B."""
        graph = self._graph
        wanted = [graph.dot(self.push, column) for column in zip(*axes, strict=True)]
        if self._engine.sun_angle_deg is None:
            self._translate.define(_WANTED, wanted)
            with blaming(self._engine, "steer"), self._translate.refusing_switches():
                push = self._translate.vector(self._engine.steer(_WANTED, CARTESIAN, TIME), 3)
            reach = graph.dot(wanted, push)
        else:
            reach, push = self._within_sun_angle(wanted, *self._engine.sun_angle_deg)
        self.gain, self.push = self.primer_size * reach, [graph.dot(axis, push) for axis in axes]

    def _within_sun_angle(
        self, wanted: list[Node], least_deg: float, greatest_deg: float
    ) -> tuple[Node, list[Node]]:
        """The nearest allowed direction lies in the plane of the Sun and the wanted one."""
        graph, translate = self._graph, self._translate
        sunward = [-part for part in translate.vector(self._engine.sunlight(CARTESIAN, TIME)[1])]
        along = graph.dot(wanted, sunward)
        across = [w - along * s for w, s in zip(wanted, sunward, strict=True)]
        most, least = (
            translate.constant(math.cos(math.radians(a))) for a in (least_deg, greatest_deg)
        )

        def turned(rounding: Node) -> tuple[Node, Node, Node]:
            aside = (graph.dot(across, across) + rounding * rounding) ** 0.5
            cosine = along * (along * along + aside * aside) ** -0.5
            cosine = -larger(-larger(cosine, least), -most)
            return cosine, (1 + 1e-15 - cosine * cosine) ** 0.5, aside

        # The thrust direction jumps where the wanted direction crosses the Sun's line. H smooths
        # that ridge as it does the throttle's switch, and stays convex in p.
        cosine, sine, aside = turned(graph.argument("params", SMOOTHING) * 0.5)
        reach = cosine * along + sine * aside
        cosine, sine, aside = turned(graph.number(1e-12))
        return reach, [cosine * s + sine * a / aside for s, a in zip(sunward, across, strict=True)]


def _is_constant(expression: Any) -> bool:
    return all(isinstance(symbol, Parameter) for symbol in expression.free_symbols)
