"""What a Sun plugin gives the toolkit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pddp_toolkit._problem.plugin_api.plugin_tables import PluginRole
from pddp_toolkit._problem.plugin_api.symbols import Parameter

if TYPE_CHECKING:
    from pddp_toolkit._problem.plugin_api.dynamics import Dynamics, Expression, Vector
    from pddp_toolkit.astro import Ephemerides


class Sun:
    """Base of Sun plugins, which say where the light that casts shadows comes from."""

    dynamics: Dynamics
    #: The kernels that this Sun was sampled from, if any.
    ephemerides: Ephemerides | None = None

    @staticmethod
    def build(given: Sun | Mapping[str, Any], where: str, naming_key: str = "model") -> Sun:
        """A checked Sun of the caller's own, from an instance or a table that names a plugin.

        Messages call the table `where`.
        """
        sun: Sun = PluginRole("suns", naming_key, Sun).build(given, where)
        return sun

    def prepare(self, transfer: Any) -> None:
        """Take what is needed from the transfer; called once, on the transfer's own copy."""
        self.dynamics = transfer.dynamics

    def position(self, t: Expression) -> Vector:
        """The Sun's non-dimensional position, on the model's Cartesian axes."""
        raise NotImplementedError

    def unit_km(self, t: Expression) -> Expression:
        """The true length of one non-dimensional unit, which sets the bodies' apparent sizes."""
        return Parameter("unit_km", self.dynamics.length_km)
