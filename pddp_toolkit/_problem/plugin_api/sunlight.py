"""What engines, forces and constraints share when they need the Sun, or a body's shadow."""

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
from pddp_toolkit._problem.plugin_api.dynamics import Body, Expression, Vector
from pddp_toolkit._problem.plugin_api.shadow import apparent_discs
from pddp_toolkit._problem.plugin_api.sun import Sun
from pddp_toolkit._problem.plugin_api.symbols import TIME, Parameter
from pddp_toolkit.astro.solar_system import AU_KM, OCCULTING_BODIES, RADIUS_KM, planet_of

#: The settings that a plugin passes on to the Sun that it names.
SUN_KEYS = {
    "sun_phase_deg": "circular Sun: its angle from +x at time zero, seen from the planet",
    "kernels": "SPICE Sun: SPK files or meta-kernels, which add to the shipped DE440",
    "apparent_sun": "SPICE Sun: include light time and aberration",
}
# Rounds the point of the angle between the discs, where it has no gradient on the shadow's axis.
AXIS_SOFTENING_RAD = 1e-6
# The rounding adds at most ε²/2θ to an angle θ, and at a shadow's edge θ exceeds the Sun's 0.004
# rad. Taking this off makes sure that the rounding never shrinks the shadow.
SOFTENING_ALLOWANCE_RAD = AXIS_SOFTENING_RAD**2 / (2 * 0.004)


class _OwnSun(Sun):
    """That of a model in which the Sun is one of the bodies."""

    def prepare(self, transfer: Any) -> None:
        super().prepare(transfer)
        self.ephemerides = self.dynamics.ephemerides

    def position(self, t: Expression) -> Vector:
        return self.dynamics.bodies(t)["sun"].position


def prepared_sun(owner: Any, where: str, transfer: Any) -> Sun:
    """The Sun that a plugin's keys name; if none, the model's own, or else SPICE's."""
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
    """`settings_after` for the keys that choose a plugin's Sun."""
    changes: dict[str, Any] = owner.light.settings_after(days) if owner.light else {}
    is_flat = owner.sun is None or isinstance(owner.sun, str)
    return changes if is_flat or not changes else {"sun": with_settings(owner.sun, changes)}


def shadow_casters(transfer: Any) -> dict[str, Body]:
    """The bodies that shade a flight by default: the model's, and any neighbour that a force adds.

    A planet that only perturbs the flight from afar hides next to none of the Sun.
    """
    present, modelled = transfer.bodies(TIME), transfer.dynamics.bodies(TIME)
    planets = {planet_of(name) for name in OCCULTING_BODIES if name in modelled}
    return {
        name: present[name]
        for name in OCCULTING_BODIES
        if name in present and planet_of(name) in planets
    }


def named_casters(transfer: Any, names: Sequence[str], owner: str, key: str) -> dict[str, Body]:
    """The bodies that the setting `key` of `owner` names."""
    present = transfer.bodies(TIME)
    if not (usable := [name for name in OCCULTING_BODIES if name in present]):
        raise InputError(
            f"{owner} needs a model with a planet or a moon, such as the Earth or the Moon; "
            "this one has " + (", ".join(present) or "no bodies")
        )
    if not names or not set(names) <= set(usable):
        raise InputError(f"{key} is {list(names)}; in this model choose from {usable}")
    return {name: present[name] for name in names}


def shadow_radius_km(name: str, body: Body | None) -> float:
    return (body and (body.shadow_radius_km or body.radius_km)) or RADIUS_KM[name]


def discs_seen(
    sun: Sun, name: str, body: Body, x: Vector, t: Expression
) -> tuple[Expression, Expression, Expression]:
    """`apparent_discs`, for one of the transfer's bodies."""
    radius_km = Parameter(f"shadow_radius_{name}", shadow_radius_km(name, body))
    return apparent_discs(
        x, sun.position(t), body.position, radius_km, sun.unit_km(t), AXIS_SOFTENING_RAD
    )


@dataclass(kw_only=True)
class Sunlit(Dated):
    """The keys that choose a Sun, and the view of it from the spacecraft."""

    sun: str | dict[str, Any] | Sun | None = setting(
        "name of a Sun plugin; if absent, the model's own Sun or else SPICE's", default=None
    )
    sun_phase_deg: float | None = setting(SUN_KEYS["sun_phase_deg"], default=None)
    kernels: Sequence[Path] | None = setting(SUN_KEYS["kernels"], default=None)
    apparent_sun: bool | None = setting(SUN_KEYS["apparent_sun"], default=None)

    #: Once it is prepared, if the plugin needs one.
    light = None  # type: Sun | None

    def sunlight(self, x: Vector, t: Expression) -> tuple[Expression, Vector]:
        """Look at the Sun, without regard to shadows.

        Args:
            x: Cartesian position first, non-dimensional.
            t: The non-dimensional time, as a symbol.

        Returns:
            The light's intensity as a share of that at 1 AU, and its unit direction of travel.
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

    def _with_real_sun(self) -> Self:
        twin = copy.copy(self)
        twin.sun = twin.sun_phase_deg = twin.light = None
        return twin
