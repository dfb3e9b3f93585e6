"""A transfer's equations as one graph, gathered from its plugins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from pddp_toolkit._compiler.codegen.graph import (
    Graph,
    Node,
    ancestors,
    directional,
    fingerprint,
    substituted,
)
from pddp_toolkit._compiler.equations.propulsion import Propulsion, uses_propellant
from pddp_toolkit._compiler.equations.translate import Translator, blaming
from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    DURATION,
    MASS,
    PENALTY_SIZE,
    START_TIME,
    STATES,
    STAY_FACTORS,
)
from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.plugin_api.constraint import Constraint, StayLimit
from pddp_toolkit._problem.plugin_api.dynamics import Body, Dynamics
from pddp_toolkit._problem.plugin_api.force import Force
from pddp_toolkit._problem.plugin_api.numeric import value_at
from pddp_toolkit._problem.plugin_api.symbols import CARTESIAN, TIME, Parameter
from pddp_toolkit._problem.scenario.transfer import Transfer, state_unit
from pddp_toolkit.astro.epochs import DAY_S

_COORDINATES = sympy.symbols("q:6")
_COSTATES = sympy.symbols("l:7")


@dataclass(frozen=True)
class PathLimit:
    """The description of one inequality g <= 0, for reports and for the search."""

    label: str
    scale: float
    unit: str
    units_per_g: float
    #: Whether g depends on the orbit and the time alone, so that it is known at both ends.
    is_geometric: bool = True
    #: A penalty on such a g would put ∂g/∂λ into the state's rates, which no engine can do.
    reads_costates: bool = False
    #: The body's name and GM, if this is a surface, which the toolkit adds to the user's
    #: constraints.
    body: str | None = None
    gm: float = 0.0
    #: These are set if g estimates whether a stay is too long. They are the longest stay allowed,
    #: the index of the true g among the `regions`, and the indices of all the regions that make up
    #: one stay. The margin is then a fraction of the longest stay.
    longest_stay: float | None = None
    region: int = 0
    joint_regions: tuple[int, ...] = ()
    #: How long a stay that is under way at the first epoch has lasted.
    stay_so_far: float = 0.0

    @property
    def is_surface(self) -> bool:
        return self.body is not None


class Equations:
    """Graph nodes for f0 with the forces, B, the engine, each g, Ψ and the geometry."""

    drift: list[Node]
    thrust_map: list[list[Node]]

    def __init__(self, transfer: Transfer) -> None:
        graph = self.graph = Graph()
        self.point = [graph.argument("point", i) for i in range(CANONICAL)]
        time = graph.argument("fraction") * graph.argument("params", DURATION)
        time = time + graph.argument("params", START_TIME)
        self._translate = Translator(graph, time)
        self._translate.define([TIME], [time])
        self._translate.define(_COORDINATES, self.point[:COORDINATES])
        self._translate.define(_COSTATES, self.point[STATES:])
        self.path: list[Node] = []
        self.limits: list[PathLimit] = []
        #: The true g of each limit on a stay.
        self.regions: list[Node] = []
        #: Where the arrival's coordinates lie among the constants, if it is a fixed state.
        self.arrival_slots: list[int] = []

        #: The mass in the equations. Without propellant it is 1, and the seventh state only
        #: measures the engine's use.
        self.mass = self.point[MASS] if uses_propellant(transfer) else graph.number(1)

        with self._translate.refusing_switches():
            self._add_dynamics(transfer)
            for constraint in transfer.constraints:
                self._add_constraint(constraint)
            self._add_bodies(transfer)
            self.terminal = self._terminal_conditions(transfer)
            self.stage_cost = self._stage_cost(transfer)
        self._add_forces(transfer)
        #: The number of switches in forces. They act while the engine is off too, and come first.
        self.force_switches = len(self._translate.switches)
        costate = self.point[STATES : STATES + COORDINATES]
        primer = [graph.dot(axis, costate) for axis in zip(*self.thrust_map, strict=True)]
        self.engine = Propulsion(transfer, self._translate, primer, self.thrust_axes)
        self.switches = self._translate.switches
        self.constants = self._translate.constants()
        #: Whether the search uses fewer spherical harmonics than a sharp propagation does.
        self.cuts_series = any(s.search_degree < s.degree for s in self._translate.series)

    def fingerprint(self) -> str:
        """A digest that is equal for transfers that differ only in their numbers."""
        groups = [
            self.drift,
            *self.thrust_map,
            self.cartesian,
            self.path,
            *self.bodies.values(),
            self.terminal,
            [self.stage_cost],
        ]
        if not (engine := self.engine).is_steady:
            groups.append([engine.thrust, engine.flow, engine.power, engine.gain, *engine.push])
        if not engine.urge.equals(0):
            groups.append([engine.urge])
        if self.regions or self.switches:
            groups += [self.regions, list(self.switches)]
        sizes = "-".join(str(len(group)) for group in groups)
        return sizes + fingerprint([node for group in groups for node in group])

    @property
    def is_cartesian(self) -> bool:
        """Whether the coordinates are a position and its rate, which the thrust pushes directly."""
        coordinates = self.point[:COORDINATES]
        return self.cartesian == coordinates and self.drift[:3] == coordinates[3:]

    def slot_of(self, parameter: Parameter) -> int:
        """The index among the constants of a parameter that the equations hold."""
        return int(self._translate(parameter).detail[1])

    def sharp(self, nodes: Sequence[Node]) -> list[Node]:
        """Copy the nodes with exact steps in place of the smoothed switches and the ramps."""
        one, zero = self.graph.number(1), self.graph.number(0)
        switches = (self.switches | self.engine.ramps).items()
        return substituted(nodes, {h: s.apply("if_positive", one, zero) for h, s in switches})

    def with_rates(self, values: Sequence[Node]) -> list[Node]:
        """Follow each value by its rate along a flight. `extra` must hold the point's rates."""
        motion = {node: self.graph.argument("extra", i) for i, node in enumerate(self.point)}
        motion[self.graph.argument("fraction")] = self.graph.number(1)
        pairs = zip(values, directional(values, motion), strict=True)
        return [node for pair in pairs for node in pair]

    def pull(self) -> Node:
        """Return Σ GM/r³ over the bodies, which is the square of the local orbital rate."""
        pulls = []
        for *centre, gm in self.bodies.values():
            offset = [x - c for x, c in zip(self.cartesian[:3], centre, strict=True)]
            pulls.append(gm * self.graph.dot(offset, offset) ** -1.5)
        return self.graph.total(pulls)

    def thrust_axes(self) -> list[list[Node]]:
        """The Cartesian direction of each column of B."""
        if stated := self._dynamics.thrust_axes(_COORDINATES):
            return [self._translate.vector(axis) for axis in stated]
        return [
            directional(self.cartesian[3:], dict(zip(self.point, column, strict=False)))
            for column in zip(*self.thrust_map, strict=True)
        ]

    def _add_forces(self, transfer: Transfer) -> None:
        graph, accelerations = self.graph, []
        for force in transfer.forces:
            with blaming(force, "acceleration"):
                accelerations.append(self._translate.vector(force.acceleration(CARTESIAN, TIME), 3))
        if accelerations:
            total = [graph.total(parts) for parts in zip(*accelerations, strict=True)]
            push = [graph.dot(axis, total) for axis in self.thrust_axes()]
            rows = zip(self.drift, self.thrust_map, strict=True)
            self.drift = [rate + graph.dot(row, push) for rate, row in rows]

    def _add_dynamics(self, transfer: Transfer) -> None:
        dynamics = self._dynamics = transfer.dynamics
        self.angles = dynamics.angles()
        with blaming(dynamics, "f0"):
            self.drift = self._translate.vector(dynamics.f0(_COORDINATES, TIME), COORDINATES)
        with blaming(dynamics, "B"):
            rows: Any = dynamics.B(_COORDINATES)
            rows = rows.tolist() if hasattr(rows, "tolist") else list(rows)
            if len(rows) != COORDINATES:
                raise InputError(f"it gives {len(rows)} rows where {COORDINATES} are needed")
            self.thrust_map = [self._translate.vector(row, 3) for row in rows]
        with blaming(dynamics, "to_cartesian"):
            self.cartesian = self._translate.vector(
                dynamics.to_cartesian(_COORDINATES), COORDINATES
            )
        self._translate.define(CARTESIAN, [*self.cartesian, self.mass])

    def _add_constraint(self, constraint: Constraint) -> None:
        with blaming(constraint, "g"):
            nodes = self._translate.vector(constraint.g(CARTESIAN, _COSTATES, TIME))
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
            if isinstance(constraint, StayLimit) and constraint.longest_stay():
                nodes = self._as_stays(constraint, nodes)
        self.path += nodes

    def _as_stays(self, constraint: StayLimit, regions: list[Node]) -> list[Node]:
        """Turn the newest limits into limits on a stay, and return their estimates."""
        joint = tuple(range(len(self.regions), len(self.regions) + len(regions)))
        longest, estimates = constraint.longest_stay() or 0.0, []
        for i, region in enumerate(joint):
            j, stay = len(self.path) + i, sympy.Dummy("stay")
            factor = self.graph.argument("params", STAY_FACTORS.start + PENALTY_SIZE * j)
            self._translate.define([stay], [factor * self._translate.constant(longest)])
            estimates.append(self._translate(constraint.overstay(CARTESIAN, TIME, stay)[i]))
            self.limits[j] = replace(
                self.limits[j],
                unit="min",
                units_per_g=longest * constraint.dynamics.time_s / 60,
                is_geometric=False,
                longest_stay=longest,
                region=region,
                joint_regions=joint,
                stay_so_far=constraint.stay_so_far(),
            )
        self.regions += regions
        return estimates

    def _add_bodies(self, transfer: Transfer) -> None:
        self.bodies: dict[str, list[Node]] = {}
        owners: list[Dynamics | Force] = [transfer.dynamics, *transfer.forces]
        for owner in owners:
            with blaming(owner, "bodies"):
                for name, body in owner.bodies(TIME).items():
                    centre = self._translate.vector(body.position, 3)
                    self.bodies[name] = [*centre, self._translate(body.gm)]
                    self._add_surface(name, body)

    def _add_surface(self, name: str, body: Body) -> None:
        if not body.radius_km:
            return
        centre, length_km = self._translate.vector(body.position, 3), self._dynamics.length_km
        offset = [r - c for r, c in zip(self.cartesian[:3], centre, strict=True)]
        radius, distance = body.radius_km / length_km, self.graph.dot(offset, offset) ** 0.5
        self.path.append(self._translate.constant(radius) - distance)
        label, gm = f"surface of {name}", value_at(body.gm, 0.0)
        self.limits.append(PathLimit(label, radius, "km", length_km, body=name, gm=gm))

    def _terminal_conditions(self, transfer: Transfer) -> list[Node]:
        if transfer.terminal is not None:
            with blaming(transfer, "terminal"):
                conditions = self._translate.vector(transfer.terminal(CARTESIAN[:COORDINATES]))
                if not 1 <= len(conditions) <= COORDINATES:
                    raise InputError(f"it gives {len(conditions)} conditions; give from 1 to 6")
            return conditions
        dynamics = transfer.dynamics
        arrival = np.array([transfer.arrival]) / state_unit(dynamics)
        t = np.array([transfer.duration_days * DAY_S / dynamics.time_s])
        with blaming(dynamics, "from_cartesian"):
            (target,) = dynamics._coordinates_at(arrival, t)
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
        with blaming(transfer.solver, "stage_cost"):
            return self._translate.vector(stage_cost(CARTESIAN, _COSTATES, TIME), 1)[0]
