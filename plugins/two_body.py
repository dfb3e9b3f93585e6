"""Motion about one point mass."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import Rational

from pddp_toolkit import Body, Dynamics, InputError, Transfer, setting
from pddp_toolkit.astro import RADIUS_KM

from . import equinoctial

# From DE440.
GM_KM3_S2 = {"sun": 132712440041.279, "earth": 398600.435507, "moon": 4902.800118}


@dataclass
class TwoBody(Dynamics):
    """One body at the origin of inertial axes; states are in km and km/s.

    The body is `sun`, `earth` or `moon` when the GM is theirs, and otherwise `central`.
    """

    gm_km3_s2: float = setting("gravitational parameter of the body", above=0)
    coordinates: str = setting(
        "what the solver integrates", default="cartesian", choices=("cartesian", "equinoctial")
    )

    def prepare(self, transfer: Transfer) -> None:
        self.length_km = math.hypot(*transfer.departure[:3])
        if self.length_km == 0:
            raise InputError("transfer.departure lies at the centre of the body; give it in km")
        self.time_s = math.sqrt(self.length_km**3 / self.gm_km3_s2)
        for key in ("departure", "arrival"):
            if self._is_equinoctial and equinoctial.is_singular(np.array(getattr(transfer, key))):
                raise InputError(
                    f"transfer.{key} is radial or inclined at 180°, which equinoctial elements "
                    'cannot describe; set dynamics.coordinates = "cartesian"'
                )

    @property
    def _is_equinoctial(self) -> bool:
        return self.coordinates == "equinoctial"

    def bodies(self, t: Any) -> dict[str, Body]:
        for name, gm_km3_s2 in GM_KM3_S2.items():
            if math.isclose(self.gm_km3_s2, gm_km3_s2, rel_tol=1e-4):
                return {name: Body([0, 0, 0], 1, RADIUS_KM[name])}
        return {"central": Body([0, 0, 0], 1)}

    def f0(self, x: Any, t: Any) -> list[Any]:
        if self._is_equinoctial:
            return equinoctial.drift(x)
        pull = sum(part**2 for part in x[:3]) ** Rational(-3, 2)
        return [*x[3:], *(-pull * part for part in x[:3])]

    def B(self, x: Any) -> Any:
        return equinoctial.gauss_matrix(x) if self._is_equinoctial else super().B(x)

    def to_cartesian(self, x: Any) -> Any:
        return equinoctial.to_cartesian(x) if self._is_equinoctial else x

    def from_cartesian(self, states: np.ndarray) -> np.ndarray:
        return equinoctial.from_cartesian(states) if self._is_equinoctial else states

    def angles(self) -> tuple[int, ...]:
        return (5,) if self._is_equinoctial else ()
