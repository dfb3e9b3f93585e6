"""The base class of dynamics plugins.

A plugin is a dataclass whose fields are its scenario keys. Its equations are SymPy expressions in
non-dimensional units: lengths in `length_km`, times in `time_s` from the first departure epoch, and
mass as a fraction of the initial mass.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np
import sympy

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.plugin_api.dated import Dated
from pddp_toolkit._problem.plugin_api.symbols import TIME, Parameter
from pddp_toolkit._public import public
from pddp_toolkit.astro import Ephemerides, Frame
from pddp_toolkit.astro.solar_system import OCCULTING_BODIES, PAIRS

Expression: TypeAlias = Any  # a SymPy expression or a plain number
Vector: TypeAlias = Sequence[Expression]


@public()
@dataclass(frozen=True)
class Body:
    """An attracting body.

    Attributes:
        position: Three non-dimensional expressions, on the model's Cartesian axes.
        gm: The non-dimensional gravitational parameter.
        radius_km: If it is known, no converged trajectory passes below it.
        shadow_radius_km: The radius of the sphere that hides the Sun; by default, `radius_km`.
    """

    position: Vector
    gm: Expression
    radius_km: float | None = None
    shadow_radius_km: float | None = None


@public()
class Dynamics(Dated):
    """Base of dynamics plugins, whose six coordinates obey dx/dt = f0(x, t) + B(x) a.

    A plugin is a dataclass whose fields are its scenario keys. Its equations are non-dimensional
    SymPy expressions.

    Attributes:
        length_km: The unit of length; a field, or set in `prepare`.
        time_s: The unit of time, likewise.
        nondimensional: Whether scenario states are in the model's units, and not in km and km/s.
        frame_rate: The non-dimensional rate at which the Cartesian axes turn about z.
        ephemerides: The kernels that the model was sampled from, if any; it then holds only at its
            own epoch.
    """

    length_km: float
    time_s: float
    nondimensional: ClassVar[bool] = False
    frame_rate: ClassVar[float] = 0.0
    ephemerides: Ephemerides | None = None

    def prepare(self, transfer: Any) -> None:
        """Take what is needed from the transfer; called once, on the transfer's own copy.

        Args:
            transfer: The `Transfer` that is being built.
        """

    def f0(self, x: Vector, t: Expression) -> Vector:
        """State the motion without thrust; every subclass must.

        Args:
            x: The six coordinates, as symbols.
            t: The non-dimensional time from the first departure epoch, as a symbol.

        Returns:
            The six non-dimensional rates.
        """
        raise NotImplementedError

    def B(self, x: Vector) -> Sequence[Vector]:
        """State how thrust acts; by default, on the last three coordinates.

        Args:
            x: The six coordinates, as symbols.

        Returns:
            Six rows of three: the rates per unit of acceleration along three orthonormal axes.
        """
        return [[0, 0, 0], [0, 0, 0], [0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]

    def thrust_axes(self, x: Vector) -> Sequence[Vector] | None:
        """State the Cartesian direction of each column of B, to shorten the compiled code.

        Args:
            x: The six coordinates, as symbols.

        Returns:
            Three unit vectors; by default None, for which they are derived from `to_cartesian`.
        """
        return None

    def bodies(self, t: Expression) -> dict[str, Body]:
        """Name the attracting bodies, which constraints, starts and plots use.

        Args:
            t: The non-dimensional time from the first departure epoch, as a symbol.

        Returns:
            The bodies by lower-case name; by default, none.
        """
        return {}

    def frame(self) -> Frame:
        """The orientation of the axes; by default, inferred from `bodies` and `frame_rate`."""
        positions = {name: body.position for name, body in self.bodies(TIME).items()}
        return _infer_frame(positions, self.frame_rate, self.length_km, self.time_s)

    def sky(self, kernels: Sequence[Any] = ()) -> Ephemerides:
        """Gather the kernels that place this model among the real bodies.

        Args:
            kernels: A plugin's own, which take priority.

        Returns:
            The shipped kernels, then those of the model's setting `kernels`, and then the given
            ones.
        """
        own = self.ephemerides.kernels if self.ephemerides else getattr(self, "kernels", None)
        return Ephemerides([*(own or ()), *kernels])

    def to_cartesian(self, x: Vector) -> Vector:
        """Express position and velocity in the coordinates; by default, they are the same.

        Args:
            x: The six coordinates, as symbols.

        Returns:
            Six non-dimensional expressions.
        """
        return x

    def from_cartesian(self, states: np.ndarray) -> np.ndarray:
        """Invert `to_cartesian`, on numbers.

        Args:
            states: Rows of non-dimensional position and velocity.

        Returns:
            A row of six coordinates for each.
        """
        return states

    def _coordinates_at(self, states: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Invert `to_cartesian` at these times, which only elements about a moving body need."""
        return self.from_cartesian(states)

    def angles(self) -> tuple[int, ...]:
        """Indices of the coordinates that repeat every 2π."""
        return ()


def _infer_frame(
    positions: Mapping[str, Any], frame_rate: float, length_km: float, time_s: float
) -> Frame:
    """Recognise the rotating axes of a known pair, or inertial axes about a known body."""
    places = {name: _fixed_position(position) for name, position in positions.items()}
    fixed = {name: place for name, place in places.items() if place is not None}
    pair = _pair_along_x(fixed) if frame_rate else None
    # The centre of a pair is its planet.
    centres = [name for name in pair or () if name != "sun"]
    if not frame_rate:
        centres = [name for name in (*OCCULTING_BODIES, "sun") if name in fixed]
    if not centres:
        raise InputError(
            f"this model's place in the solar system is unknown (its bodies: "
            f"{', '.join(positions) or 'none'}); name its body or its system in [dynamics]"
        )
    return Frame(
        centre=centres[0],
        length_km=length_km,
        time_s=time_s,
        centre_position=tuple(fixed[centres[0]].tolist()),
        follows_moon=pair == ("earth", "moon"),
        turns_with=pair,
        axes_are_stated=bool(pair),
    )


def _pair_along_x(fixed: Mapping[str, np.ndarray]) -> tuple[str, str] | None:
    for larger, smaller, *_ in PAIRS.values():
        are_fixed = larger in fixed and smaller in fixed
        if are_fixed and np.allclose(fixed[smaller] - fixed[larger], [1, 0, 0]):
            return larger, smaller
    return None


def _fixed_position(position: Any) -> np.ndarray | None:
    vector = sympy.Matrix(position)
    vector = vector.xreplace({symbol: symbol.value for symbol in vector.atoms(Parameter)})
    return None if vector.free_symbols else np.array(vector, dtype=float).ravel()
