"""Forces that belong to one of the model's bodies, and to its pole."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from sympy import cos, sin

from pddp_toolkit import Dynamics, Force, InputError, Parameter, Transfer, setting
from pddp_toolkit.astro import BODIES, RADIUS_KM, Frame, ephemeris_time, north_pole, spin_deg_s
from pddp_toolkit.plugin_tools import TIME, BodyDict

#: The radius to which a body's published gravity fields and altitudes refer.
REFERENCE_RADIUS_KM = RADIUS_KM | {
    "moon": 1738.0,
    "mercury": 2440.0,
    "venus": 6051.0,
    "mars": 3396.0,
    "saturn": 60330.0,
    "neptune": 25225.0,
}
# A moon whose orbit is tilted by less than this to its planet's equator is taken to lie in it.
_EQUATORIAL_DEG = 1.5


@dataclass(kw_only=True)
class CentredForce(Force):
    body: str | None = setting(
        "one of the model's bodies; by default its first, or else its planet", default=None
    )
    pole: tuple[float, float, float] | None = setting(
        "on the model's axes; by default a known body's own, and otherwise z", default=None
    )
    radius_km: float | None = setting(
        "the reference radius; a known body has its own", default=None, above=0
    )

    kind: ClassVar[str]

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        bodies = self.dynamics.bodies(TIME)
        planet = next((name for name in bodies if name != "sun"), None)
        self._name = name = BodyDict(bodies).resolve(self.body or planet, f"{self.kind}:")
        radius_km = self.radius_km or REFERENCE_RADIUS_KM.get(name) or bodies[name].radius_km
        if not radius_km:
            raise InputError(f"{self.kind}.radius_km is missing, and {name} has none; add it")
        self._radius = radius_km / self.dynamics.length_km
        if self.pole is not None and not any(self.pole):
            raise InputError(f"{self.kind}.pole is zero; give a direction")
        self._epoch = transfer.epoch
        self._first_pole = np.array(self.pole or self._own_pole(), dtype=float)
        self._first_pole /= math.hypot(*self._first_pole)

    def _own_pole(self) -> Any:
        """The body's pole on the model's axes, at the first epoch or else at J2000."""
        try:
            frame = self.dynamics.frame()
        except InputError:
            return 0, 0, 1
        if self._name not in BODIES:
            return 0, 0, 1
        self.reads_sky, pole = True, north_pole(self._name, self._first_et)
        if frame.turns_with and frame.turns_with[0] not in ("sun", "earth"):
            # No shipped kernel holds these moons, but each one spins about its orbit's normal.
            moon = frame.turns_with[1]
            cosine = pole @ north_pole(moon, self._first_et) * np.sign(spin_deg_s(moon))
            if abs(cosine) > math.cos(math.radians(_EQUATORIAL_DEG)):
                return 0, 0, np.sign(cosine)
            if self._epoch is None:
                return 0, math.sqrt(1 - cosine**2), cosine
        if frame.turns_with and self._epoch:
            self.ephemerides = self.dynamics.sky()
        return pole @ self._first_axes(frame)

    @property
    def _first_et(self) -> float:
        return ephemeris_time(self._epoch) if self._epoch else 0.0

    def _first_axes(self, frame: Frame) -> np.ndarray:
        (axes_km,) = frame.axes_km(self._first_et, self.dynamics.sky())
        return np.asarray(axes_km / np.linalg.norm(axes_km, axis=0))

    def in_real_sky(self, model: Dynamics) -> Force:
        if self.pole is None:
            return replace(self, body=self._name)
        x, y, z = (self._first_axes(self.dynamics.frame()) @ self._first_pole).tolist()
        return replace(self, body=self._name, pole=(x, y, z))

    def _offset(self, x: Any, t: Any) -> list[Any]:
        centre = self.dynamics.bodies(t)[self._name].position
        return [x[i] - centre[i] for i in range(3)]

    def _unit_pole(self, t: Any) -> list[Any]:
        """A body's own pole is inertially fixed, and a given one is fixed to the model's axes."""
        if self.pole is None and not self._first_pole[:2].any():
            return [0, 0, int(self._first_pole[2])]
        x, y, z = (Parameter(f"pole_{i}", part) for i, part in enumerate(self._first_pole))
        turn = 0 if self.pole or not self.dynamics.frame_rate else self.dynamics.frame_rate * t
        return [x * cos(turn) + y * sin(turn), y * cos(turn) - x * sin(turn), z]
