"""The physics under which results of formats 1 and 2 were computed, where today's differs.

A result holds costates, from which its trajectory is propagated again. If today's model does not
verify a result, it is propagated with these classes instead. Scenarios cannot name them, and no
solve uses them.
"""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from pddp_toolkit import Body, Engine, Parameter, Table, Transfer
from pddp_toolkit.astro import OCCULTING_BODIES, Frame
from pddp_toolkit.plugin_tools import TIME, BodyDict, with_settings

from .cr3bp import Cr3bp
from .ends.carried import Carried, StateMap
from .engines.solar_electric import SolarElectric
from .forces.centred import CentredForce
from .forces.drag import Drag
from .forces.radiation_pressure import RadiationPressure
from .forces.third_body import ThirdBody
from .forces.zonal import Zonal
from .point_masses import pull
from .sampling import table_times
from .two_body import TwoBody


class Format2Physics:
    """The migration that the toolkit finds through its entry point."""

    @staticmethod
    def restate(transfer: Transfer) -> Transfer:
        """The transfer as those formats read its scenario; itself, if nothing has changed."""
        given, changes = transfer.given_arguments(), dict[str, Any]()
        for key, plugins in given.items():
            if isinstance(plugins, list):
                old = [_restated(plugin, transfer) for plugin in plugins]
                is_same = all(a is b for a, b in zip(old, plugins, strict=True))
            else:
                old = _restated(plugins, transfer)
                is_same = old is plugins
            changes |= {} if is_same else {key: old}
        return transfer.replace(**changes) if changes else transfer


def _restated(plugin: Any, transfer: Transfer) -> Any:
    bodies = transfer.dynamics.bodies(TIME)
    if isinstance(plugin, CentredForce):
        name = BodyDict(bodies).resolve(plugin.body, "the")
        radius_km = plugin.radius_km or bodies[name].radius_km
        plugin = replace(plugin, body=name, pole=plugin.pole or (0, 0, 1), radius_km=radius_km)
    if isinstance(plugin, Drag):
        return replace(plugin, spin_deg_s=plugin.spin_deg_s or 0.0)
    if isinstance(plugin, RadiationPressure) and plugin.shadows is None:
        return replace(plugin, shadows=[name for name in OCCULTING_BODIES if name in bodies])
    if (
        isinstance(plugin, Engine)
        and plugin.off_in_shadow is None
        and transfer.engine.off_in_shadow
    ):
        plugin = with_settings(plugin, {"off_in_shadow": ()})
    if type(plugin) in (Cr3bp, TwoBody) and all(
        body.shadow_radius_km in (None, body.radius_km) for body in bodies.values()
    ):
        return plugin
    if isinstance(plugin, SolarElectric) and (
        plugin.thrusters == 1 or not (span := plugin.power_range_kw) or 2 * span[0] <= span[1]
    ):
        return plugin
    if old_class := _OLD_CLASSES.get(type(plugin)):
        return old_class(**{field.name: getattr(plugin, field.name) for field in fields(plugin)})
    return plugin


def _shaded_by_their_surfaces(bodies: dict[str, Body]) -> dict[str, Body]:
    plain = {name: replace(body, shadow_radius_km=None) for name, body in bodies.items()}
    return BodyDict(plain, BodyDict(bodies).aliases)


class _Cr3bp(Cr3bp):
    def bodies(self, t: Any) -> dict[str, Body]:
        return _shaded_by_their_surfaces(super().bodies(t))


class _TwoBody(TwoBody):
    def bodies(self, t: Any) -> dict[str, Body]:
        return _shaded_by_their_surfaces(super().bodies(t))


class _Zonal(Zonal):
    """The old zonal force, which counted the mass of a planet's moons as oblate."""

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        self._mass_fraction = 1.0


class _ThirdBody(ThirdBody):
    """The old third body, which had no surface, pulsating units, and a tide about the origin."""

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        frame, sky = self.dynamics.frame(), self.dynamics.sky(self.kernels)
        et_s, t = table_times(transfer, frame, sky, 'kind = "third_body"')
        self._table = Table(self._table.name, t[0], t[-1], frame.locate(self.body, et_s, sky))

    def bodies(self, t: Any) -> dict[str, Body]:
        return {}

    def acceleration(self, x: Any, t: Any) -> list[Any]:
        body = Body(self._table(t), Parameter(f"gm_{self.body}", self._gm))
        return [a - b for a, b in zip(pull(body, x), pull(body, [0, 0, 0]), strict=True)]


class _SolarElectric(SolarElectric):
    """The old array, which ran no thruster in the gaps between the power ranges of n and n + 1."""

    def _regimes(self, x: Any, t: Any) -> Iterator[tuple[Any, Any]]:
        *lesser, greatest = super()._regimes(x, t)
        yield from (regime for regime in lesser if regime[1] != greatest[1])
        yield greatest


class _Carried(Carried):
    """The old mapping, which scaled every end with the pair's distance, in uniform time."""

    def _in_its_own_model(self, transfer: Transfer) -> Transfer:
        return Format2Physics.restate(super()._in_its_own_model(transfer))

    def _to_j2000(
        self, source: Transfer, frame: Frame, et_s: np.ndarray, t_days: np.ndarray
    ) -> StateMap:
        return lambda states: frame.to_j2000(et_s, states, self.dynamics.sky())


_OLD_CLASSES: dict[type, type] = {
    Cr3bp: _Cr3bp,
    TwoBody: _TwoBody,
    Zonal: _Zonal,
    ThirdBody: _ThirdBody,
    SolarElectric: _SolarElectric,
    Carried: _Carried,
}
