"""Something that coasts in the transfer's own model."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pddp_toolkit import End, InputError, Transfer, Variable, setting
from pddp_toolkit._flight.orbits.coast import coasting_transfer, state_after_coast
from pddp_toolkit._flight.orbits.track import Track
from pddp_toolkit._problem.scenario.transfer import LONGEST_FLIGHT
from pddp_toolkit.astro import ephemeris_time
from pddp_toolkit.astro.epochs import DAY_S, format_times

from ..sampling import first_departure_et
from .excess_speed import excess_speed_setting, excess_variables, with_excess

# Derivatives are differences, which reach a little beyond the first and the last time.
PADDING_DAYS = 0.5
# In the model's units of time, where a revolution takes about 2π. A longer wait is not recorded,
# and the longest takes some seconds.
LONGEST_RECORDED_WAIT, LONGEST_WAIT = 1e4, 1e6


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
        known_days, epoch = self.at_days, transfer.epoch
        if known_days is None:
            first_et = first_departure_et(transfer, "an object's epoch")
            known_days = (ephemeris_time(self.epoch) - first_et) / DAY_S
        # A model of the real sky is tabulated from its epoch on, so the track needs an earlier one.
        gravity = [copy.copy(force) for force in transfer.forces if force.is_gravity]
        for force in gravity:
            force.prepare(transfer)
        is_dated = self.dynamics.ephemerides or any(force.ephemerides for force in gravity)
        self._lead_days = max(0.0, -known_days) if is_dated else 0.0
        if self._lead_days:
            (epoch,) = format_times(ephemeris_time(epoch) - self._lead_days * DAY_S, decimals=6)
        padding_days = min(PADDING_DAYS, transfer.span_days)
        first, known, last = self._lead_days + np.array([0.0, known_days, transfer.span_days])
        nearest, unit_days = min(max(known, first), last), self.dynamics.time_s / DAY_S
        wait_days = abs(known - nearest)
        longest_days = (LONGEST_FLIGHT / 2 if is_dated else LONGEST_WAIT) * unit_days
        if wait_days > longest_days:
            raise InputError(
                f"its state is {wait_days:.6g} days from the flight, and in this model the limit "
                f"is {longest_days:.3g}; give a state from a nearer date"
            )
        is_far = wait_days > LONGEST_RECORDED_WAIT * unit_days
        duration_days = last if is_far and not is_dated else max(known, last)
        coasting = coasting_transfer(
            self.dynamics, self.state, forces=gravity, duration_days=duration_days, epoch=epoch
        )
        state = self.state
        if is_far:
            state, known = state_after_coast(coasting, state, known, nearest), nearest
        edges = min(first - padding_days, known), max(last + padding_days, known)
        legs = [([known, edge], [state]) for edge in edges] if np.isfinite(state).all() else []
        self._track = Track(coasting, legs)
        if not np.isfinite(self._track.states(np.array([first, last]))).all():
            raise InputError(
                "the object hits a body, before or within the transfer's dates; check its state"
            )

    def settings_after(self, days: float) -> dict[str, Any]:
        return {} if self.at_days is None else {"at_days": self.at_days - days}

    def variables(self) -> list[Variable]:
        return excess_variables(self.v_inf_km_s)

    def states(self, free: Mapping[str, np.ndarray], t_days: np.ndarray) -> np.ndarray:
        return with_excess(self._track.states(self._lead_days + t_days), free, self.dynamics)
