"""Conical shadows to keep out of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sympy import Symbol

from pddp_toolkit import Constraint, InputError, Parameter, Sun, Transfer, setting
from pddp_toolkit._problem.plugin_api.shadow import apparent_discs
from pddp_toolkit.astro import RADIUS_KM
from pddp_toolkit.astro.solar_system import OCCULTING_BODIES

SUN_KEYS = ("sun_phase_deg", "kernels", "apparent_sun")
# Rounds the point of the angle between the discs, where it has no gradient on the shadow's axis.
AXIS_SOFTENING_RAD = 1e-6
# The rounding adds at most ε²/2θ to an angle θ, and at a shadow's edge θ exceeds the Sun's 0.004
# rad. Adding this to g makes sure that the rounding never shrinks the shadow.
SOFTENING_ALLOWANCE_RAD = AXIS_SOFTENING_RAD**2 / (2 * 0.004)


@dataclass
class Eclipse(Constraint):
    """Keep the whole Sun in view: stay out of the penumbra and umbra of each body."""

    bodies: Sequence[str] = setting("whose shadows to avoid", choices=OCCULTING_BODIES)
    sun: str | dict[str, Any] | Sun = setting("name of a Sun plugin, such as circular or spice")
    margin_deg: float = setting(
        "least gap between the Sun's disc and the body's", default=0.0, at_least=0, at_most=90
    )
    sun_phase_deg: float | None = setting(
        "circular Sun: its angle from +x at departure, seen from the planet", default=None
    )
    kernels: Sequence[Path] | None = setting(
        "SPICE Sun: SPK files or meta-kernels, in place of the shipped DE440", default=None
    )
    apparent_sun: bool | None = setting(
        "SPICE Sun: include light time and aberration", default=None
    )

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        self.bodies = tuple(dict.fromkeys(self.bodies))
        self._check_bodies()
        self.light = self._choose_sun()
        self.light.prepare(transfer)

    def in_real_sky(self) -> Constraint:
        return replace(self, sun="spice", sun_phase_deg=None)

    def _check_bodies(self) -> None:
        present = self.dynamics.bodies(Symbol("t"))
        usable = [name for name in OCCULTING_BODIES if name in present]
        if not usable:
            raise InputError(
                "eclipse needs a model with a planet or a moon, such as the Earth or the Moon; "
                "this one has " + (", ".join(present) or "no bodies")
            )
        if not self.bodies or not set(self.bodies) <= set(usable):
            raise InputError(
                f"eclipse.bodies is {list(self.bodies)}; in this model choose from {usable}"
            )

    def _choose_sun(self) -> Sun:
        given = {key: getattr(self, key) for key in SUN_KEYS if getattr(self, key) is not None}
        if isinstance(self.sun, str):
            return Sun.build({"sun": self.sun, **given}, "eclipse", naming_key="sun")
        if given:
            raise InputError(f"eclipse: move {', '.join(given)} into the settings of its sun")
        return Sun.build(self.sun, "eclipse.sun")

    def g(self, x: Any, costate: Any, t: Any) -> list[Any]:
        """The overlap of the Sun's apparent disc with each body's, in radians."""
        assert self.light is not None
        sun, unit_km = self.light.position(t), self.light.unit_km(t)
        margin = Parameter("eclipse_margin", math.radians(self.margin_deg))
        overlaps = []
        for name in self.bodies:
            body = self.dynamics.bodies(t)[name]
            radius_km = Parameter(f"shadow_radius_{name}", body.radius_km or RADIUS_KM[name])
            sun_disc, body_disc, apart = apparent_discs(
                x, sun, body.position, radius_km, unit_km, AXIS_SOFTENING_RAD
            )
            overlaps.append(sun_disc + body_disc - apart + margin + SOFTENING_ALLOWANCE_RAD)
        return overlaps

    def labels(self) -> list[str]:
        return [f"eclipse {name}" for name in self.bodies]

    def scale(self) -> float:
        # The angular radius of the Earth's penumbra, seen from the Moon's distance.
        return 0.02 + math.radians(self.margin_deg)

    def margin_unit(self) -> tuple[str, float]:
        return "deg", math.degrees(1)
