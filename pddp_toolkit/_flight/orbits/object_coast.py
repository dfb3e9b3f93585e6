"""The path of an object that coasts in a transfer's model, for ends that follow one."""

import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.orbits.coast import coasting_transfer, state_after_coast
from pddp_toolkit._flight.orbits.periodic import PeriodicOrbit
from pddp_toolkit._flight.orbits.track import Track
from pddp_toolkit._problem.scenario.transfer import LONGEST_FLIGHT, Transfer
from pddp_toolkit._public import public
from pddp_toolkit.astro.epochs import DAY_S, ephemeris_time, format_times

# Finite differences reach a little beyond the first and the last date.
_PADDING_DAYS = 0.5
# Limits on the time from the known state to the transfer's dates, in the model's units of time.
# Beyond the first, the steps of that arc are not stored. The second takes some seconds to
# propagate.
_LONGEST_RECORDED_WAIT, _LONGEST_WAIT = 1e4, 1e6


@public()
class Coast:
    """An unpowered path over all of a transfer's dates, propagated once and then interpolated.

    The object moves under the model and the gravitational forces. A plugin may make one in
    `prepare`, and keep it in an attribute.

    Args:
        transfer: The transfer, which may be one that is being built.
        state: Position and velocity, in the scenario's units.
        at_days: When the object has that state, from the first departure epoch.

    Raises:
        InputError: If the object hits a body, or its state is too far from the transfer's dates.
    """

    def __init__(self, transfer: Transfer, state: Any, at_days: float) -> None:
        model, epoch = transfer.dynamics, transfer.epoch
        # A model of the real sky is tabulated from its epoch on, so the track needs an earlier one.
        gravity = [copy.copy(force) for force in transfer.forces if force.is_gravity]
        for force in gravity:
            force.prepare(transfer)
        is_dated = model.ephemerides or any(force.ephemerides for force in gravity)
        self._lead_days = max(0.0, -at_days) if is_dated else 0.0
        if self._lead_days:
            (epoch,) = format_times(ephemeris_time(epoch) - self._lead_days * DAY_S, decimals=6)
        padding_days = min(_PADDING_DAYS, transfer.span_days)
        first, known, last = self._lead_days + np.array([0.0, at_days, transfer.span_days])
        nearest, unit_days = min(max(known, first), last), model.time_s / DAY_S
        wait_days = abs(known - nearest)
        if wait_days > _LONGEST_RECORDED_WAIT * unit_days and not model.ephemerides:
            # A model may take its scales from the departure, which is still a placeholder here.
            probe = coasting_transfer(model, state, duration_days=unit_days, epoch=epoch)
            unit_days = probe.dynamics.time_s / DAY_S
        longest_days = (LONGEST_FLIGHT / 2 if is_dated else _LONGEST_WAIT) * unit_days
        if wait_days > longest_days:
            raise InputError(
                f"its state is {wait_days:.6g} days from the flight, and in this model the limit "
                f"is {longest_days:.3g}; give a state from a nearer date"
            )
        is_far = wait_days > _LONGEST_RECORDED_WAIT * unit_days
        duration_days = last if is_far and not is_dated else max(known, last)
        coasting = coasting_transfer(
            model, state, forces=gravity, duration_days=duration_days, epoch=epoch
        )
        if is_far:
            state, known = state_after_coast(coasting, state, known, nearest), nearest
        edges = min(first - padding_days, known), max(last + padding_days, known)
        legs = [([known, edge], [state]) for edge in edges] if np.isfinite(state).all() else []
        self._track = Track(coasting, legs)
        if not np.isfinite(self._track.states(np.array([first, last]))).all():
            raise InputError(
                "the object hits a body, before or within the transfer's dates; check its state"
            )

    @classmethod
    def along(cls, orbit: PeriodicOrbit) -> Self:
        """Follow a periodic orbit, which is faster than its own `state` if it is read many times.

        Args:
            orbit: The orbit.

        Returns:
            One period of it, with phase 0 on day 0.
        """
        path, times = cls.__new__(cls), np.linspace(0, orbit.period_days, len(orbit._nodes) + 1)
        path._lead_days, path._track = 0.0, Track(orbit._transfer, [(times, orbit._nodes)])
        return path

    def states(self, t_days: ArrayLike) -> np.ndarray:
        """Read the path.

        Args:
            t_days: Times from the first departure epoch.

        Returns:
            A row of position and velocity for each, in the scenario's units; NaN beyond the path.
        """
        return self._track.states(self._lead_days + np.atleast_1d(t_days))
