"""The routines of one interval of a Hermite spline through a route's positions.

At each of two Gauss points, the spline needs an impulse w = (h/2)(r̈ − f0) from the engine, which
gives (h/2) ε p. So the equations are those of Newton's method on the Lagrangian

    Σ (h/2) ε |p|²/2 + p·(w − (h/2) ε p)

with p eliminated, in the states and times of the interval's two nodes. For fuel, the first term's
derivative in h is that of (h/2) ε |p|, or free ends and times would drift towards longer burns.
"""

from typing import NamedTuple

from pddp_toolkit._compiler import layout
from pddp_toolkit._compiler import spline_layout as table
from pddp_toolkit._compiler.codegen.graph import Node, directional, gradient, hessian, substituted
from pddp_toolkit._compiler.codegen.routines import Writable
from pddp_toolkit._compiler.codegen.table_routine import ColumnRecords, TableUpdate, cell
from pddp_toolkit._compiler.equations.equations import Equations
from pddp_toolkit._compiler.equations.translate import larger
from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._compiler.spline_layout import FRACTION, NODE_SIZE

# This is added to squared speeds, since a spacecraft can stand still in a rotating frame.
_LEAST_SPEED_SQUARED = 0.03
# This keeps the times of the nodes determined where the spacecraft does stand still.
_LEAST_STRETCH_DAMPING = 1e-6
# The weight of v²/r² in the square of the orbital rate. GM/r³ has the rest.
_PASSING_WEIGHT = 0.6
# A route rests at about the first depth in a penalty, and a step feels it from the second distance,
# in units of the constraint's scale. With 0.02 and 1, an eclipse-free route took twice as long.
_USUAL_DEPTH, _FELT_GAP = 0.05, 2.0


class _GaussPoint(NamedTuple):
    row: int
    primer: list[Node]
    gain: Node
    #: The spline's state and fraction there, and (h/2) r̈.
    place: list[Node]
    impulse: list[Node]
    #: w − (h/2) ε p
    defect: list[Node]
    #: Σ η max(0, g + ρ2) over the surfaces
    depth: Node


def _peak(g: Node, s: Node, scale: float) -> Node:
    """Estimate the s from 0 to 1 at which g is greatest, by the chord method.

    g falls about linearly with the distance from the middle of an obstacle, where it is about the
    `scale`. So (scale − g)² is nearly a parabola along a straight path, and its slope is linear.
    """
    graph, (early, late) = g.graph, table.ABSCISSAE
    zero, one = graph.number(0), graph.number(1)
    rise = larger(scale - g, graph.number(0.1 * scale)) * directional([g], {s: one})[0]
    first, second = (substituted([rise], {s: graph.number(at)})[0] for at in table.ABSCISSAE)
    # Where g is convex, this floor sends the estimate to the higher end.
    bend = larger((first - second) / (late - early), graph.number(1e-6 * scale**2))

    def within(at: Node) -> Node:
        return -larger(-larger(at, zero), -one)

    guess = within((first + second) * 0.5 / bend + 0.5)
    return within(guess + substituted([rise], {s: guess})[0] / bend)


class SplineInterval:
    """Derives the routines of one interval, for a model whose coordinates are Cartesian."""

    def __init__(self, equations: Equations) -> None:
        self._equations, self._graph = equations, equations.graph
        self._nodes = [*self._cells(0, NODE_SIZE), *self._cells(0, NODE_SIZE, 1)]
        self._changes = [*self._cells(table.CHANGE, NODE_SIZE)]
        self._changes += self._cells(table.CHANGE, NODE_SIZE, 1)
        self._duration = self._graph.argument("params", layout.DURATION)
        self._span = self._nodes[NODE_SIZE + FRACTION] - self._nodes[FRACTION]
        self._h = self._span * self._duration
        self._points = [
            self._gauss_point(i, abscissa) for i, abscissa in enumerate(table.ABSCISSAE)
        ]
        self._work = self._graph.total(self._graph.dot(p.primer, p.defect) for p in self._points)
        (omega,) = self._cells(table.ORBITAL_RATE, 1)
        #: The diagonal of M, which turns a change of state into a squared speed.
        self._metric = [omega * omega] * 3 + [self._graph.number(1)] * 3
        self._flow = [*self._nodes[3:COORDINATES], *self._cells(table.ACCELERATION, 3)]
        self._speed_squared = self._product(self._flow, self._flow) / self._metric[0]
        self._speed_squared += _LEAST_SPEED_SQUARED

    def routines(self) -> dict[str, Writable]:
        return {
            "spline_flow": self._natural_flow(),
            "spline_system": self._system(),
            "spline_step": self._step(),
            "spline_costates": self._costates(),
        }

    def _costates(self) -> TableUpdate:
        partials = gradient(self._work, self._nodes)
        first = enumerate(partials[:COORDINATES], table.COSTATES)
        second = enumerate((-partial for partial in partials[NODE_SIZE:-1]), table.END_COSTATES)
        violation = self._graph.total(self._depth(height) for height, *_ in self._peaks())
        return TableUpdate(dict([*first, *second, (table.VIOLATION, violation)]))

    def _cells(self, first: int, count: int, column: int = 0) -> list[Node]:
        return [cell(self._graph, first + i, column) for i in range(count)]

    def _product(self, first: list[Node], second: list[Node]) -> Node:
        return self._graph.total(
            m * a * b for m, a, b in zip(self._metric, first, second, strict=False)
        )

    def _at(self, outputs: list[Node], node: list[Node]) -> list[Node]:
        point = self._equations.point
        inputs = [*point[:COORDINATES], self._graph.argument("fraction"), point[layout.MASS]]
        return substituted(outputs, dict(zip(inputs, [*node, self._graph.number(1)], strict=True)))

    def _interpolated(self, s: Node | float) -> tuple[list[Node], list[Node]]:
        """Return the state and the fraction at s of the interval, and (h/2) r̈ there."""
        h, rest = self._h, 1 - s
        position, velocity, impulse = [], [], []
        for i in range(3):
            (r0, r1), (v0, v1) = self._nodes[i::NODE_SIZE], self._nodes[3 + i :: NODE_SIZE]
            chord, bend = r1 - r0, v0 * (s * rest * rest) + v1 * (s * s * (s - 1))
            position.append(r0 + chord * (s * s * (3 - 2 * s)) + h * bend)
            mean = chord / h
            velocity.append(
                mean * (6 * s * rest) + v0 * (rest * (1 - 3 * s)) + v1 * (s * (3 * s - 2))
            )
            impulse.append(mean * (3 - 6 * s) + v0 * (3 * s - 2) + v1 * (3 * s - 1))
        return [*position, *velocity, self._nodes[FRACTION] + self._span * s], impulse

    def _gauss_point(self, index: int, s: float) -> _GaussPoint:
        equations, (node, impulse) = self._equations, self._interpolated(s)
        surfaces = [j for j, limit in enumerate(equations.limits) if limit.is_surface]
        depth = self._graph.total(self._depth(self._height(j, equations.path[j])) for j in surfaces)
        *natural, depth = self._at([*equations.drift[3:], depth], node)
        row = table.PRIMERS + index * table.PRIMER_SIZE
        *primer, gain = self._cells(row, table.PRIMER_SIZE)
        parts = zip(impulse, natural, primer, strict=True)
        defect = [w - self._h * 0.5 * (f + gain * p) for w, f, p in parts]
        return _GaussPoint(row, primer, gain, node, impulse, defect, depth)

    def _height(self, j: int, g: Node) -> Node:
        """Return η (g + ρ2) for the limit j, which is positive within its penalty."""
        first = layout.PATH_PENALTIES + layout.PENALTY_SIZE * j
        weight, width = (self._graph.argument("params", first + i) for i in range(2))
        return weight * (g + width)

    def _depth(self, height: Node) -> Node:
        return larger(height, self._graph.number(0))

    def _peaks(self) -> list[list[Node]]:
        """Return the height of each of the user's constraints at its peak, and then its gradient.

        A shadow is far thinner than an interval, and would slip between fixed points. The place of
        a peak needs no derivative, by the envelope theorem.
        """
        peaks = []
        for j, limit in enumerate(self._equations.limits):
            if limit.is_geometric and not limit.is_surface:
                s = self._graph.node("held", detail=NODE_SIZE + j)
                (g,) = self._at([self._equations.path[j]], self._interpolated(s)[0])
                height, place = self._height(j, g), _peak(g, s, limit.scale)
                peaks.append(substituted([height, *gradient(height, self._nodes)], {s: place}))
        return peaks

    def _stiffness(self, height: Node) -> Node:
        """Return the fraction of a penalty's curvature that a step feels at this height.

        A step that felt none outside the penalty would jump across a thin obstacle as soon as the
        one before had left it. This curvature is a barrier's, as in Dikin's affine scaling, and
        lets a step go about as far as the obstacle.
        """
        gap = self._depth(-height)
        return self._depth(1 - gap * (1 / _FELT_GAP)) * _USUAL_DEPTH / (gap + _USUAL_DEPTH)

    def _natural_flow(self) -> TableUpdate:
        flow = self._at([*self._equations.drift[3:], self._orbital_rate()], self._nodes[:NODE_SIZE])
        return TableUpdate(dict(enumerate(flow, table.ACCELERATION)))

    def _orbital_rate(self) -> Node:
        """Blend ω² from GM/r³ and v²/r², since the first alone misses a fast flyby."""
        graph, equations = self._graph, self._equations
        pull, passing, point = equations.pull(), graph.number(0), equations.point
        clock = {graph.argument("fraction"): self._duration**-1}
        for *centre, gm in equations.bodies.values():
            offset = [x - c for x, c in zip(point, centre, strict=False)]
            speed = [v - c for v, c in zip(point[3:], directional(centre, clock), strict=False)]
            passing += gm * graph.dot(offset, offset) ** -2.5 * graph.dot(speed, speed)
        # The 1 accounts for the rotation of the frame.
        return (1 + pull * (1 - _PASSING_WEIGHT) + passing / pull * _PASSING_WEIGHT) ** 0.5

    def _system(self) -> ColumnRecords:
        graph, nodes = self._graph, self._nodes
        matrix = [[graph.number(0)] * len(nodes) for _ in nodes]
        for point in self._points:
            self._add_curvature(matrix, point)
        right = [-part for part in gradient(self._work + self._stretch_cost(), nodes)]
        surface_depth = graph.total(point.depth for point in self._points)
        weight = graph.argument("extra", table.PENALTY_WEIGHT)
        penalties = [(surface_depth, weight, gradient(surface_depth, nodes))]
        for height, *slopes in self._peaks():
            penalties.append((self._depth(height), weight * self._stiffness(height), slopes))
        for depth, curvature, slopes in penalties:
            self._add_square(matrix, slopes, curvature)
            right = [b - weight * depth * slope for b, slope in zip(right, slopes, strict=True)]
        self._add_damping(matrix)

        groups, zero = [], graph.number(0)
        for i, row in enumerate(matrix):
            groups.append([*row[:NODE_SIZE], zero] if i < NODE_SIZE else [])
            groups.append([*row[NODE_SIZE:], right[i]])
        for point in self._points:
            root_weight = (self._h * point.gain * 0.5) ** -0.5
            for defect in point.defect:
                row = [root_weight * each for each in (*gradient(defect, nodes), -defect)]
                groups += [[*row[:NODE_SIZE], zero], row[NODE_SIZE:]]
        defects = (defect for point in self._points for defect in point.defect)
        return ColumnRecords(groups, [surface_depth, *defects])

    def _add_curvature(self, matrix: list[list[Node]], point: _GaussPoint) -> None:
        """Add the Hessian of p·w by way of the model's own, which halves the instructions."""
        graph, half = self._graph, self._h * 0.5
        work = graph.dot(point.primer, self._equations.drift[3:])
        inputs = [*self._equations.point[:COORDINATES], graph.argument("fraction")]
        partials = self._at(gradient(work, inputs), point.place)
        second = [self._at(row, point.place) for row in hessian(work, inputs)]
        held = [graph.node("held", detail=i) for i in range(NODE_SIZE)]
        linear = graph.dot(point.primer, point.impulse) - half * graph.dot(held, point.place)
        columns = list(zip(*(gradient(part, self._nodes) for part in point.place), strict=True))
        for i, row in enumerate(hessian(linear, self._nodes)):
            row = substituted(row, dict(zip(held, partials, strict=True)))
            bent = [-half * graph.dot(columns[i], each) for each in second]
            for j in range(i, len(row)):
                matrix[i][j] = matrix[j][i] = matrix[i][j] + row[j] + graph.dot(bent, columns[j])

    def _stretch_cost(self) -> Node:
        """The interval's cost as a function of its length, with the primer vector held fixed."""
        graph, is_fuel = self._graph, self._graph.argument("extra", table.IS_FUEL)
        squares = [graph.dot(point.primer, point.primer) for point in self._points]
        rates = [is_fuel.apply("if_positive", square**0.5, square * 0.5) for square in squares]
        return self._h * 0.5 * graph.dot([point.gain for point in self._points], rates)

    @staticmethod
    def _add_square(matrix: list[list[Node]], partials: list[Node], weight: Node) -> None:
        for i, partial in enumerate(partials):
            for j in range(i, len(partials)):
                matrix[i][j] = matrix[j][i] = matrix[i][j] + weight * partial * partials[j]

    def _add_damping(self, matrix: list[list[Node]]) -> None:
        """Damp the step, including motion along the flow, which changes only the spline's error."""
        graph, h = self._graph, self._h
        damping, slide, stretch = (
            graph.argument("extra", i)
            for i in (table.DAMPING, table.SLIDE_DAMPING, table.STRETCH_DAMPING)
        )
        for i, weight in enumerate(self._metric):
            matrix[i][i] += damping * h * weight
        along = [weight * rate for weight, rate in zip(self._metric, self._flow, strict=True)]
        # The departure may slide freely, since that changes its phase on its orbit.
        inner_slide = self._nodes[FRACTION].apply("if_positive", slide, graph.number(0))
        self._add_square(matrix, along, inner_slide * h / self._speed_squared)
        weight = stretch + slide * self._metric[0] * _LEAST_STRETCH_DAMPING
        self._add_square(matrix, gradient(h, self._nodes), weight * self._speed_squared / h)

    def _step(self) -> TableUpdate:
        """Update the primer vectors by the linear model, and measure the size of the step."""
        rows, motion = dict[int, Node](), dict(zip(self._nodes, self._changes, strict=True))
        for row, primer, gain, _, _, defect, _ in self._points:
            changes = zip(primer, defect, directional(defect, motion), strict=True)
            per_impulse = (self._h * gain) ** -1 * 2
            rows |= {row + i: p + per_impulse * (d + e) for i, (p, d, e) in enumerate(changes)}
        square = self._product(self._changes, self._changes)
        last = self._cells(table.LAST_CHANGE, COORDINATES)
        rows[table.MOVE] = square / self._speed_squared
        rows[table.PRODUCT] = self._h * self._product(self._changes, last)
        return TableUpdate(rows | dict(enumerate(self._changes[:COORDINATES], table.LAST_CHANGE)))
