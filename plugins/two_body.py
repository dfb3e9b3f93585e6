"""Motion about one point mass."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from sympy import Rational

from pddp_toolkit import Body, Dynamics, InputError, Transfer, setting
from pddp_toolkit._problem.inputs.values import choose, convert
from pddp_toolkit._problem.plugin_api import equinoctial
from pddp_toolkit._problem.plugin_api.aliases import AliasedDict
from pddp_toolkit.astro import Frame
from pddp_toolkit.astro.frames import INERTIAL_AXES
from pddp_toolkit.astro.solar_system import BODIES, body_with_gm

from .point_masses import known_body
from .sampling import MODEL_KERNELS

GM_KM3_S2 = {name: body.gm_km3_s2 for name, body in BODIES.items()}
# A GM beside a body's name may be a little off, or include its moons.
GM_LEEWAY = 0.15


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
            name = convert(self.body, str, "dynamics.body")
            self.body = choose(name, list(BODIES), "dynamics.body")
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
            if self._is_equinoctial and equinoctial.is_singular(np.array(getattr(transfer, key))):
                raise InputError(
                    f"transfer.{key} is radial or inclined at 180°, which equinoctial elements "
                    'cannot describe; set dynamics.coordinates = "cartesian"'
                )

    @property
    def _is_equinoctial(self) -> bool:
        return self.coordinates == "equinoctial"

    def bodies(self, t: Any) -> dict[str, Body]:
        name = self.body or body_with_gm(self.gm_km3_s2) or "central"
        body = known_body(name, [0, 0, 0], 1, self.radius_km)
        return AliasedDict({name: body}, {"central": name})

    def frame(self) -> Frame:
        return replace(super().frame(), axes=self.axes or "J2000", axes_are_stated=bool(self.axes))

    def f0(self, x: Any, t: Any) -> list[Any]:
        if self._is_equinoctial:
            return equinoctial.drift(x)
        pull = sum(part**2 for part in x[:3]) ** Rational(-3, 2)
        return [*x[3:], *(-pull * part for part in x[:3])]

    def B(self, x: Any) -> Any:
        return equinoctial.gauss_matrix(x) if self._is_equinoctial else super().B(x)

    def _thrust_axes(self, x: Any) -> Any:
        return equinoctial.orbit_axes(x) if self._is_equinoctial else None

    def to_cartesian(self, x: Any) -> Any:
        return equinoctial.to_cartesian(x) if self._is_equinoctial else x

    def from_cartesian(self, states: np.ndarray) -> np.ndarray:
        return equinoctial.from_cartesian(states) if self._is_equinoctial else states

    def angles(self) -> tuple[int, ...]:
        return (5,) if self._is_equinoctial else ()
