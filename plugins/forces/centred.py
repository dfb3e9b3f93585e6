"""Forces that belong to one of the model's bodies, and to its pole."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from pddp_toolkit import Dynamics, Force, InputError, Parameter, Transfer, setting
from pddp_toolkit._problem.plugin_api.aliases import own_name
from pddp_toolkit._problem.plugin_api.symbols import TIME


@dataclass(kw_only=True)
class CentredForce(Force):
    body: str | None = setting("one of the model's bodies; by default, its first", default=None)
    pole: tuple[float, float, float] | None = setting(
        "the body's pole on the model's axes; by default, z", default=None
    )
    radius_km: float | None = setting("by default, the body's own", default=None, above=0)

    kind: ClassVar[str]

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        bodies = self.dynamics.bodies(TIME)
        self._name = name = own_name(bodies, self.body, f"{self.kind}:")
        if not (radius_km := self.radius_km or bodies[name].radius_km):
            raise InputError(f"{self.kind}.radius_km is missing, and {name} has none; add it")
        self._radius = radius_km / self.dynamics.length_km
        if self.pole is not None and not any(self.pole):
            raise InputError(f"{self.kind}.pole is zero; give a direction")

    def in_real_sky(self, model: Dynamics) -> Force:
        if self.pole is not None:
            raise InputError(
                f"{self.kind}.pole is on the old model's axes; carry the transfer over without "
                "this force, and then add it again"
            )
        return replace(self, body=self._name)

    def _offset(self, x: Any, t: Any) -> list[Any]:
        centre = self.dynamics.bodies(t)[self._name].position
        return [x[i] - centre[i] for i in range(3)]

    def _unit_pole(self) -> list[Any]:
        if self.pole is None:
            return [0, 0, 1]
        size = math.hypot(*self.pole)
        return [Parameter(f"pole_{i}", part / size) for i, part in enumerate(self.pole)]
