"""A transfer's equations as one graph, gathered from its plugins."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from pddp_toolkit._compiler.codegen.graph import Graph, Node, ancestors, fingerprint
from pddp_toolkit._compiler.equations.translate import Translator
from pddp_toolkit._compiler.layout import CANONICAL, COORDINATES, DURATION, MASS, START_TIME, STATES
from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.plugin_api.aliases import aliases_of
from pddp_toolkit._problem.plugin_api.constraint import Constraint
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit._problem.scenario.transfer import Transfer, state_unit

_COORDINATES = sympy.symbols("q:6")
_CARTESIAN = sympy.symbols("x y z vx vy vz m")
_COSTATES = sympy.symbols("l:7")


@dataclass(frozen=True)
class PathLimit:
    """What reports and strategies need to know of one inequality g <= 0."""

    label: str
    scale: float
    unit: str
    units_per_g: float
    #: Whether g depends on the orbit and the time alone, so that it is known at both ends.
    is_geometric: bool = True
    #: A penalty on such a g would put ∂g/∂λ into the state's rates, which no engine can do.
    reads_costates: bool = False
    #: For a surface, which the toolkit adds to the user's constraints, the index of its body.
    body: int | None = None

    @property
    def is_surface(self) -> bool:
        return self.body is not None


class Equations:
    """Nodes for f0, B, each g, Ψ and the geometry, as functions of a point and the time.

    Stored checkpoints are named after the equations in which time `starts_at_zero`.
    """

    def __init__(self, transfer: Transfer, *, starts_at_zero: bool = False) -> None:
        graph = self.graph = Graph()
        self.point = [graph.argument("point", i) for i in range(CANONICAL)]
        time = graph.argument("fraction") * graph.argument("params", DURATION)
        if not starts_at_zero:
            time = time + graph.argument("params", START_TIME)
        self._translate = Translator(graph, time)
        self._translate.define([TIME], [time])
        self._translate.define(_COORDINATES, self.point[:COORDINATES])
        self._translate.define(_COSTATES, self.point[STATES:])
        self.path: list[Node] = []
        self.limits: list[PathLimit] = []
        #: Where the arrival's coordinates lie among the constants, if it is a fixed state.
        self.arrival_slots: list[int] = []

        self._add_dynamics(transfer)
        for constraint in transfer.constraints:
            self._add_constraint(constraint)
        self._add_bodies(transfer)
        self.terminal = self._terminal_conditions(transfer)
        self.stage_cost = self._stage_cost(transfer)
        self.constants = self._translate.constants()

    def fingerprint(self) -> str:
        """Equal for transfers that differ only in numbers, and so share their compiled code."""
        groups = [
            self.drift,
            *self.thrust_map,
            self.cartesian,
            self.path,
            *self.bodies.values(),
            self.terminal,
            [self.stage_cost],
        ]
        sizes = "-".join(str(len(group)) for group in groups)
        return sizes + fingerprint([node for group in groups for node in group])

    def _vector(self, expressions: Any, size: int | None = None) -> list[Node]:
        parts = list(expressions) if np.iterable(expressions) else [expressions]
        if size is not None and len(parts) != size:
            raise InputError(f"it gives {len(parts)} expressions where {size} are needed")
        return [self._translate(part) for part in parts]

    def _add_dynamics(self, transfer: Transfer) -> None:
        dynamics = transfer.dynamics
        with _blaming(dynamics, "f0"):
            self.drift = self._vector(dynamics.f0(_COORDINATES, TIME), COORDINATES)
        with _blaming(dynamics, "B"):
            rows: Any = dynamics.B(_COORDINATES)
            rows = rows.tolist() if hasattr(rows, "tolist") else list(rows)
            if len(rows) != COORDINATES:
                raise InputError(f"it gives {len(rows)} rows where {COORDINATES} are needed")
            self.thrust_map = [self._vector(row, 3) for row in rows]
        with _blaming(dynamics, "to_cartesian"):
            self.cartesian = self._vector(dynamics.to_cartesian(_COORDINATES), COORDINATES)
        self._translate.define(_CARTESIAN, [*self.cartesian, self.point[MASS]])

    def _add_constraint(self, constraint: Constraint) -> None:
        with _blaming(constraint, "g"):
            nodes = self._vector(constraint.g(_CARTESIAN, _COSTATES, TIME))
            name = type(constraint).__name__
            numbered = [name] if len(nodes) == 1 else [f"{name} {i + 1}" for i in range(len(nodes))]
            labels = list(constraint.labels()) or numbered
            if len(labels) != len(nodes):
                raise InputError(f"it gives {len(nodes)} expressions but {len(labels)} labels")
            scale = float(constraint.scale())
            if not 0 < scale < math.inf:
                raise InputError(f"its scale() must be a positive number, not {scale}")
            for label, node in zip(labels, nodes, strict=True):
                read = set(ancestors([node]))
                is_geometric = read.isdisjoint(self.point[MASS:])
                reads_costates = not read.isdisjoint(self.point[STATES:])
                unit, units_per_g = constraint.margin_unit()
                self.limits.append(
                    PathLimit(label, scale, unit, units_per_g, is_geometric, reads_costates)
                )
        self.path += nodes

    def _add_bodies(self, transfer: Transfer) -> None:
        self.bodies: dict[str, list[Node]] = {}
        length_km = transfer.dynamics.length_km
        with _blaming(transfer.dynamics, "bodies"):
            bodies = transfer.dynamics.bodies(TIME)
            self.body_aliases = aliases_of(bodies)
            for name, body in bodies.items():
                centre = self._vector(body.position, 3)
                self.bodies[name] = [*centre, self._translate(body.gm)]
                if body.radius_km:
                    offset = [r - c for r, c in zip(self.cartesian[:3], centre, strict=True)]
                    radius = body.radius_km / length_km
                    distance = self.graph.dot(offset, offset) ** 0.5
                    self.path.append(self._translate.constant(radius) - distance)
                    label, index = f"surface of {name}", len(self.bodies) - 1
                    self.limits.append(PathLimit(label, radius, "km", length_km, body=index))

    def _terminal_conditions(self, transfer: Transfer) -> list[Node]:
        if transfer.terminal is not None:
            with _blaming(transfer, "terminal"):
                conditions = self._vector(transfer.terminal(_CARTESIAN[:COORDINATES]))
                if not 1 <= len(conditions) <= COORDINATES:
                    raise InputError(f"it gives {len(conditions)} conditions; give from 1 to 6")
            return conditions
        dynamics = transfer.dynamics
        arrival = np.array([transfer.arrival]) / state_unit(dynamics)
        with _blaming(dynamics, "from_cartesian"):
            (target,) = dynamics.from_cartesian(arrival)
        misses = []
        for coordinate, value in zip(self.point, target, strict=False):
            constant = self._translate.constant(value)
            misses.append(coordinate - constant)
            self.arrival_slots.append(constant.detail[1])
        for i in dynamics.angles():
            misses[i] = misses[i].apply("sin").apply("atan2", misses[i].apply("cos"))
        return misses

    def _stage_cost(self, transfer: Transfer) -> Node:
        stage_cost = transfer.solver.stage_cost
        if stage_cost is None:
            return self.graph.number(0)
        with _blaming(transfer.solver, "stage_cost"):
            return self._vector(stage_cost(_CARTESIAN, _COSTATES, TIME), 1)[0]


@contextmanager
def _blaming(owner: object, method: str) -> Iterator[None]:
    """Restate whatever a user's equations raise as an error that names them."""
    where = f"{type(owner).__name__}.{method}"
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from error
    except NotImplementedError as error:
        raise InputError(f"{where} is not defined; the plugin must give it") from error
    except Exception as error:
        hint = ""
        if isinstance(error, TypeError):
            hint = (
                "; its arguments are SymPy symbols, so use sympy.sqrt, sympy.Max and their like "
                "in place of math, NumPy and `if`"
            )
        raise InputError(f"{where} raised {type(error).__name__}: {error}{hint}") from error
