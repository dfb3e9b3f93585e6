"""An ideal solar sail."""

from dataclasses import dataclass
from typing import Any

from sympy import Rational, sqrt

from pddp_toolkit import Engine, Parameter, Transfer, setting

from .constant import refuse_constant_keys

# The normal is unknown where the wanted push is straight at the Sun; the force there is zero.
EDGE_ON = 1e-14


@dataclass
class Sail(Engine):
    """A flat mirror, which pushes along its normal with cos² of the cone angle."""

    characteristic_acceleration_mm_s2: float = setting(
        "at 1 AU, facing the Sun", above=0, at_most=1e4
    )

    needs_sun = True

    def prepare(self, transfer: Transfer) -> None:
        refuse_constant_keys(transfer.spacecraft, "sail")
        super().prepare(transfer)

    def settings_after_flying(self, days: float, mass_kg: float) -> dict[str, Any]:
        """The same sail accelerates a spacecraft more once that has dropped some mass."""
        factor = self.spacecraft.mass_kg / mass_kg
        return {
            "characteristic_acceleration_mm_s2": factor * self.characteristic_acceleration_mm_s2
        }

    def thrust(self, x: Any, t: Any) -> Any:
        facing_n = 1e-3 * self.characteristic_acceleration_mm_s2 * self.spacecraft.mass_kg
        return Parameter("sail_thrust", facing_n) * self.sunlight(x, t)[0]

    def flow(self, x: Any, t: Any) -> int:
        return 0

    def steer(self, wanted: Any, x: Any, t: Any) -> list[Any]:
        """Steer at the optimal cone angle α, where θ is the angle from the light to `wanted`.

        tan α = 2 sin θ / (3 cos θ + √(8 + cos² θ))
        """
        _, light = self.sunlight(x, t)
        cosine = sum(w * part for w, part in zip(wanted, light, strict=True))
        root = sqrt(8 + cosine**2)
        normal = [(cosine + root) * part + 2 * w for w, part in zip(wanted, light, strict=True)]
        squared = sum(part**2 for part in normal) + EDGE_ON
        return [(3 * cosine + root) ** 2 * squared ** Rational(-3, 2) * part for part in normal]
