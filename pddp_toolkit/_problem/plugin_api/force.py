"""The base class of force plugins."""

from __future__ import annotations

from typing import Any, ClassVar

from pddp_toolkit._problem.plugin_api.dated import Dated
from pddp_toolkit._problem.plugin_api.dynamics import Body, Dynamics, Expression, Vector
from pddp_toolkit._problem.plugin_api.stored import Stored
from pddp_toolkit._public import public
from pddp_toolkit.astro import Ephemerides


@public()
class Force(Dated, Stored):
    """Base of force plugins, which add an acceleration to any model, in any coordinates.

    A plugin is a dataclass whose fields are its scenario keys. Its equation is in SymPy, and any
    jump in it is a `Switch`.

    Attributes:
        is_gravity: Whether it acts on everything alike, and so also moves an `object` end.
        reads_sky: Whether it takes a direction from the real sky, and so relies on the model's axes
            being what `frame` says.
        dynamics: The transfer's model, which `prepare` sets.
        unit_m_s2: The model's unit of acceleration, likewise.
        mass_kg: The initial mass, which is the unit of mass, likewise.
        ephemerides: The kernels that this force was sampled from, if any; a solution then holds
            only at its own date.
    """

    is_gravity: ClassVar[bool] = False
    # This has no annotation, so that it does not become a key of a subclass.
    reads_sky = False
    dynamics: Dynamics
    unit_m_s2: float
    mass_kg: float
    ephemerides: Ephemerides | None = None

    def prepare(self, transfer: Any) -> None:
        """Take what is needed from the transfer; called once, on the transfer's own copy.

        Args:
            transfer: The `Transfer` that is being built.
        """
        self.dynamics, self.mass_kg = transfer.dynamics, transfer.spacecraft.mass_kg
        self.unit_m_s2 = 1e3 * self.dynamics.length_km / self.dynamics.time_s**2

    def acceleration(self, x: Vector, t: Expression) -> Vector:
        """State the acceleration; every subclass must.

        Args:
            x: Cartesian position, velocity and mass, non-dimensional.
            t: The non-dimensional time from the first departure epoch, as a symbol.

        Returns:
            Three non-dimensional expressions, on the model's Cartesian axes.
        """
        raise NotImplementedError

    def bodies(self, t: Expression) -> dict[str, Body]:
        """Name the bodies that a gravitational force adds to the model's.

        No converged flight passes below their surfaces. They cast shadows, and constraints may
        name them.

        Args:
            t: The non-dimensional time from the first departure epoch, as a symbol.

        Returns:
            The bodies by lower-case name; by default, none.
        """
        return {}

    def in_real_sky(self, model: Dynamics) -> Force | None:
        """Restate the force when a transfer is carried over to a real date.

        Args:
            model: The new model, prepared.

        Returns:
            The force to keep; None if the new model has it already. The default keeps it as it is,
            which `carry_over` refuses if `acceleration` reads the model's axes.
        """
        return self
