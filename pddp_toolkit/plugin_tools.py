"""Tools for the authors of plugins, beyond the base classes in `pddp_toolkit`.

The shipped plugins are built from this module, `pddp_toolkit` and `pddp_toolkit.astro` alone.
"""

import numpy as np

from pddp_toolkit._problem.gravity.harmonics import Harmonics
from pddp_toolkit._problem.inputs.settings import read_table
from pddp_toolkit._problem.inputs.spelling import suggestion
from pddp_toolkit._problem.inputs.values import choose
from pddp_toolkit._problem.plugin_api.body_dict import BodyDict
from pddp_toolkit._problem.plugin_api.constraint import StayLimit
from pddp_toolkit._problem.plugin_api.dated import with_settings
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics, Expression, Vector
from pddp_toolkit._problem.plugin_api.numeric import as_function, time_derivative, value_at
from pddp_toolkit._problem.plugin_api.shadow import (
    SHADING_BODIES,
    SOFTENING_ALLOWANCE_RAD,
    discs_seen,
    shadow_casters,
)
from pddp_toolkit._problem.plugin_api.sunlight import Sunlit, prepared_sun, sun_settings_after
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit._problem.scenario.states import state_unit
from pddp_toolkit._stored_input import plausibility_check
from pddp_toolkit.astro import equinoctial

__all__ = [
    "SHADING_BODIES",
    "SOFTENING_ALLOWANCE_RAD",
    "TIME",
    "BodyDict",
    "Equinoctial",
    "Harmonics",
    "StayLimit",
    "Sunlit",
    "as_function",
    "choose",
    "discs_seen",
    "plausibility_check",
    "prepared_sun",
    "read_table",
    "shadow_casters",
    "state_unit",
    "suggestion",
    "sun_settings_after",
    "time_derivative",
    "value_at",
    "with_settings",
]


class Equinoctial(Dynamics):
    """Keplerian motion in the modified equinoctial elements (p, f, g, h, k, L), with GM = 1.

    A subclass adds the units and `bodies`. Thrust is radial, transverse and normal. The elements
    are singular for a radial orbit, and at an inclination of 180°.
    """

    def f0(self, x: Vector, t: Expression) -> Vector:
        """State the motion without thrust, in which only L changes.

        Args:
            x: The six elements, as symbols.
            t: The time, which is not used.

        Returns:
            The six rates.
        """
        return equinoctial.drift(x)

    def B(self, x: Vector) -> list[list[Expression]]:
        """State Gauss's variational equations.

        Args:
            x: The six elements, as symbols.

        Returns:
            Six rows of three: the rates per unit of acceleration along `thrust_axes`.
        """
        return equinoctial.gauss_matrix(x)

    def thrust_axes(self, x: Vector) -> list[list[Expression]]:
        """State the axes of the thrust.

        Args:
            x: The six elements, as symbols.

        Returns:
            The radial, transverse and normal unit vectors.
        """
        return equinoctial.orbit_axes(x)

    def to_cartesian(self, x: Vector) -> Vector:
        """Express the Cartesian state in the elements.

        Args:
            x: The six elements, as symbols.

        Returns:
            Position and velocity.
        """
        return equinoctial.to_cartesian(x)

    def from_cartesian(self, states: np.ndarray) -> np.ndarray:
        """Invert `to_cartesian`, on numbers.

        Args:
            states: Rows of position and velocity.

        Returns:
            A row of six elements for each.
        """
        return equinoctial.from_cartesian(states)

    def angles(self) -> tuple[int, ...]:
        """The index of the true longitude L."""
        return (5,)
