"""Impulsive burns of a chemical engine, between a hyperbola and an orbit about the body."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pddp_toolkit import InputError, setting
from pddp_toolkit.astro import BODIES, G0_M_S2

#: The most that an excess speed without a bound may add to a burn, whatever its specific impulse.
FASTEST_BURN_KM_S = 20.0


def isp_setting() -> Any:
    return setting("specific impulse of the burn", at_least=1, at_most=1e8)


def mass_ratio(delta_v_km_s: Any, isp_s: float) -> np.ndarray:
    """Apply the rocket equation."""
    return np.asarray(np.exp(-1e3 * delta_v_km_s / (isp_s * G0_M_S2)))


@dataclass(kw_only=True)
class ParkingOrbit:
    """The keys of an orbit that shares its periapsis and its plane with a hyperbola."""

    periapsis_km: float = setting("the orbit's least radius, where the burn is", above=0)
    apoapsis_km: float | None = setting(
        "its greatest radius; by default it is circular", default=None, above=0
    )
    isp_s: float = isp_setting()
    gm_km3_s2: float | None = setting("the body's; a known body has its own", default=None, above=0)

    def prepare_orbit(self, body_name: str | None, greatest_v_inf_km_s: float) -> float:
        """Check the orbit, and return the greatest excess speed to try."""
        known = BODIES.get(body_name or "")
        if not (gm := self.gm_km3_s2 or (known and known.gm_km3_s2)):
            raise InputError("its target is no known body, so give gm_km3_s2")
        if known and self.periapsis_km < known.radius_km:
            raise InputError(
                f"periapsis_km is {self.periapsis_km:g}, which lies inside {body_name}; it counts "
                f"from the centre, so add the radius of {known.radius_km:g} km to an altitude"
            )
        apoapsis_km = self.apoapsis_km or self.periapsis_km
        if apoapsis_km < self.periapsis_km:
            raise InputError(f"apoapsis_km is {apoapsis_km:g}, which is below periapsis_km")
        self._escape_km_s = math.sqrt(2 * gm / self.periapsis_km)
        self._orbit_km_s = self._escape_km_s * math.sqrt(
            apoapsis_km / (apoapsis_km + self.periapsis_km)
        )
        # Without a bound, the excess speed may add two exhaust speeds to the burn.
        burn_km_s = min(2e-3 * self.isp_s * G0_M_S2, FASTEST_BURN_KM_S)
        return greatest_v_inf_km_s or round(
            math.sqrt(burn_km_s * (burn_km_s + 2 * self._escape_km_s)), 1
        )

    def delta_v_km_s(self, v_inf_km_s: Any) -> Any:
        return np.hypot(v_inf_km_s, self._escape_km_s) - self._orbit_km_s
