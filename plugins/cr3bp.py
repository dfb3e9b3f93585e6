"""The circular restricted three-body problem."""

from dataclasses import dataclass
from typing import Any

from sympy import Rational

from pddp_toolkit import Body, Dynamics, Parameter, setting
from pddp_toolkit.astro import RADIUS_KM


@dataclass
class Cr3bp(Dynamics):
    """Two bodies on circular orbits, in the rotating frame with its origin at their barycentre.

    The bodies are `earth` and `moon` when `mu` and `length_km` are theirs, and otherwise
    `primary` and `secondary`.
    """

    mu: float = setting("the smaller body's share of the total mass", above=0, at_most=0.5)
    length_km: float = setting("distance between the bodies", above=0)
    time_s: float = setting("their orbital period over 2π", above=0)
    primary_radius_km: float | None = setting("surface of the larger body", default=None, above=0)
    secondary_radius_km: float | None = setting("surface of the smaller one", default=None, above=0)

    nondimensional = True
    frame_rate = 1.0

    def bodies(self, t: Any) -> dict[str, Body]:
        mu = Parameter("mu", self.mu)
        is_earth_moon = abs(self.mu - 0.01215) < 3e-4 and abs(self.length_km - 384_400) < 25_000
        large, small = ("earth", "moon") if is_earth_moon else ("primary", "secondary")
        return {
            large: Body([-mu, 0, 0], 1 - mu, self.primary_radius_km or RADIUS_KM.get(large)),
            small: Body([1 - mu, 0, 0], mu, self.secondary_radius_km or RADIUS_KM.get(small)),
        }

    def f0(self, x: Any, t: Any) -> list[Any]:
        acceleration = [x[0] + 2 * x[4], x[1] - 2 * x[3], 0]
        for body in self.bodies(t).values():
            offset = [x[i] - body.position[i] for i in range(3)]
            pull = body.gm * sum(part**2 for part in offset) ** Rational(-3, 2)
            acceleration = [a - pull * part for a, part in zip(acceleration, offset, strict=True)]
        return [*x[3:], *acceleration]
