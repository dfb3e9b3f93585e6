"""Motion about one point mass."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from sympy import Rational

from pddp_toolkit import Body, Dynamics, InputError, Transfer, setting
from pddp_toolkit.astro import BODIES, INERTIAL_AXES, Frame
from pddp_toolkit.plugin_tools import BodyDict, Equinoctial, choose

from .point_masses import known_body
from .sampling import MODEL_KERNELS

GM_KM3_S2 = {name: body.gm_km3_s2 for name, body in BODIES.items()}
# A GM beside a body's name may be a little off, or include its moons.
GM_LEEWAY = 0.15
# A GM alone identifies a body if it is within this fraction, and too large for an asteroid.
GM_TOLERANCE, LEAST_IDENTIFYING_GM_KM3_S2 = 0.005, 800.0
_ELEMENTS = Equinoctial()


@dataclass
class TwoBody(Dynamics):
    """One body at the origin of inertial axes; states are in km and km/s.

    The body answers to `central`, and to its own name if that is given or its GM shows it.
    """

    gm_km3_s2: float = setting("gravitational parameter of the body", default=None, above=0)
    coordinates: str = setting(
        "what the solver integrates", default="cartesian", choices=("cartesian", "equinoctial")
    )
    _: KW_ONLY
    body: str | None = setting("in place of gm_km3_s2", default=None, choices=list(BODIES))
    radius_km: float | None = setting(
        "its surface; a known body has its own", default=None, above=0
    )
    axes: str | None = setting(
        "of the states; J2000 if absent", default=None, choices=list(INERTIAL_AXES)
    )
    kernels: Sequence[Path] | None = setting(MODEL_KERNELS, default=None)

    def __post_init__(self) -> None:
        if self.body is not None:
            self.body = choose(self.body, list(BODIES), "dynamics.body")
        if self.gm_km3_s2 is None and self.body is None:
            raise InputError(
                'dynamics.gm_km3_s2 is missing; add it, or a name such as body = "mars"'
            )
        if self.gm_km3_s2 is None:
            self.gm_km3_s2 = GM_KM3_S2[str(self.body)]

    def prepare(self, transfer: Transfer) -> None:
        if self.body and abs(self.gm_km3_s2 / GM_KM3_S2[self.body] - 1) > GM_LEEWAY:
            raise InputError(
                f"dynamics.gm_km3_s2 is {self.gm_km3_s2:.9g}, but that of {self.body} is "
                f"{GM_KM3_S2[self.body]:.9g}; leave one of the two keys out"
            )
        self.length_km = math.hypot(*transfer.departure[:3])
        if self.length_km == 0:
            raise InputError("transfer.departure lies at the centre of the body; give it in km")
        self.time_s = math.sqrt(self.length_km**3 / self.gm_km3_s2)
        for key in ("departure", "arrival"):
            if self._is_equinoctial and _is_singular(np.array(getattr(transfer, key))):
                raise InputError(
                    f"transfer.{key} is radial or inclined at 180°, which equinoctial elements "
                    'cannot describe; set dynamics.coordinates = "cartesian"'
                )

    @property
    def _is_equinoctial(self) -> bool:
        return self.coordinates == "equinoctial"

    def bodies(self, t: Any) -> dict[str, Body]:
        name = self.body or _body_with_gm(self.gm_km3_s2) or "central"
        body = known_body(name, [0, 0, 0], 1, self.radius_km)
        return BodyDict({name: body}, {"central": name})

    def frame(self) -> Frame:
        return replace(super().frame(), axes=self.axes or "J2000", axes_are_stated=bool(self.axes))

    def f0(self, x: Any, t: Any) -> list[Any]:
        if self._is_equinoctial:
            return list(_ELEMENTS.f0(x, t))
        pull = sum(part**2 for part in x[:3]) ** Rational(-3, 2)
        return [*x[3:], *(-pull * part for part in x[:3])]

    def B(self, x: Any) -> Any:
        return _ELEMENTS.B(x) if self._is_equinoctial else super().B(x)

    def thrust_axes(self, x: Any) -> Any:
        return _ELEMENTS.thrust_axes(x) if self._is_equinoctial else None

    def to_cartesian(self, x: Any) -> Any:
        return _ELEMENTS.to_cartesian(x) if self._is_equinoctial else x

    def from_cartesian(self, states: np.ndarray) -> np.ndarray:
        return _ELEMENTS.from_cartesian(states) if self._is_equinoctial else states

    def angles(self) -> tuple[int, ...]:
        return _ELEMENTS.angles() if self._is_equinoctial else ()


def _body_with_gm(gm_km3_s2: float) -> str | None:
    """The body that has about this GM, alone or with its moons."""
    for name, body in BODIES.items():
        gms = [body.gm_km3_s2, body.system_gm_km3_s2]
        is_close = any(math.isclose(gm_km3_s2, gm, rel_tol=GM_TOLERANCE) for gm in gms)
        if is_close and body.gm_km3_s2 > LEAST_IDENTIFYING_GM_KM3_S2:
            return name
    return None


def _is_singular(state: np.ndarray) -> bool:
    momentum = np.cross(state[:3], state[3:])
    size = np.linalg.norm(momentum)
    return bool(size + momentum[2] <= 1e-8 * size)
