"""The figures and time histories of a propagated trajectory."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._compiler import layout
from pddp_toolkit._compiler.layout import CANONICAL, MASS, STATES
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.analysis.mass_costs import propellant_price
from pddp_toolkit._flight.analysis.optimality import transversality_residual
from pddp_toolkit._flight.analysis.regulator import regulator
from pddp_toolkit._flight.propagation.events import Peaks, find_stays, find_thrust_arcs
from pddp_toolkit._flight.propagation.flight import Flight, Outputs
from pddp_toolkit._flight.propagation.partial_arcs import find_partial_arcs, merged
from pddp_toolkit._problem.mass.budget import RATIO
from pddp_toolkit._problem.plugin_api.body_dict import BodyDict
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._trajectory.masses import Masses, active_limit, flown_launch, flown_masses
from pddp_toolkit._trajectory.mission import flown_encounters, flown_phases
from pddp_toolkit._trajectory.records import (
    FlownEncounter,
    FlownLaunch,
    Margin,
    Phase,
    Samples,
    Sensitivities,
)
from pddp_toolkit._trajectory.sensitivities import FIGURES, sensitivities
from pddp_toolkit.astro.epochs import DAY_S, ephemeris_time, format_times, normalise_epoch
from pddp_toolkit.astro.solar_system import G0_M_S2

# A trajectory whose throttle never exceeds this is treated as a pure coast.
_FAINT_THROTTLE = 1e-9
# The rounding error of a fraction of the flight that is converted to days and back.
_ROUNDING = 5e-16
# Costates whose jumps exceed this fraction of their size are no gradient of the cost (empirical).
_LARGEST_JUMP = 0.05
# Beyond this ρ1, the smoothing adds some per cent to the gradient of the cost (empirical).
_SMOOTH_THROTTLE = 0.01
#: The figures of `cost_figure` of which more is better.
MAXIMISED = ("final_mass_kg", "initial_mass_kg")


def cost_figure(transfer: Transfer) -> str:
    """Return the name of the figure that the transfer's objective optimises."""
    is_plain = transfer.objective == "fuel" and not transfer._design_space.budget.has_payload
    return "propellant_kg" if is_plain else FIGURES[transfer.objective]


class Trajectory(ABC):
    """The part of a `Solution` that pictures, tables and eclipse reports read."""

    transfer: Transfer

    @property
    @abstractmethod
    def converged(self) -> bool:
        """Whether the trajectory is verified."""

    @property
    @abstractmethod
    def _flight(self) -> Flight:
        """The propagation from which every figure is taken."""

    @property
    @abstractmethod
    def _peaks(self) -> Peaks:
        """The largest value of each path constraint, and where it occurs."""

    @property
    @abstractmethod
    def _stage_fractions(self) -> np.ndarray:
        """The stage boundaries, as fractions of the flight."""

    @cached_property
    def _masses(self) -> Masses:
        return flown_masses(self.transfer, self._flight)

    @property
    def initial_mass_kg(self) -> float:
        """The mass at departure, before any impulsive burn there, in kg."""
        return self._masses.initial_kg

    @property
    def final_mass_kg(self) -> float:
        """The mass at the end of the flight, after any impulsive burn there, in kg."""
        return self._masses.final_kg

    @property
    def rated_thrust_n(self) -> float:
        """The engine's greatest thrust at the ends, with its duty cycle, as given or as sought."""
        problem = self._flight.problem
        return problem.model.rating.thrust_n * problem.boundary.thrust_factor

    @cached_property
    def launch(self) -> FlownLaunch | None:
        """The `FlownLaunch`; None if the transfer has no `launch`."""
        return flown_launch(self.transfer, self._flight)

    def _masses_kg(self, fractions: Any) -> Any:
        is_spent = self._flight.problem.model.rating.uses_propellant
        return (fractions if is_spent else np.ones_like(fractions)) * self._masses.unit_kg

    @property
    def _expense_kg(self) -> float:
        """The propellant and any mass not launched, or else a measure of the engine's use."""
        return self.transfer.spacecraft.mass_kg - (self._masses.left_kg + self._masses.dropped_kg)

    @property
    def _cost(self) -> float:
        """What the objective minimises: days, kg, or the reciprocal of the scaled initial mass."""
        if self.transfer.objective == "fuel":
            return self._expense_kg
        is_timed = self.transfer.objective == "time"
        return self.duration_days if is_timed else 1 / self._flight.problem.boundary.initial_mass

    @property
    def propellant_kg(self) -> float:
        """The mass that the engine and any impulsive burns spend, in kg."""
        return self._masses.propellant_kg

    @property
    def impulsive_propellant_kg(self) -> float:
        """The part of `propellant_kg` that impulsive burns spend, at ends and encounters."""
        return sum(self._masses.burns_kg)

    @property
    def delta_v_m_s(self) -> float:
        """The integral of the engine's thrust over the mass, in m/s."""
        return sum(phase.delta_v_m_s for phase in self.phases)

    @cached_property
    def phases(self) -> tuple[Phase, ...]:
        """A `Phase` for each leg, which ends at an encounter or at the arrival."""
        return flown_phases(self.transfer, self._flight)

    @cached_property
    def encounters(self) -> tuple[FlownEncounter, ...]:
        """A `FlownEncounter` for each encounter that the trajectory reaches."""
        return flown_encounters(
            self.transfer, self._flight, self.phases, self._utc, self._masses.burns_kg
        )

    @property
    def duration_days(self) -> float:
        """The time of flight, in days. An attempt that hits a body ends there."""
        return float(self._flight.fractions[-1]) * self._planned_days

    @property
    def _planned_days(self) -> float:
        return self._flight.problem.boundary.duration_days

    @property
    def _delay_days(self) -> float:
        """The time from the transfer's first epoch to the departure."""
        return self._flight.problem.boundary.start_days

    @property
    def design(self) -> dict[str, float]:
        """The value of each of the transfer's `variables`, by its name."""
        problem = self._flight.problem
        return problem.boundary.space.named(problem.boundary.design)

    @cached_property
    def departure_utc(self) -> str | None:
        """The date of departure, from which all days count; None if the transfer has no epoch."""
        return self._utc(0.0)

    @cached_property
    def transversality_residual(self) -> float:
        """The first-order relative gain from moving one of `design` by a radian.

        It is near zero if the free ends and times are at an optimum, and zero if there are none.
        """
        return transversality_residual(self._flight, active_limit(self.transfer, self._flight))

    @cached_property
    def sensitivities(self) -> Sensitivities:
        """The `Sensitivities` of the objective to the end states, duration, thrust and mass.

        They hold for a converged extremal. For any other flight they are NaN, with a warning.
        """
        flight, size = self._flight, np.abs(self._flight.points[:, STATES : STATES + MASS]).max()
        if self.converged and self.largest_costate_jump <= _LARGEST_JUMP * max(size, 1.0):
            if self.smoothing > _SMOOTH_THROTTLE:
                message = "this flight's throttle is smooth, so its sensitivities are approximate"
                warnings.warn(message, RuntimeWarning, stacklevel=3)
            return sensitivities(self.transfer, flight)
        reason = "has jumps in its costates" if self.converged else "has not converged"
        warnings.warn(
            f"this flight {reason}, so it has no sensitivities", RuntimeWarning, stacklevel=3
        )
        departure, arrival = np.full((2, 6), np.nan)
        return Sensitivities(FIGURES[self.transfer.objective], departure, arrival, *[np.nan] * 3)

    @property
    def smoothing(self) -> float:
        """The throttle's ρ1."""
        return float(self._flight.params[layout.SMOOTHING])

    @cached_property
    def thrust_arcs_days(self) -> np.ndarray:
        """A row of start and end for each burn, at full throttle or not, in days from departure."""
        mostly_on = find_thrust_arcs(self._flight) * self._planned_days
        return merged(mostly_on, self.partial_arcs_days)

    @cached_property
    def partial_arcs_days(self) -> np.ndarray:
        """A row of start and end for each span in which the throttle is neither off nor full.

        That happens on a singular arc, where it hardly matters when the engine burns.
        """
        return find_partial_arcs(self._flight) * self._planned_days

    @property
    def switches(self) -> int:
        """How often the engine turns on or off between departure and arrival."""
        edges = self.thrust_arcs_days
        return int(np.count_nonzero((edges > 0) & (edges < self.duration_days)))

    @property
    def constraint_margins(self) -> tuple[Margin, ...]:
        """The smallest margin of each path constraint, found by root finding."""
        values, fractions, _ = self._peaks
        peaks = zip(self._flight.problem.model.limits, values, fractions, strict=True)
        return tuple(
            Margin(
                limit.label,
                float(-g * limit.units_per_g),
                limit.unit,
                float(at * self._planned_days),
            )
            for limit, g, at in peaks
            if not limit.is_surface
        )

    @property
    def stage_times_days(self) -> np.ndarray:
        """The start of each stage, and the end of the last, in days from departure."""
        return self._stage_fractions * self._planned_days

    @property
    def step_times_days(self) -> np.ndarray:
        """The integrator's steps, in days from departure; they crowd at flybys and switches."""
        return self._flight.fractions * self._planned_days

    @property
    def feedback_gains(self) -> np.ndarray:
        """A 7×7 matrix G for each stage, which steers back to the arrival after a small error.

        At a stage's start, add G δx to the costates, where δx is the error in the model's six
        coordinates and the mass, all non-dimensional. These are the gains of a linear-quadratic
        regulator about this flight, whatever method found it. A stage that only coasts cannot
        steer, and its G is zero. If none can, or the flight crashes, all is NaN, with a warning.
        """
        flight, fractions = self._flight, self._stage_fractions
        if flight.complete and self.sample(self.step_times_days).throttle.max() > _FAINT_THROTTLE:
            return regulator(flight, fractions)[0]
        reason = "never thrusts" if flight.complete else "ends early"
        warnings.warn(
            f"this flight {reason}, so it has no feedback gains", RuntimeWarning, stacklevel=2
        )
        return np.full((len(fractions) - 1, STATES, STATES), np.nan)

    @cached_property
    def largest_costate_jump(self) -> float:
        """The largest non-dimensional jump between stages; near zero for a Pontryagin extremal."""
        flight = self._flight
        before = flight.ends[: len(self._stage_fractions) - 2]
        after = flight.at(self._stage_fractions[1 : len(before) + 1]).points
        # At an encounter, only the mass's costate carries over, by way of any impulsive burn.
        last = flight.problem.boundary.junctions.nodes_in(self._stage_fractions) - 1
        last = last[last < len(before)]
        burnt = 1 - flight.problem.boundary.places[1 : 1 + len(last), RATIO]
        after[last, STATES + MASS] += burnt * (
            propellant_price(flight.params) - after[last, STATES + MASS]
        )
        jumps = np.abs(after - before)[:, STATES:CANONICAL]
        jumps[last, :MASS] = 0.0
        return float(jumps.max(initial=0.0))

    def sample(self, t_days: ArrayLike) -> Samples:
        """Evaluate everything about the flight.

        Args:
            t_days: Days from departure, from 0 to `duration_days`, or an astropy quantity.

        Returns:
            Arrays with a row for each time. At the instant of a flyby, it is on its way out.
        """
        days, problem = np.ravel(_in_days(t_days)), self._flight.problem
        outputs = self._outputs(days)
        size, rating = np.linalg.norm(outputs.pushes, axis=1), problem.model.rating
        throttle = outputs.values[:, layout.OUTPUT_THROTTLE] * (
            size if problem.model.is_steered else 1
        )
        thrust, flow, power = outputs.values[:, layout.OUTPUT_THRUST : layout.OUTPUT_POWER + 1].T
        ratio = np.divide(thrust, flow, out=np.zeros(len(days)), where=flow > 0)
        positions = outputs.bodies[:, :, :3].transpose(1, 0, 2) * problem.model.state_unit[0]
        return Samples(
            t_days=days,
            state=outputs.cartesian * problem.model.state_unit,
            mass_kg=self._masses_kg(outputs.points[:, MASS]),
            costate=outputs.points[:, STATES:CANONICAL],
            throttle=throttle,
            direction=outputs.pushes / np.where(size > 0, size, 1)[:, None],
            switching=outputs.values[:, layout.OUTPUT_SWITCHING],
            margins=self._margins(outputs),
            bodies=BodyDict(
                zip(problem.model.body_names, positions, strict=True),
                self.transfer.bodies(TIME).aliases,
            ),
            thrust_n=self.rated_thrust_n * thrust * throttle,
            available_thrust_n=self.rated_thrust_n * thrust,
            isp_s=rating.uses_propellant * rating.exhaust_m_s / G0_M_S2 * ratio,
            power_kw=problem.model.power_kw * problem.boundary.thrust_factor * power * throttle,
        )

    def _outputs(self, t_days: ArrayLike) -> Outputs:
        """Sample the flight. During a stay, the spacecraft is at its target with the engine off."""
        days, slack = np.ravel(_in_days(t_days)), 1e-9 * self._planned_days
        if not np.all((days >= -slack) & (days <= self.duration_days + slack)):
            raise InputError(f"t_days must lie between 0 and {self.duration_days:.9g}")
        flight, problem = self._flight, self._flight.problem
        fractions = np.clip(days / self._planned_days, 0, flight.fractions[-1])
        inner_edges = problem.boundary.junctions.phases.ravel()[1:-1]
        stays = inner_edges.reshape(-1, 2)[: len(self.phases) - 1]
        for edge in stays.ravel():
            fractions[abs(fractions - edge) < _ROUNDING] = edge
        outputs = flight.at(fractions)
        for j, (first, last) in enumerate(stays):
            if (is_staying := (first <= fractions) & (fractions < last)).any():
                states = problem.boundary.stay_states(j, fractions[is_staying])
                outputs.cartesian[is_staying] = states / problem.model.state_unit
                outputs.points[is_staying, STATES:] = 0.0
                outputs.values[is_staying, layout.OUTPUT_THROTTLE] = 0.0
                outputs.values[is_staying, layout.OUTPUT_SWITCHING] = -1.0
        return outputs

    @property
    def _seams_days(self) -> np.ndarray:
        """A row for each inner edge of a leg, with the instant just before it and the edge."""
        edges = np.unique([(each.start_days, each.end_days) for each in self.phases])[1:-1]
        return np.column_stack([edges - 8 * _ROUNDING * self._planned_days, edges])

    @property
    def _smooth_spans_days(self) -> np.ndarray:
        """A row for each leg and each stay, which ends just before the next one begins."""
        return np.reshape([0, *self._seams_days.ravel(), self.duration_days], (-1, 2))

    def _margins(self, outputs: Outputs) -> np.ndarray:
        """Return the margins. For a limit on a stay, each instant has that of its whole stay."""
        problem = self._flight.problem
        units = [limit.units_per_g for limit in problem.model.limits if not limit.is_surface]
        margins = -outputs.event_values[:, 1 : 1 + len(units), 0]
        for j, spans in self._stays.items():
            fractions = (
                np.diff(spans)[:, 0]
                * problem.boundary.duration
                / (problem.model.limits[j].longest_stay or 1)
            )
            place = spans.ravel().searchsorted(outputs.fractions)
            margins[:, j] = 1 - np.append(fractions, 0.0)[np.where(place % 2, place // 2, -1)]
        return np.asarray(margins * units)

    @cached_property
    def _stays(self) -> dict[int, np.ndarray]:
        return find_stays(self._flight)

    def state(self, t_days: ArrayLike) -> np.ndarray:
        """Evaluate position and velocity.

        Args:
            t_days: One time or an array of them, in days from departure.

        Returns:
            Six numbers for each time, in the scenario's units.
        """
        states = self._outputs(t_days).cartesian * self._flight.problem.model.state_unit
        return np.reshape(states, (*np.shape(t_days), 6))

    def costate(self, t_days: ArrayLike) -> np.ndarray:
        """Evaluate the costates of the model's coordinates and of the mass.

        Args:
            t_days: One time or an array of them, in days from departure.

        Returns:
            Seven non-dimensional numbers for each time.
        """
        return self.sample(t_days).costate.reshape(*np.shape(t_days), STATES)

    def control(self, t_days: ArrayLike) -> np.ndarray:
        """Evaluate the throttle times the unit thrust direction.

        Args:
            t_days: One time or an array of them, in days from departure.

        Returns:
            Three fractions of the available thrust for each time, on the axes of `state`.
        """
        samples = self.sample(t_days)
        return (samples.throttle[:, None] * samples.direction).reshape(*np.shape(t_days), 3)

    def _utc(self, t_days: float) -> str | None:
        epoch, days = self.transfer.epoch, self._delay_days + t_days
        if epoch is None or not days:
            return epoch
        return normalise_epoch(format_times(ephemeris_time(epoch) + days * DAY_S, "utc", 6)[0])


def _in_days(times: Any) -> np.ndarray:
    return np.asarray(times.to_value("d") if hasattr(times, "to_value") else times, dtype=float)
