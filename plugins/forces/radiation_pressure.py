"""The push of sunlight on a sphere."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sympy import Max, Min

from pddp_toolkit import Dynamics, Force, Parameter, Switch, Transfer, setting
from pddp_toolkit.plugin_tools import (
    SHADING_BODIES,
    Sunlit,
    discs_seen,
    prepared_sun,
    shadow_casters,
)

#: The IAU's nominal irradiance of 1361 W/m², over the speed of light.
PRESSURE_N_M2 = 1361 / 299_792_458


@dataclass
class RadiationPressure(Sunlit, Force):
    """Solar pressure directed away from the Sun, which stops in the middle of a penumbra."""

    area_m2: float = setting("facing the Sun", above=0)
    reflectivity: float = setting(
        "Cr: 1 absorbs all, and 2 mirrors all", default=1.3, above=0, at_most=2
    )
    shadows: Sequence[str] | None = setting(
        "bodies that cast one; by default, all of the model's",
        default=None,
        choices=SHADING_BODIES,
    )

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        where = "radiation_pressure"
        self._casters = shadow_casters(transfer, self.shadows, f"{where}.shadows")
        self.light = prepared_sun(self, where, transfer)
        self.ephemerides = self.light.ephemerides

    def acceleration(self, x: Any, t: Any) -> list[Any]:
        assert self.light is not None
        push_m_s2 = PRESSURE_N_M2 * self.reflectivity * self.area_m2 / self.mass_kg
        intensity, direction = self.sunlight(x, t)
        for name, caster in self._casters.items():
            sun, body, apart = discs_seen(self.light, name, caster, x, t)
            # A body that looks smaller than the Sun hides only its own fraction of the disc.
            hidden = Min((body / sun) ** 2, 1, evaluate=False)
            intensity *= 1 - hidden * Switch(1 - apart / Max(sun, body, evaluate=False))
        size = Parameter("radiation", push_m_s2 / self.unit_m_s2) * intensity / x[6]
        return [size * part for part in direction]

    def in_real_sky(self, model: Dynamics) -> Force:
        return self.with_real_sun()
