"""Everything that follows from the Hamiltonian, as routines for the code generator.

    H = λ·f0 − (T a ρ1/2) softplus(2S/ρ1) − ε |p|²/2 + Σ η ρ2 e^κ softplus(g/ρ2 − κ)
    p = Bᵀλ        S = |p|/m + (b/a)(λm/c − 1)

The engine gives the fractions a of its rated thrust T, and b of its rated flow T/c. If it cannot
point everywhere, the farthest that it can push against p takes the place of |p|.

Each term is differentiated separately, so that the code can skip those that are switched off.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from pddp_toolkit._compiler import layout
from pddp_toolkit._compiler.codegen.angle_routine import AngleRoutine
from pddp_toolkit._compiler.codegen.coast_step import CoastStep
from pddp_toolkit._compiler.codegen.collocation_step import CollocationStep
from pddp_toolkit._compiler.codegen.graph import Node, directional, gradient, hessian
from pddp_toolkit._compiler.codegen.routines import Block, Routine, Writable
from pddp_toolkit._compiler.codegen.transition_step import TransitionStep
from pddp_toolkit._compiler.equations.commanded import Commanded
from pddp_toolkit._compiler.equations.equations import Equations
from pddp_toolkit._compiler.equations.spline_interval import SplineInterval
from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    MASS,
    ROW_WIDTH,
    SATURATION,
    STATES,
)

#: Each group of routines is compiled when it is first needed.
RoutineGroup: TypeAlias = Literal[
    "flight", "second_order", "averaging", "coasting", "spline", "guided"
]
# An event function is given this value while it should not limit the steps.
_FAR = 1e9


@dataclass(frozen=True)
class _Term:
    """A term of H, or else the rate of the `integral`-th violation integral."""

    value: Node
    gates: Sequence[Node]
    is_costly: bool = True
    integral: int | None = None


def state_rows(integrals: int) -> int:
    """Rows that hold a point and its violation integrals, which come before the rows of Φ."""
    return 1 + -(-integrals // ROW_WIDTH)


class Hamiltonian:
    """Derives the routines of one model.

    If `soft_constraints` is a number, the path constraints do not enter the costate equations. That
    many of them are integrated as extra states instead, ds/dt = ρ2 softplus(g/ρ2), as in the paper.
    """

    def __init__(self, equations: Equations, soft_constraints: int | None) -> None:
        self._equations = equations
        graph = self._graph = equations.graph
        point = self._point = equations.point
        params = self._params = [
            graph.argument("params", i)
            for i in range(layout.PATH_PENALTIES + layout.PENALTY_SIZE * len(equations.path))
        ]
        self._duration = params[layout.DURATION]
        self._integrals, self._has_penalties = soft_constraints or 0, soft_constraints is None
        self._first_tangent = state_rows(self._integrals)

        costate, engine = point[STATES : STATES + COORDINATES], equations.engine
        self._switching = (
            engine.gain / equations.mass
            + engine.flow_per_thrust * point[STATES + MASS] / params[layout.EXHAUST_SPEED]
            - engine.flow_per_thrust * (params[layout.FUEL_WEIGHT] - engine.urge)
        )
        thrust, virtual_gain = params[layout.THRUST], params[layout.VIRTUAL_GAIN]
        width = params[layout.SMOOTHING] / 2
        switch = self._switching / width
        self._throttle = switch.apply("logistic")
        self._energy_term = _Term(virtual_gain * engine.primer_squared * -0.5, [virtual_gain])
        gates = [thrust, switch + SATURATION]
        self._terms = [
            _Term(graph.dot(costate, equations.drift), [], is_costly=False),
            _Term(-(thrust * width * engine.thrust) * switch.apply("softplus"), gates),
            self._energy_term,
        ]
        for j, g in enumerate(equations.path):
            weight, width = params[layout.PENALTY_WEIGHTS][j], params[layout.PENALTY_WIDTHS][j]
            near, exponential_depth = g + width * SATURATION, params[layout.EXPONENTIAL_DEPTH]
            if soft_constraints is None:
                height = weight * width * exponential_depth.apply("exp")
                penalty = height * (g / width - exponential_depth).apply("softplus")
                self._terms.append(_Term(penalty, [weight, near]))
            elif j < soft_constraints:
                violation = width * (g / width).apply("softplus")
                self._terms.append(_Term(violation, [near], integral=j))

    def routines(self, group: RoutineGroup) -> dict[str, Writable]:
        if group == "averaging":
            return {"around_orbit": self._around_orbit()}
        if group == "coasting":
            return {"coast_step": self._coast_step()}
        if group == "spline":
            return SplineInterval(self._equations).routines()
        if group == "guided":
            return Commanded(self._equations).routines()
        if group == "second_order":
            return {"curvature": self._curvature(), "stage_cost": self._stage_cost()}
        variations = self._variations()
        collocation: dict[str, Writable] = {
            "collocate": CollocationStep(self._point, variations.blocks[: len(self._terms)]),
            "transition_step": TransitionStep(variations.blocks),
        }
        return (collocation if self._has_penalties else {}) | {
            "rates": self._rates(),
            "variations": variations,
            "event_values": self._event_values(),
            "outputs": self._outputs(),
            "terminal": self._terminal(),
        }

    def _vector_field(self, term: _Term) -> dict[int, Node]:
        """The term's contribution to the rates per unit of flight, by index in the state rows."""
        if term.integral is not None:
            return {ROW_WIDTH + term.integral: term.value * self._duration}
        slope = gradient(term.value * self._duration, self._point)
        return dict(enumerate([*slope[STATES:], *(-part for part in slope[:STATES])]))

    def _rates(self) -> Routine:
        blocks = [*map(self._rate_block, self._terms), *self._sharpening()]
        return Routine(self._first_tangent * ROW_WIDTH, blocks)

    def _true_throttle(self) -> Node:
        (throttle,) = self._equations.sharp([self._throttle])
        return math.prod(self._equations.engine.ramps, start=throttle)

    def _sharpening(self) -> list[Block]:
        """The correction from the smoothed rates of the state to the true ones, if they differ."""
        equations, engine, params = self._equations, self._equations.engine, self._params
        if not (equations.switches or engine.is_steered):
            return []
        burn = params[layout.THRUST] * self._true_throttle()
        thrust_fraction, flow_fraction = equations.sharp([engine.thrust, engine.flow])
        push = [burn * thrust_fraction * part / equations.mass for part in engine.push]
        rows = zip(equations.sharp(equations.drift), equations.thrust_map, strict=True)
        rates = [drift + self._graph.dot(row, push) for drift, row in rows]
        rates.append(-burn * flow_fraction / params[layout.EXHAUST_SPEED])
        drift, thrust = map(self._vector_field, self._terms[:2])
        changes = {i: rate * self._duration - drift[i] - thrust[i] for i, rate in enumerate(rates)}
        return [Block([params[layout.IS_SHARP]], changes)]

    def _rate_block(self, term: _Term) -> Block:
        rates = self._vector_field(term)
        if term.is_costly and term.integral is None:
            # L = H − λ·∂H/∂λ, to which the drift adds nothing.
            work = self._graph.dot(self._point[STATES:], [rates[i] for i in range(STATES)])
            rates[layout.COST] = term.value * self._duration - work
        if term is self._energy_term:
            rates[layout.VIRTUAL_DELTA_V] = (
                self._params[layout.VIRTUAL_GAIN]
                * self._duration
                * self._equations.engine.primer_size
            )
        return Block(term.gates, rates)

    def _variations(self) -> Routine:
        """The rates, then dΦ/dt = Fy Φ; `extra` is the direction in which the parameters move."""
        direction = {node: self._graph.argument("extra", i) for i, node in enumerate(self._params)}
        del direction[self._params[layout.START_TIME]]
        blocks = []
        for term in self._terms:
            block = self._rate_block(term)
            if term.integral is None:
                second = hessian(term.value * self._duration, self._point)
                jacobian = [*second[STATES:], *([-part for part in row] for row in second[:STATES])]
                rows = range(CANONICAL)
            else:
                jacobian = [gradient(term.value * self._duration, self._point)]
                rows = range(CANONICAL + term.integral, CANONICAL + term.integral + 1)
            forcing = directional(list(self._vector_field(term).values()), direction)
            for row, partials, param_column in zip(rows, jacobian, forcing, strict=True):
                block.rows[self._first_tangent + row] = self._times_transition(partials)
                block.param_column[self._first_tangent + row] = param_column
            blocks.append(block)
        rows_out = self._first_tangent + CANONICAL + self._integrals
        return Routine(
            self._first_tangent * ROW_WIDTH,
            blocks + self._sharpening(),
            range(self._first_tangent, rows_out),
        )

    def _around_orbit(self) -> AngleRoutine:
        equations, engine = self._equations, self._equations.engine
        (angle,) = equations.angles
        blocks = [self._rate_block(term) for term in self._terms]
        for block, term in zip(blocks, self._terms, strict=True):
            block.scalars[layout.ORBIT_HAMILTONIAN] = term.value * self._duration
        push = self._params[layout.THRUST] * self._throttle * engine.thrust / equations.mass
        if engine.is_steered:
            push = push * self._graph.dot(engine.push, engine.push) ** 0.5
        blocks[1].scalars[layout.VIRTUAL_DELTA_V] = push * self._duration
        slowness = equations.drift[angle] ** -1
        rest = [slowness, *gradient(slowness, self._point[:COORDINATES]), *equations.path]
        blocks[0].scalars.update(enumerate(rest, layout.ORBIT_SLOWNESS))
        return AngleRoutine(self._point[angle], layout.ORBIT_SLOWNESS + len(rest), blocks)

    def _times_transition(self, factors: Sequence[Node]) -> dict[int, Node]:
        return {self._first_tangent + column: factor for column, factor in enumerate(factors)}

    def _curvature(self) -> Routine:
        """(Σ μᵢ ∂²Fᵢ) Φ; `extra` holds μ, laid out as the state rows are."""
        blocks = []
        for term in self._terms:
            weighted = self._graph.total(
                self._graph.argument("extra", i) * rate
                for i, rate in self._vector_field(term).items()
            )
            second = hessian(weighted, self._point)
            rows = {i: self._times_transition(row) for i, row in enumerate(second)}
            blocks.append(Block(term.gates, {}, rows))
        return Routine(0, blocks, range(CANONICAL))

    def _stage_cost(self) -> Routine:
        """Rows: the gradient, with the value in its COST column; then the Hessian."""
        cost = self._equations.stage_cost
        values = {layout.COST: cost}
        for i, row in enumerate([gradient(cost, self._point), *hessian(cost, self._point)]):
            values.update(enumerate(row, i * ROW_WIDTH))
        return Routine((1 + CANONICAL) * ROW_WIDTH, [Block([], values)])

    def _event_values(self) -> Routine:
        """The routine of the event functions: S, each g, each switch and each region."""
        equations, far = self._equations, self._graph.number(_FAR)
        switches = list(equations.switches.values())
        for i in range(equations.force_switches, len(switches)):
            switches[i] = self._params[layout.THRUST].apply("if_positive", switches[i], far)
        values = [self._switching, *equations.path, *switches, *equations.regions]
        return Routine.of(equations.with_rates(values))

    def _outputs(self) -> Routine:
        equations, engine = self._equations, self._equations.engine
        push = [self._graph.dot(row, engine.push) for row in equations.thrust_map]
        throttle = self._true_throttle()
        switching, *available = equations.sharp(
            [self._switching, engine.thrust, engine.flow, engine.power]
        )
        if not engine.thrust.equals(1):
            throttle = available[0].apply("if_positive", throttle, self._graph.number(0))
        motion = dict(zip(self._point[:COORDINATES], push, strict=True))
        energy = self._graph.total(term.value for term in self._terms if term.integral is None)
        return Routine.of(
            [
                *equations.cartesian,
                throttle,
                *directional(equations.cartesian[3:], motion),
                switching,
                energy,
                equations.pull(),
                engine.primer_size,
                *available,
                *(node for body in equations.bodies.values() for node in body),
            ]
        )

    def _coast_step(self) -> CoastStep:
        equations = self._equations
        limits = list(zip(equations.limits, equations.path, strict=True))
        return CoastStep(
            self._point,
            [rate * self._duration for rate in equations.drift],
            equations.cartesian,
            equations.pull(),
            [g for limit, g in limits if limit.is_surface],
            [
                g
                for limit, g in limits
                if not (limit.is_surface or limit.reads_costates or limit.longest_stay)
            ],
        )

    def _terminal(self) -> Routine:
        """The routine of Ψ, its Jacobian and Σ νᵢ Ψᵢxx; `extra` holds the multipliers ν."""
        graph, state = self._graph, self._point[:STATES]
        conditions = self._equations.terminal + [graph.number(0)] * COORDINATES
        conditions = conditions[:COORDINATES]
        weighted = graph.dot([graph.argument("extra", i) for i in range(COORDINATES)], conditions)
        rows = [conditions, *(gradient(c, state) for c in conditions), *hessian(weighted, state)]
        return Routine.of([node for row in rows for node in row])
