"""A solution's thrust on J2000 axes, as straight lines between rows that can be flown open loop.

Plain interpolation errs to one side, since a chord lies within its arc, and an unstable flight
amplifies that bias. So the rows are the least-squares (Galerkin) projection of the thrust onto
linear splines. Its error is orthogonal to every linear spline, which makes the error of the flight
of fourth order in the step.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy.linalg import solveh_banded

from pddp_toolkit._errors import InputError
from pddp_toolkit._operations.arguments import check_converged
from pddp_toolkit._problem.restating.epoch_lookup import departure_epoch, own_ephemerides
from pddp_toolkit._problem.restating.stated_axes import placed_frame
from pddp_toolkit._problem.scenario.transfer import state_unit
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit.astro import Ephemerides, Frame, ephemeris_time
from pddp_toolkit.astro.epochs import DAY_S, format_times
from pddp_toolkit.astro.solar_system import G0_M_S2

#: The allowed error of interpolation, as a fraction of the greatest thrust.
TOLERANCE = 3e-5
#: Thrust below this fraction of the greatest is left out, as in the tails of a smooth switch.
NEGLIGIBLE = 1e-10
#: Rows lie on multiples of this time, which a date with six decimals states well enough. A jump in
#: the thrust becomes a ramp of this length.
TICK_S = 2.0**-16
MOST_ROWS = 2_000_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_NODES, _WEIGHTS = (1 + _NODES) / 2, _WEIGHTS / 2


@dataclass(frozen=True)
class PlacedFlight:
    """A solution at a date. Its times are TDB seconds from the departure."""

    solution: Solution
    epoch: str
    frame: Frame
    ephemerides: Ephemerides

    @classmethod
    def of(
        cls, solution: Solution, epoch: Any, axes: str | None, ephemerides: Ephemerides | None
    ) -> "PlacedFlight":
        check_converged(solution, "has burns to fly")
        transfer = solution.transfer
        epoch = departure_epoch(transfer, solution.departure_utc, epoch)
        frame = placed_frame(transfer, axes)
        return cls(solution, epoch, frame, ephemerides or own_ephemerides(transfer))

    def et_s(self, t_s: Any) -> np.ndarray:
        return np.asarray(ephemeris_time(self.epoch) + np.atleast_1d(t_s))

    def utc(self, t_s: Any, decimals: int = 6) -> list[str]:
        return format_times(self.et_s(t_s), "utc", decimals)

    def state_km(self, t_days: float) -> np.ndarray:
        state = self.solution.state([t_days]) / state_unit(self.solution.transfer.dynamics)
        return self.frame.to_j2000(self.et_s(t_days * DAY_S), state, self.ephemerides)[0]

    def engine(self, t_s: np.ndarray) -> "EngineSamples":
        at = self.solution.sample(t_s / DAY_S)
        axes = self.frame.axes_km(self.et_s(t_s), self.ephemerides)
        direction = np.matvec(axes / norm(axes, axis=1, keepdims=True), at.direction)
        exhaust = np.where(at.isp_s > 0, at.isp_s * G0_M_S2, np.inf)
        return EngineSamples(direction, at.thrust_n, at.thrust_n / exhaust, at.mass_kg)

    def rows(self, first_days: float, last_days: float) -> np.ndarray:
        """Choose times within one leg, between which the thrust is straight to `TOLERANCE`."""
        solution = self.solution
        # A row at the very end of a leg would be sampled on the next one.
        first, last = np.ceil(first_days * DAY_S / TICK_S), np.floor(last_days * DAY_S / TICK_S)
        marks = np.append(solution.step_times_days, solution.thrust_arcs_days) * DAY_S / TICK_S
        last -= last_days < solution.duration_days
        ticks = np.unique(np.clip([first, *marks.round(), last], first, max(last, first + 1)))
        found, left, right = [ticks], ticks[:-1], ticks[1:]
        vectors = self.engine(ticks * TICK_S).vector_n
        at_left, at_right = vectors[:-1], vectors[1:]
        allowed_n = TOLERANCE * max(solution.rated_thrust_n, norm(vectors, axis=1).max())
        while len(left):
            if sum(map(len, found)) > MOST_ROWS:
                raise InputError(
                    f"this thrust history needs more than {MOST_ROWS} rows; export the rest of the "
                    "flight from a later day, with replan()"
                )
            # The probe is off centre, since a switch in the very middle would show no error there.
            probe = np.floor(left + 0.45 * (right - left)).clip(left + 1, right)
            at_probe, weight = self.engine(probe * TICK_S).vector_n, (probe - left) / (right - left)
            error = norm(at_probe - at_left - weight[:, None] * (at_right - at_left), axis=1)
            split = (error > allowed_n) & (probe < right)
            found.append(probe[split])
            left, right = np.r_[left[split], probe[split]], np.r_[probe[split], right[split]]
            at_left = np.r_[at_left[split], at_probe[split]]
            at_right = np.r_[at_probe[split], at_right[split]]
        return np.sort(np.concatenate(found)) * TICK_S


class EngineSamples(NamedTuple):
    direction: np.ndarray
    thrust_n: np.ndarray
    flow_kg_s: np.ndarray
    mass_kg: np.ndarray

    @property
    def vector_n(self) -> np.ndarray:
        return self.thrust_n[:, None] * self.direction

    @property
    def columns(self) -> np.ndarray:
        return np.column_stack([self.vector_n, self.flow_kg_s])


class ThrustSpan(NamedTuple):
    """A stretch of one leg, before and after which there is no thrust."""

    leg: int
    t_s: np.ndarray
    vector_n: np.ndarray
    flow_kg_s: np.ndarray
    mass_kg: np.ndarray


def thrust_spans(flight: PlacedFlight) -> list[ThrustSpan]:
    spans = []
    for leg, phase in enumerate(flight.solution.phases, 1):
        t_s = flight.rows(phase.start_days, phase.end_days)
        is_on = flight.engine(t_s).thrust_n > NEGLIGIBLE * flight.solution.rated_thrust_n
        edges = np.flatnonzero(np.diff(is_on[:-1] | is_on[1:], prepend=False, append=False))
        spans += [_projected(flight, leg, t_s[i : j + 1]) for i, j in edges.reshape(-1, 2)]
    return spans


def _projected(flight: PlacedFlight, leg: int, t_s: np.ndarray) -> ThrustSpan:
    at, steps = flight.engine(t_s), np.diff(t_s)
    values = at.columns
    inner = flight.engine((t_s[:-1, None] + steps[:, None] * _NODES).ravel()).columns
    lines = values[:-1, None] + _NODES[:, None] * np.diff(values, axis=0)[:, None]
    # The ramp of a jump is left as it is, or the rows beside it would overshoot.
    errors = (inner.reshape(lines.shape) - lines) * (steps * (steps > 1.5 * TICK_S))[:, None, None]
    loads = np.zeros_like(values)
    loads[:-1] += (_WEIGHTS * (1 - _NODES)) @ errors
    loads[1:] += (_WEIGHTS * _NODES) @ errors
    gram = np.array([np.r_[0, steps] / 6, (np.r_[0, steps] + np.r_[steps, 0]) / 3])
    values = values + solveh_banded(gram, loads)
    return ThrustSpan(leg, t_s, values[:, :3], values[:, 3].clip(0), at.mass_kg)
