"""A sphere to keep out of."""

from dataclasses import dataclass, replace
from typing import Any

from sympy import sqrt

from pddp_toolkit import Constraint, Parameter, Transfer, setting
from pddp_toolkit.plugin_tools import TIME


@dataclass
class MinRadius(Constraint):
    """Stay at least `radius_km` from the centre of a body."""

    body: str = setting("name of one of the model's bodies, or of a third body")
    radius_km: float = setting("least distance from its centre", above=0)

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        bodies = transfer.bodies(TIME)
        self._name = bodies.resolve(self.body, "min_radius:")
        self._centre = bodies[self._name].position

    def in_real_sky(self) -> Constraint:
        return replace(self, body=self._name)

    def g(self, x: Any, costate: Any, t: Any) -> Any:
        distance = sqrt(sum((x[i] - self._centre[i]) ** 2 for i in range(3)))
        return Parameter(f"radius_{self.body.lower()}", self.scale()) - distance

    def labels(self) -> list[str]:
        return [f"min_radius {self.body.lower()}"]

    def scale(self) -> float:
        return self.radius_km / self.dynamics.length_km

    def margin_unit(self) -> tuple[str, float]:
        return "km", self.dynamics.length_km
