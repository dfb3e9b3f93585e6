"""The circular restricted three-body problem."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from sympy import Rational

from pddp_toolkit import Body, Dynamics, InputError, Parameter, Transfer, setting
from pddp_toolkit.astro import AU_KM, PAIRS, Pair
from pddp_toolkit.plugin_tools import BodyDict, choose, plausibility_check

from .point_masses import known_body
from .sampling import MODEL_KERNELS

CONSTANTS = ("mu", "length_km", "time_s")
# The factors by which a length in metres or AU is wrong, and those for a time that is a whole
# period or is in hours or days.
LENGTH_SLIPS = (1, 1000, 1 / AU_KM)
TIME_SLIPS = tuple(turn / unit_s for turn in (1, math.tau) for unit_s in (1, 3600, 86400))
# Constants that are each rounded by some per cent stay within this factor of the true GM.
GM_LEEWAY = 1.3
# A unit of time within this fraction of a pair's shows that the pair is meant.
TIME_LEEWAY = 0.066


@dataclass
class Cr3bp(Dynamics):
    """Two bodies on circular orbits, in the rotating frame with its origin at their barycentre.

    The bodies answer to `primary` and `secondary`, and to their own names if `mu` and `length_km`
    are those of a known pair.
    """

    mu: float = setting(
        "the smaller body's fraction of the total mass", default=None, above=0, at_most=0.5
    )
    length_km: float = setting("distance between the bodies", default=None, above=0)
    time_s: float = setting("their orbital period over 2π", default=None, above=0)
    primary_radius_km: float | None = setting("surface of the larger body", default=None, above=0)
    secondary_radius_km: float | None = setting("surface of the smaller one", default=None, above=0)
    _: KW_ONLY
    system: str | None = setting(
        "a pair of bodies, in place of mu, length_km and time_s", default=None, choices=list(PAIRS)
    )
    kernels: Sequence[Path] | None = setting(MODEL_KERNELS, default=None)

    nondimensional = True
    frame_rate = 1.0

    def __post_init__(self) -> None:
        if self.system is not None:
            self.system = choose(self.system, list(PAIRS), "dynamics.system")
        for key in CONSTANTS:
            if getattr(self, key) is None and self.system is None:
                raise InputError(
                    f'dynamics.{key} is missing; add it, or a pair such as system = "earth-moon"'
                )
            if getattr(self, key) is None:
                setattr(self, key, getattr(PAIRS[str(self.system)], key))

    def prepare(self, transfer: Transfer) -> None:
        if self.system and self._pair() != (named := PAIRS[self.system]):
            raise InputError(
                f"dynamics: {self.system} has mu = {named.mu:.6g} and length_km = "
                f"{named.length_km:.9g}, far from those given; leave out one or the other"
            )
        with plausibility_check():
            self._check_units()

    def _pair(self) -> Pair | None:
        pairs = (pair for pair in PAIRS.values() if pair.has_mu(self.mu))
        return next((pair for pair in pairs if pair.has_length(self.length_km)), None)

    def _check_units(self) -> None:
        """Check the units by Kepler's third law, if mu and one of them show which pair is meant."""
        if self.length_km == self.time_s == 1:
            return
        for pair in (pair for pair in PAIRS.values() if pair.has_mu(self.mu)):
            is_meant = any(pair.has_length(self.length_km / slip) for slip in LENGTH_SLIPS)
            times = (self.time_s / slip / pair.time_s for slip in TIME_SLIPS)
            is_meant |= any(abs(ratio - 1) < TIME_LEEWAY for ratio in times)
            factor = (self.length_km / pair.length_km) ** 3 / (self.time_s / pair.time_s) ** 2
            if is_meant and not 1 / GM_LEEWAY < factor < GM_LEEWAY:
                name = f"{pair.primary}-{pair.secondary}"
                raise InputError(
                    f"dynamics: length_km³/time_s² is {max(factor, 1 / factor):.3g} times too "
                    f"{'large' if factor > 1 else 'small'} for {name}, whose length_km is about "
                    f"{pair.length_km:.6g} and whose time_s, the period over 2π, about "
                    f'{pair.time_s:.6g}; correct them, or write system = "{name}" in their place'
                )

    def bodies(self, t: Any) -> dict[str, Body]:
        mu = Parameter("mu", self.mu)
        large, small, *_ = self._pair() or ("primary", "secondary")
        bodies = {
            large: known_body(large, [-mu, 0, 0], 1 - mu, self.primary_radius_km),
            small: known_body(small, [1 - mu, 0, 0], mu, self.secondary_radius_km),
        }
        return BodyDict(bodies, {"primary": large, "secondary": small})

    def f0(self, x: Any, t: Any) -> list[Any]:
        acceleration = [x[0] + 2 * x[4], x[1] - 2 * x[3], 0]
        for body in self.bodies(t).values():
            offset = [x[i] - body.position[i] for i in range(3)]
            pull = body.gm * sum(part**2 for part in offset) ** Rational(-3, 2)
            acceleration = [a - pull * part for a, part in zip(acceleration, offset, strict=True)]
        return [*x[3:], *acceleration]
