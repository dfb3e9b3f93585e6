"""An engine of constant thrust and specific impulse."""

from dataclasses import dataclass
from typing import Any

from pddp_toolkit import Engine, InputError, Spacecraft, Transfer
from pddp_toolkit.astro import G0_M_S2

SPACECRAFT_KEYS = {"thrust_n": "greatest thrust", "isp_s": "specific impulse"}


@dataclass
class Constant(Engine):
    """The same thrust_n and isp_s everywhere, which it reads from [spacecraft]."""

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        for key, meaning in SPACECRAFT_KEYS.items():
            if getattr(self.spacecraft, key) is None:
                raise InputError(f"spacecraft.{key} is missing; add it ({meaning})")

    def thrust(self, x: Any, t: Any) -> Any:
        return self.spacecraft.thrust_n

    def flow(self, x: Any, t: Any) -> Any:
        return self.spacecraft.thrust_n / (self.spacecraft.isp_s * G0_M_S2)


def refuse_constant_keys(spacecraft: Spacecraft, model: str) -> None:
    """Refuse `thrust_n` and `isp_s` for an engine that would silently ignore them."""
    for key in SPACECRAFT_KEYS:
        if getattr(spacecraft, key) is not None:
            raise InputError(
                f'spacecraft.{key} is not read by engine.model = "{model}", which has its own '
                "keys; leave it out"
            )
