"""The Sun on a circle, and the Sun from SPICE."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sympy import cos, sin

from pddp_toolkit import Parameter, Sun, Table, Transfer, setting
from pddp_toolkit.astro import Ephemerides

from .sampling import DAY_S, table_times

AU_KM = 149597870.7
YEAR_S = 365.25 * DAY_S


@dataclass
class CircularSun(Sun):
    """The Sun in the model's x–y plane, 1 AU from the Earth, once round in 365.25 days."""

    sun_phase_deg: float = setting("the Sun's angle from +x at departure, seen from the Earth")

    def position(self, t: Any) -> list[Any]:
        dynamics = self.dynamics
        rate = 2 * math.pi * dynamics.time_s / YEAR_S - dynamics.frame_rate
        phase = Parameter("sun_phase", math.radians(self.sun_phase_deg))
        angle = phase + Parameter("sun_rate", rate) * t
        distance = Parameter("sun_distance", AU_KM / dynamics.length_km)
        x, y, z = dynamics.bodies(t)[dynamics.frame().centre].position
        return [x + distance * cos(angle), y + distance * sin(angle), z]


@dataclass
class SpiceSun(Sun):
    """The Sun from SPICE, on the true axes and scale of the model at each instant."""

    kernels: Sequence[Path] = setting(
        "SPK files or meta-kernels; if absent, the model's own or the shipped DE440", default=()
    )
    apparent_sun: bool = setting("include light time and aberration", default=False)

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        inherited = self.dynamics.ephemerides or Ephemerides()
        self.ephemerides = Ephemerides(self.kernels or inherited.kernels, self.apparent_sun)
        et_s, t = table_times(transfer, self.ephemerides, 'sun = "spice"')
        frame = self.dynamics.frame()
        columns = frame.locate("sun", et_s, self.ephemerides), frame.unit_km(et_s, self.ephemerides)
        self.table = Table("sunlight", t[0], t[-1], np.column_stack(columns))

    def position(self, t: Any) -> list[Any]:
        return self.table(t)[:3]

    def unit_km(self, t: Any) -> Any:
        return self.table(t)[3]
