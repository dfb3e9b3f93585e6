"""Drag in an exponential atmosphere."""

import math
from dataclasses import dataclass
from typing import Any

from sympy import Matrix, Max, exp, sqrt

from pddp_toolkit import Parameter, setting
from pddp_toolkit.astro import BODIES, spin_deg_s
from pddp_toolkit.plugin_tools import time_derivative

from .centred import CentredForce


@dataclass
class Drag(CentredForce):
    """−½ ρ Cd A |v| v / m, where the density falls exponentially above a sphere."""

    area_m2: float = setting("facing the flow", above=0)
    density_kg_m3: float = setting("at altitude_km", above=0)
    altitude_km: float = setting("where the density is known", at_least=0)
    scale_height_km: float = setting("over which it falls by e", above=0)
    drag_coefficient: float = setting("Cd", default=2.2, above=0)
    spin_deg_s: float | None = setting(
        "of the air about the pole, inertially; by default, a known body's own", default=None
    )

    kind = "drag"

    def acceleration(self, x: Any, t: Any) -> list[Any]:
        model, offset = self.dynamics, Matrix(self._offset(x, t))
        centre = model.bodies(t)[self._name].position
        own_deg_s = spin_deg_s(self._name) if self._name in BODIES else 0.0
        air_deg_s = own_deg_s if self.spin_deg_s is None else self.spin_deg_s
        spin = Parameter("air_spin", math.radians(air_deg_s) * model.time_s)
        turning = spin * Matrix(self._unit_pole(t)) - Matrix([0, 0, model.frame_rate])
        wind = Matrix([x[3 + i] - time_derivative(centre[i]) for i in range(3)])
        wind -= turning.cross(offset)
        # A trial flight may pass underground, where the density must not run away.
        floor = Parameter("air_floor", self._radius)
        height = Max(sqrt(offset.dot(offset)) - floor, 0, evaluate=False)
        thinning = Parameter("air_thinning", model.length_km / self.scale_height_km)
        known = Parameter("air_height", self.altitude_km / model.length_km)
        per_m = self.density_kg_m3 * self.drag_coefficient * self.area_m2 / (2 * self.mass_kg)
        braking = Parameter("drag", per_m * 1e3 * model.length_km)
        braking *= exp(thinning * (known - height))
        return list(-braking * sqrt(wind.dot(wind) + 1e-24) / x[6] * wind)
