"""An end on an object that coasts in the transfer's own model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pddp_toolkit import Coast, End, InputError, Transfer, Variable, setting
from pddp_toolkit.astro import DAY_S, ephemeris_time

from ..sampling import first_departure_et
from .excess_speed import excess_speed_setting, excess_variables, with_excess


@dataclass
class CoastingObject(End):
    """An asteroid, a station or anything else that coasts in the model from a known state."""

    state: Any = setting("its position and velocity, [x, y, z, vx, vy, vz]")
    at_days: float | None = setting(
        "when it has that state, from the first departure epoch",
        default=None,
        at_least=-50_000,
        at_most=50_000,
    )
    epoch: Any = setting("or that date, in UTC", default=None)
    v_inf_km_s: float = excess_speed_setting()

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        if (self.at_days is None) == (self.epoch is None):
            raise InputError("say when the object has its state, with either at_days or epoch")
        known_days = self.at_days
        if known_days is None:
            first_et = first_departure_et(transfer, "an object's epoch")
            known_days = (ephemeris_time(self.epoch) - first_et) / DAY_S
        self._coast = Coast(transfer, self.state, known_days)

    def settings_after(self, days: float) -> dict[str, Any]:
        return {} if self.at_days is None else {"at_days": self.at_days - days}

    def variables(self) -> list[Variable]:
        return excess_variables(self.v_inf_km_s)

    def states(self, free: Mapping[str, np.ndarray], t_days: np.ndarray) -> np.ndarray:
        return with_excess(self._coast.states(t_days), free, self.dynamics)
