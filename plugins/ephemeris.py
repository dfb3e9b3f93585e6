"""The Earth, the Moon and the Sun as point masses, where SPICE puts them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit import Body, Dynamics, Table, Transfer, setting
from pddp_toolkit.astro import RADIUS_KM, Ephemerides, Frame

from .point_masses import pull
from .sampling import MODEL_KERNELS, table_times
from .two_body import GM_KM3_S2

UNIT_GM_KM3_S2 = GM_KM3_S2["earth"] + GM_KM3_S2["moon"]
THIRD_BODIES = ("moon", "sun")


@dataclass
class Ephemeris(Dynamics):
    """Point-mass Earth, Moon and Sun from SPICE; states are Earth-centred J2000, in km and km/s."""

    kernels: Sequence[Path] = setting(MODEL_KERNELS, default=())

    length_km = 384400.0
    time_s = math.sqrt(length_km**3 / UNIT_GM_KM3_S2)

    def prepare(self, transfer: Transfer) -> None:
        self.ephemerides = Ephemerides(self.kernels)
        frame = Frame(centre="earth", length_km=self.length_km, time_s=self.time_s)
        et_s, t = table_times(transfer, frame, self.ephemerides, 'model = "ephemeris"')
        positions_km = [
            self.ephemerides.states(name, "earth", et_s)[:, :3] for name in THIRD_BODIES
        ]
        self.table = Table("third_bodies", t[0], t[-1], np.hstack(positions_km) / self.length_km)

    def bodies(self, t: Any) -> dict[str, Body]:
        columns = self.table(t)
        positions: dict[str, Any] = {"earth": [0, 0, 0], "moon": columns[:3], "sun": columns[3:]}
        return {
            name: Body(position, GM_KM3_S2[name] / UNIT_GM_KM3_S2, RADIUS_KM[name])
            for name, position in positions.items()
        }

    def f0(self, x: Any, t: Any) -> list[Any]:
        bodies = self.bodies(t)
        pulls = [pull(body, x) for body in bodies.values()]
        # The indirect terms account for the acceleration of the Earth, which is the origin.
        falls = [pull(bodies[name], [0, 0, 0]) for name in THIRD_BODIES]
        acceleration = [sum(p[i] for p in pulls) - sum(f[i] for f in falls) for i in range(3)]
        return [*x[3:], *acceleration]
