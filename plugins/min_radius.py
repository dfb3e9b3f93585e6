"""A sphere to keep out of."""

from dataclasses import dataclass, replace
from typing import Any

from sympy import Symbol, sqrt

from pddp_toolkit import Constraint, InputError, Parameter, Transfer, setting
from pddp_toolkit._problem.plugin_api.aliases import own_name


@dataclass
class MinRadius(Constraint):
    """Stay at least `radius_km` from the centre of a body."""

    body: str = setting("name of one of the model's bodies")
    radius_km: float = setting("least distance from its centre", above=0)

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        bodies = self.dynamics.bodies(Symbol("t"))
        if self.body.lower() not in bodies:
            known = ", ".join(bodies) or "none"
            raise InputError(f"min_radius: body {self.body!r} is not in this model; it has {known}")

    def in_real_sky(self) -> Constraint:
        return replace(self, body=own_name(self.dynamics.bodies(Symbol("t")), self.body, "the"))

    def g(self, x: Any, costate: Any, t: Any) -> Any:
        centre = self.dynamics.bodies(t)[self.body.lower()].position
        distance = sqrt(sum((x[i] - centre[i]) ** 2 for i in range(3)))
        return Parameter(f"radius_{self.body.lower()}", self.scale()) - distance

    def labels(self) -> list[str]:
        return [f"min_radius {self.body.lower()}"]

    def scale(self) -> float:
        return self.radius_km / self.dynamics.length_km

    def margin_unit(self) -> tuple[str, float]:
        return "km", self.dynamics.length_km
