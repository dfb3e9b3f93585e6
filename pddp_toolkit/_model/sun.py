"""What a Sun plugin gives the toolkit."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pddp_toolkit._model.protocols import Dynamics, Expression, Vector
    from pddp_toolkit._model.transfer import Transfer
    from pddp_toolkit.astro import Ephemerides


class Sun:
    """Base of Sun plugins, which say where the light that casts shadows comes from."""

    dynamics: Dynamics
    #: The kernels that this Sun was sampled from, if any.
    ephemerides: Ephemerides | None = None

    @staticmethod
    def plugin(name: str) -> type[Sun]:
        """The installed Sun plugin of that name."""
        from pddp_toolkit._model.registry import find_plugin

        return find_plugin("suns", name)

    def prepare(self, transfer: Transfer) -> None:
        """Take what is needed from the transfer; called once, on the transfer's own copy."""
        self.dynamics = transfer.dynamics

    def position(self, t: Expression) -> Vector:
        """The Sun's non-dimensional position, on the model's Cartesian axes."""
        raise NotImplementedError

    def unit_km(self, t: Expression) -> Expression:
        """The true length of one non-dimensional unit, which sets the bodies' apparent sizes."""
        from pddp_toolkit._model.symbols import Parameter

        return Parameter("unit_km", self.dynamics.length_km)
