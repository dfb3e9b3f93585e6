"""The base class of Sun plugins."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pddp_toolkit._problem.inputs.plugin_tables import PluginRole
from pddp_toolkit._problem.plugin_api.dated import Dated
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics, Expression, Vector
from pddp_toolkit._problem.plugin_api.symbols import Parameter
from pddp_toolkit._public import public
from pddp_toolkit.astro import Ephemerides


@public()
class Sun(Dated):
    """Base of Sun plugins, which say where the light that casts shadows comes from.

    Attributes:
        dynamics: The transfer's model, which `prepare` sets.
        ephemerides: The kernels that this Sun was sampled from, if any.
    """

    dynamics: Dynamics
    ephemerides: Ephemerides | None = None

    @staticmethod
    def build(given: Sun | Mapping[str, Any], where: str, naming_key: str = "model") -> Sun:
        """Make a Sun from what a user gave, for a plugin that takes one as a setting.

        Args:
            given: An instance, or a table that names a plugin.
            where: What messages call the table.
            naming_key: The key of the table that holds the plugin's name.

        Returns:
            A checked Sun of the caller's own, which has yet to be prepared.
        """
        sun: Sun = PluginRole("suns", naming_key, Sun).build(given, where)
        return sun

    def prepare(self, transfer: Any) -> None:
        """Take what is needed from the transfer; called once, on the transfer's own copy.

        Args:
            transfer: The `Transfer` that is being built.
        """
        self.dynamics = transfer.dynamics

    def position(self, t: Expression) -> Vector:
        """State where the Sun is; every subclass must.

        Args:
            t: The non-dimensional time from the first departure epoch, as a symbol.

        Returns:
            Three non-dimensional expressions, on the model's Cartesian axes.
        """
        raise NotImplementedError

    def unit_km(self, t: Expression) -> Expression:
        """State the true length of one non-dimensional unit, which sets apparent sizes.

        Args:
            t: The non-dimensional time from the first departure epoch, as a symbol.

        Returns:
            An expression in km; by default, the model's `length_km`.
        """
        return Parameter("unit_km", self.dynamics.length_km)
