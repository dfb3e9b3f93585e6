"""The part of a body's gravity that is symmetric about its pole."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sympy import Dummy, horner, legendre, sqrt

from pddp_toolkit import InputError, Parameter, Transfer, setting
from pddp_toolkit.astro import BODIES

from ..point_masses import includes_moons
from .centred import CentredForce

HIGHEST_DEGREE = 12


@dataclass
class Zonal(CentredForce):
    """Zonal harmonics, of the potential −(GM/r) Σ Jn (R/r)ⁿ Pn(sin latitude)."""

    j: Sequence[float] = setting("[J2, J3, …], unnormalised", at_least=-1, at_most=1)

    kind = "zonal"
    is_gravity = True

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        if not 1 <= len(self.j) < HIGHEST_DEGREE:
            raise InputError(f"zonal.j must list from J2 up to at most J{HIGHEST_DEGREE}")
        # Only the planet itself is oblate, though the model's GM may include its moons.
        self._mass_fraction = 1.0
        if includes_moons(self.dynamics, self._name):
            known = BODIES[self._name]
            self._mass_fraction = known.gm_km3_s2 / known.system_gm_km3_s2

    def acceleration(self, x: Any, t: Any) -> list[Any]:
        """(GM/r²) Σ Jn (R/r)ⁿ (P′n+1 r̂ − P′n pole)"""
        offset, pole = self._offset(x, t), self._unit_pole(t)
        distance = sqrt(sum(part**2 for part in offset))
        sine = sum(part * axis for part, axis in zip(offset, pole, strict=True)) / distance
        outward = southward = 0
        for degree, j in enumerate(self.j, 2):
            size = Parameter(f"j{degree}", self._mass_fraction * j * self._radius**degree)
            size /= distance ** (degree + 2)
            outward += size * _legendre_slope(degree + 1, sine) / distance
            southward += size * _legendre_slope(degree, sine)
        gm = self.dynamics.bodies(t)[self._name].gm
        return [gm * (outward * r - southward * z) for r, z in zip(offset, pole, strict=True)]


def _legendre_slope(degree: int, at: Any) -> Any:
    s = Dummy()
    return horner(legendre(degree, s).diff(s)).xreplace({s: at})
