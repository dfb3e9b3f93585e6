"""The choice of a Sun, for the engines, forces and constraints that need one."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from sympy import sqrt

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.settings import setting
from pddp_toolkit._problem.plugin_api.dated import Dated, with_settings
from pddp_toolkit._problem.plugin_api.dynamics import Expression, Vector
from pddp_toolkit._problem.plugin_api.sun import Sun
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit._public import public
from pddp_toolkit.astro.solar_system import AU_KM

#: The settings that a plugin passes on to the Sun that it names.
SUN_KEYS = {
    "sun_phase_deg": "circular Sun: its angle from +x at time zero, seen from the planet",
    "kernels": "SPICE Sun: SPK files or meta-kernels, which add to the shipped DE440",
    "apparent_sun": "SPICE Sun: include light time and aberration",
}


class _OwnSun(Sun):
    """The Sun of a model that has it among its bodies."""

    def prepare(self, transfer: Any) -> None:
        super().prepare(transfer)
        self.ephemerides = self.dynamics.ephemerides

    def position(self, t: Expression) -> Vector:
        return self.dynamics.bodies(t)["sun"].position


def prepared_sun(owner: Any, where: str, transfer: Any) -> Sun:
    """Build and prepare the Sun that a plugin's settings choose.

    Args:
        owner: The plugin, which has the four settings of `Sunlit`.
        where: What messages call the plugin.
        transfer: The `Transfer` that is being built.

    Returns:
        The named Sun. If none is named, it is the model's own, or else that of SPICE.
    """
    given = {key: getattr(owner, key) for key in SUN_KEYS if getattr(owner, key) is not None}
    if owner.sun is None and not given and "sun" in transfer.dynamics.bodies(TIME):
        sun: Sun = _OwnSun()
    elif owner.sun is None or isinstance(owner.sun, str):
        sun = Sun.build({"sun": owner.sun or "spice", **given}, where, naming_key="sun")
    elif given:
        raise InputError(f"{where}: move {', '.join(given)} into the settings of its sun")
    else:
        sun = Sun.build(owner.sun, f"{where}.sun")
    sun.prepare(transfer)
    return sun


def sun_settings_after(owner: Any, days: float) -> dict[str, Any]:
    """Implement `settings_after` for the settings that choose a plugin's Sun.

    Args:
        owner: The plugin, whose attribute `light` is its prepared Sun or None.
        days: How much later the new first epoch is.

    Returns:
        The new value of each setting that changes, by its name.
    """
    changes: dict[str, Any] = owner.light.settings_after(days) if owner.light else {}
    is_flat = owner.sun is None or isinstance(owner.sun, str)
    return changes if is_flat or not changes else {"sun": with_settings(owner.sun, changes)}


@public("pddp_toolkit.plugin_tools")
@dataclass(kw_only=True)
class Sunlit(Dated):
    """A second base for a plugin that needs the Sun; every `Engine` has it already.

    It adds the settings below. In `prepare`, set `self.light` to what `prepared_sun` returns.

    Attributes:
        sun: A Sun plugin, its table or its name.
        sun_phase_deg: Passed on to a Sun that is given by name.
        kernels: Likewise.
        apparent_sun: Likewise.
    """

    sun: str | dict[str, Any] | Sun | None = setting(
        "name of a Sun plugin; if absent, the model's own Sun or else SPICE's", default=None
    )
    sun_phase_deg: float | None = setting(SUN_KEYS["sun_phase_deg"], default=None)
    kernels: Sequence[Path] | None = setting(SUN_KEYS["kernels"], default=None)
    apparent_sun: bool | None = setting(SUN_KEYS["apparent_sun"], default=None)

    #: The prepared Sun, if the plugin needs one.
    light = None  # type: Sun | None

    def sunlight(self, x: Vector, t: Expression) -> tuple[Expression, Vector]:
        """Look at the Sun, without regard to shadows.

        Args:
            x: Cartesian position first, non-dimensional.
            t: The non-dimensional time, as a symbol.

        Returns:
            The light's intensity as a fraction of that at 1 AU, and its unit direction of travel.
        """
        if self.light is None:
            raise InputError("it reads the sunlight, so its class must set needs_sun = True")
        offset = [x[i] - place for i, place in enumerate(self.light.position(t))]
        squared = sum(part**2 for part in offset)
        intensity = (AU_KM / self.light.unit_km(t)) ** 2 / squared
        return intensity, [part / sqrt(squared) for part in offset]

    def settings_after(self, days: float) -> dict[str, Any]:
        """Restate the settings that count from the first departure epoch.

        Args:
            days: How much later the new first epoch is; negative if it is earlier.

        Returns:
            The new value of each such setting, by its name. A subclass adds its own to these.
        """
        return sun_settings_after(self, days)

    def with_real_sun(self) -> Self:
        """A copy that takes the default Sun, for use in `in_real_sky`."""
        twin = copy.copy(self)
        twin.sun = twin.sun_phase_deg = twin.light = None
        return twin
