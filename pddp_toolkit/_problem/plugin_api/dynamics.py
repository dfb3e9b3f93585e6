"""What a dynamics plugin gives the toolkit.

A plugin is a dataclass whose fields are its scenario keys. Its equations are SymPy expressions
in non-dimensional units: lengths in `length_km`, times in `time_s` from departure, and mass as a
share of the initial mass.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from pddp_toolkit.astro import Ephemerides, Frame

Expression: TypeAlias = Any  # a SymPy expression or a plain number
Vector: TypeAlias = Sequence[Expression]


@dataclass(frozen=True)
class Body:
    """An attracting body. No converged trajectory passes below a known `radius_km`."""

    position: Vector
    gm: Expression
    radius_km: float | None = None


class Dynamics:
    """Base of dynamics plugins, whose six coordinates obey dx/dt = f0(x, t) + B(x) a."""

    length_km: float
    time_s: float
    #: Whether scenario states are in the model's own units, and not in km and km/s.
    nondimensional: ClassVar[bool] = False
    #: Non-dimensional rate at which the Cartesian axes turn about z.
    frame_rate: ClassVar[float] = 0.0
    #: The kernels that the model was sampled from, if any; it then holds only at its own epoch.
    ephemerides: Ephemerides | None = None

    def prepare(self, transfer: Any) -> None:
        """Take what is needed from the transfer; called once, on the transfer's own copy."""

    def f0(self, x: Vector, t: Expression) -> Vector:
        """Rates of the six coordinates without thrust."""
        raise NotImplementedError

    def B(self, x: Vector) -> Sequence[Vector]:
        """Six rows of three: the rates per unit of acceleration along three orthonormal axes."""
        return [[0, 0, 0], [0, 0, 0], [0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]

    def bodies(self, t: Expression) -> dict[str, Body]:
        """The bodies by lower-case name. Constraints, starts and plots use them."""
        return {}

    def frame(self) -> Frame:
        """How the Cartesian axes lie in space; by default, as `bodies` and `frame_rate` imply."""
        from pddp_toolkit._problem.plugin_api.orientation import infer_frame
        from pddp_toolkit._problem.plugin_api.symbols import TIME

        positions = {name: body.position for name, body in self.bodies(TIME).items()}
        return infer_frame(positions, self.frame_rate, self.length_km, self.time_s)

    def to_cartesian(self, x: Vector) -> Vector:
        """Position and velocity as expressions of the coordinates."""
        return x

    def from_cartesian(self, states: np.ndarray) -> np.ndarray:
        """Coordinates of each row of positions and velocities, as numbers."""
        return states

    def angles(self) -> tuple[int, ...]:
        """Indices of the coordinates that repeat every 2π."""
        return ()
