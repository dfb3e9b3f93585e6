"""The equations of a flight under a stored command, with the errors of a real engine.

    u = σ (1 + boost) steer(w + turn) + (1 − σ) trim steer(trim direction)
    σ = logistic(2 (S + offset)/ρ1)

The nominal's direction w and switching function S are functions of time alone. The engine's control
law `steer` and its available thrust are those of the true state, so no command can exceed them.
"""

import math
from collections.abc import Sequence

from pddp_toolkit._compiler import command_layout as command
from pddp_toolkit._compiler import layout
from pddp_toolkit._compiler.codegen.graph import Node, directional, substituted
from pddp_toolkit._compiler.codegen.routines import Routine, Writable
from pddp_toolkit._compiler.equations.equations import Equations
from pddp_toolkit._compiler.equations.propulsion import PRIMER_FLOOR

# This keeps a unit vector and its derivatives finite at zero.
_TINY = 1e-50


class Commanded:
    """Derives the routines of a guided flight. `extra` holds the command, unless stated."""

    def __init__(self, equations: Equations) -> None:
        self._equations, self._graph = equations, equations.graph
        self._point = equations.point

    def routines(self) -> dict[str, Writable]:
        return {
            "guided_rates": self._rates(),
            "guided_events": self._events(),
            "guided_outputs": self._outputs(),
            "steer": self._steering(),
            "wanted": self._wanted(),
        }

    def _extra(self, first: int, count: int) -> list[Node]:
        return [self._graph.argument("extra", first + i) for i in range(count)]

    def _param(self, index: int) -> Node:
        return self._graph.argument("params", index)

    def _unit(self, vector: Sequence[Node], floor: float = _TINY) -> list[Node]:
        inverse = (self._graph.dot(vector, vector) + floor**2) ** -0.5
        return [part * inverse for part in vector]

    def _steer(self, wanted: Sequence[Node]) -> list[Node]:
        engine = self._equations.engine
        return substituted(engine.push, dict(zip(engine.wanted, self._unit(wanted), strict=True)))

    def _polynomials(self) -> list[Node]:
        """S, and the three components of −p."""
        first, last = self._extra(command.FIRST, 2)
        variable = (2 * self._graph.argument("fraction") - first - last) / (last - first)
        values, count = [], command.DEGREE + 1
        for i in range(4):
            values.append(self._graph.number(0))
            for coefficient in reversed(self._extra(command.POLYNOMIALS + i * count, count)):
                values[i] = values[i] * variable + coefficient
        return values

    def _command(self) -> tuple[list[Node], Node]:
        """The push on the axes of B's columns, and the throttle, as fractions of full throttle."""
        boost, trim, *trim_direction = self._extra(command.BOOST, 5)
        width = self._param(layout.SMOOTHING) / 2
        on = (self._point[command.SWITCHING] / width).apply("logistic")
        nominal = self._unit(self._polynomials()[1:], PRIMER_FLOOR)
        turned = [a + b for a, b in zip(nominal, self._extra(command.TURN, 3), strict=True)]
        burn, trim = on * (1 + boost), (1 - on) * trim
        *probe, probe_flow = self._extra(command.PROBE, command.CHANNELS)
        pushes = zip(self._steer(turned), self._steer(trim_direction), probe, strict=True)
        return [burn * a + trim * b + c for a, b, c in pushes], burn + trim + probe_flow

    def _available(self) -> list[Node]:
        """The thrust and the flow of full throttle, as fractions of the rating."""
        engine = self._equations.engine
        sharp = self._equations.sharp([engine.thrust, engine.flow])
        return [math.prod(engine.ramps, start=part) for part in sharp]

    def _actual(self) -> tuple[list[Node], Node]:
        """The push and the flow that the engine gives, as fractions of the rating."""
        (push, throttle), (thrust, flow) = self._command(), self._available()
        excess, *rotation = self._extra(command.ERRORS, command.ERROR_COUNT)
        factor = (1 + excess) * (1 - self._graph.argument("extra", command.IS_OUT))
        factor = factor.apply("if_positive", factor, self._graph.number(0))
        # Cayley's form of a rotation keeps the length exactly, and needs no sine.
        once = _cross(rotation, push)
        twice, scale = _cross(rotation, once), (1 + self._graph.dot(rotation, rotation) / 4) ** -1
        turned = [u + scale * (a + b / 2) for u, a, b in zip(push, once, twice, strict=True)]
        return [factor * thrust * part for part in turned], factor * flow * throttle

    def _rates(self) -> Routine:
        equations, graph, (push, flow) = self._equations, self._graph, self._actual()
        rated = self._param(layout.THRUST)
        per_push = rated / equations.mass
        rows = zip(equations.sharp(equations.drift), equations.thrust_map, strict=True)
        rates = [drift + per_push * graph.dot(row, push) for drift, row in rows]
        rates.append(-rated * flow / self._param(layout.EXHAUST_SPEED))
        sums = [per_push * self._available()[0], per_push * graph.dot(push, push) ** 0.5]
        duration, clock = self._param(layout.DURATION), graph.argument("fraction")
        scaled = [
            *(rate * duration for rate in rates),
            *directional(self._polynomials()[:1], {clock: graph.number(1)}),
            *(rate * duration for rate in sums),
        ]
        return Routine.of(scaled + [graph.number(0)] * (layout.ROW_WIDTH - len(scaled)))

    def _events(self) -> Routine:
        """The routine of the event functions, in their usual order; `extra` has the point's rates.

        A g that reads the costates or estimates a stay has no meaning here, and is −1.
        """
        equations, graph = self._equations, self._graph
        path = [
            graph.number(-1) if limit.reads_costates or limit.longest_stay else g
            for limit, g in zip(equations.limits, equations.path, strict=True)
        ]
        switching = self._point[command.SWITCHING]
        values = [switching, *path, *equations.switches.values(), *equations.regions]
        return Routine.of(equations.with_rates(values))

    def _outputs(self) -> Routine:
        equations, thrust, (actual, flow) = self._equations, self._available()[0], self._actual()

        def cartesian(push: Sequence[Node]) -> list[Node]:
            rates = (self._graph.dot(row, push) for row in equations.thrust_map)
            return directional(equations.cartesian[3:], dict(zip(self._point, rates, strict=False)))

        commanded = cartesian([thrust * part for part in self._command()[0]])
        return Routine.of([*equations.cartesian, *commanded, *cartesian(actual), thrust, flow])

    def _steering(self) -> Routine:
        """The control law and its Jacobian; `extra` holds the wanted direction, of any length."""
        wanted = self._extra(0, 3)
        push = self._steer(wanted)
        columns = [directional(push, {part: self._graph.number(1)}) for part in wanted]
        return Routine.of([*push, *(node for row in zip(*columns, strict=True) for node in row)])

    def _wanted(self) -> Routine:
        """The vector −p at a point of the nominal, which has costates."""
        costate = self._point[layout.STATES : layout.STATES + layout.COORDINATES]
        columns = zip(*self._equations.thrust_map, strict=True)
        return Routine.of([-self._graph.dot(column, costate) for column in columns])


def _cross(a: Sequence[Node], b: Sequence[Node]) -> list[Node]:
    return [a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))]
