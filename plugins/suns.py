"""The Sun on a circle, and the Sun from SPICE."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sympy import cos, sin

from pddp_toolkit import InputError, Parameter, Sun, Table, Transfer, setting
from pddp_toolkit.astro import DAY_S, PAIRS, Ephemerides, planet_of

from .sampling import kernels_setting, table_times

YEAR_S = 365.25 * DAY_S


@dataclass
class CircularSun(Sun):
    """The Sun in the model's x–y plane, at the planet's mean distance, once round in its year."""

    sun_phase_deg: float = setting("the Sun's angle from +x at time zero, seen from the planet")

    def position(self, t: Any) -> list[Any]:
        dynamics, frame = self.dynamics, self.dynamics.frame()
        if self._is_in_the_model:
            if self.sun_phase_deg % 360 != 180:
                raise InputError("this model has its own Sun, along −x; set sun_phase_deg = 180")
            return list(dynamics.bodies(t)["sun"].position)
        if not (orbit := PAIRS.get(f"sun-{planet_of(frame.centre)}")):
            raise InputError(
                f'a circular Sun needs a planet, not {frame.centre}; use sun = "spice"'
            )
        phase = Parameter("sun_phase", math.radians(self.sun_phase_deg))
        angle = phase + Parameter("sun_rate", self._rate) * t
        distance = Parameter("sun_distance", orbit.length_km / dynamics.length_km)
        x, y, z = dynamics.bodies(t)[frame.centre].position
        return [x + distance * cos(angle), y + distance * sin(angle), z]

    def settings_after(self, days: float) -> dict[str, Any]:
        if self._is_in_the_model:
            return {}
        turn_deg = math.degrees(self._rate * days * DAY_S / self.dynamics.time_s)
        return {"sun_phase_deg": (self.sun_phase_deg + turn_deg) % 360}

    @property
    def _is_in_the_model(self) -> bool:
        frame = self.dynamics.frame()
        return "sun" in (frame.centre, *(frame.turns_with or ()))

    @property
    def _rate(self) -> float:
        """The non-dimensional rate at which it circles the model's axes."""
        orbit = PAIRS[f"sun-{planet_of(self.dynamics.frame().centre)}"]
        year_s = YEAR_S if orbit.secondary == "earth" else math.tau * orbit.time_s
        return 2 * math.pi * self.dynamics.time_s / year_s - self.dynamics.frame_rate


@dataclass
class SpiceSun(Sun):
    """The Sun from SPICE, on the true axes and scale of the model at each instant."""

    kernels: Sequence[Path] = kernels_setting()
    apparent_sun: bool = setting("include light time and aberration", default=False)

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        self.ephemerides = Ephemerides(self.dynamics.sky(self.kernels).kernels, self.apparent_sun)
        frame = self.dynamics.frame()
        et_s, t = table_times(transfer, frame, self.ephemerides, 'sun = "spice"')
        columns = frame.locate("sun", et_s, self.ephemerides), frame.unit_km(et_s, self.ephemerides)
        self.table = Table("sunlight", t[0], t[-1], np.column_stack(columns))

    def position(self, t: Any) -> list[Any]:
        return self.table(t)[:3]

    def unit_km(self, t: Any) -> Any:
        return self.table(t)[3]
