"""A flown trajectory and all that is known about it."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import InitVar, asdict, dataclass, field, fields, replace
from functools import cache, cached_property, partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._compiler import layout
from pddp_toolkit._compiler.layout import CANONICAL, MASS, STATES
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.analysis.regulator import regulator
from pddp_toolkit._flight.analysis.transversality import transversality_residual
from pddp_toolkit._flight.propagation.events import find_stays, find_thrust_arcs
from pddp_toolkit._flight.propagation.flight import Outputs
from pddp_toolkit._flight.propagation.partial_arcs import find_partial_arcs, merged
from pddp_toolkit._problem.plugin_api.aliases import AliasedDict
from pddp_toolkit._problem.scenario.design_space import ENDS
from pddp_toolkit._problem.scenario.transfer import G0_M_S2, Transfer
from pddp_toolkit._public import public
from pddp_toolkit._solver.results import stored
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.migrations import PHYSICS_KEY, in_physics_of
from pddp_toolkit._solver.results.mission import flown_encounters, flown_phases
from pddp_toolkit._solver.results.records import (
    Certainty,
    FlownEncounter,
    HistoryEntry,
    Margin,
    Phase,
    Samples,
    Status,
)
from pddp_toolkit._solver.results.stored import StoredTrajectory
from pddp_toolkit._solver.results.summary import Summary
from pddp_toolkit._solver.results.verification import Verification, repropagate
from pddp_toolkit.astro.epochs import DAY_S, ephemeris_time, format_times, normalise_epoch

_FAINT_THROTTLE = 1e-9
_CHANGED_PHYSICS = (
    "This result was stored as converged, but the physics of its scenario has since been "
    "corrected, and today's model does not verify it. It is shown as it was flown; solve it "
    "again, with this result as the guess."
)
# What a fraction of the flight may lose on its way through days.
_ROUNDING = 5e-16
_PLAIN_KEYS = (
    "unbroken",
    "largest_defect",
    "certainty",
    "departure_utc",
    "design",
    "transversality_residual",
)


@dataclass(frozen=True, eq=False)
class Family:
    """A local optimum that a search found. Its fields are plain, so a list of them makes a table.

    Attributes:
        solution: Its trajectory.
        hits: How many starts led to it.
        final_mass_kg: The solution's mass at arrival.
        duration_days: Its time of flight.
        departure_utc: Its date of departure.
        design: Its free ends and times.
    """

    if TYPE_CHECKING:
        solution: Solution
    else:
        solution: InitVar[Solution]
    hits: int
    final_mass_kg: float = field(init=False)
    duration_days: float = field(init=False)
    departure_utc: str | None = field(init=False)
    design: dict[str, float] = field(init=False)

    def __post_init__(self, *given: Any) -> None:
        (solution,) = given
        figures = {
            each.name: getattr(solution, each.name) for each in fields(self) if not each.init
        }
        vars(self).update(figures, solution=solution)


@public()
@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """What `solve` and `load_result` return; it is not meant to be built by hand.

    Every figure comes from a new flight at a tighter tolerance than the solver's; see `unbroken`.

    Attributes:
        transfer: The problem that was solved.
        method: "auto" or "published".
        status: "converged", "infeasible", "not_converged", "time_limit" or "interrupted".
        message: The reason for the status, in words.
        iterations: Those of the whole search; `history` holds the ones that led to this trajectory.
        solve_seconds: The time of the whole search, without compilation.
        families: A `Family` for every distinct optimum that the search verified, the best first.
        certainty: How likely this is to be the best route. It is "settled" if independent starts
            agree on it; "unconfirmed" if they do not; "improving" if the search was still gaining
            when it stopped; and "unknown" if no search for other routes is on record.
    """

    transfer: Transfer
    _iterate: Iterate
    _verification: Verification
    method: str
    status: Status
    message: str
    iterations: int
    solve_seconds: float = 0.0
    families: tuple[Family, ...] = field(default=())
    certainty: Certainty = "unknown"
    #: For a stored flight that today's model does not verify, the format whose physics it obeys.
    _physics_format: int | None = None

    @property
    def name(self) -> str:
        """The transfer's name."""
        return self.transfer.name

    @property
    def converged(self) -> bool:
        """Whether the search succeeded, and its flight arrives and keeps every constraint."""
        return self.status == "converged"

    @property
    def final_mass_kg(self) -> float:
        """The mass at the end of the flight, in kg."""
        return float(self._masses_kg(self._verification.flight.points[-1, MASS]))

    def _masses_kg(self, shares: Any) -> Any:
        is_spent = self._iterate.problem.model.rating.uses_propellant
        return (shares if is_spent else np.ones_like(shares)) * self.transfer.spacecraft.mass_kg

    @property
    def _expense_kg(self) -> float:
        """The propellant; or else a measure of the use of an engine that needs none."""
        mass_kg = self.transfer.spacecraft.mass_kg
        left_kg = float(self._verification.flight.points[-1, MASS]) * mass_kg + self._dropped_kg
        return mass_kg - left_kg

    @property
    def _dropped_kg(self) -> float:
        drops = self._iterate.problem.boundary.junctions.drops
        return sum(each.drop_kg for each in self.encounters) if drops.any() else 0.0

    @property
    def propellant_kg(self) -> float:
        """The mass that is spent, in kg."""
        return self.transfer.spacecraft.mass_kg - self.final_mass_kg - self._dropped_kg

    @property
    def delta_v_m_s(self) -> float:
        """The integral of the thrust over the mass, in m/s."""
        return sum(phase.delta_v_m_s for phase in self.phases)

    @cached_property
    def phases(self) -> tuple[Phase, ...]:
        """A `Phase` for the flight before each encounter, and one for that to the arrival."""
        return flown_phases(self.transfer, self._verification.flight)

    @cached_property
    def encounters(self) -> tuple[FlownEncounter, ...]:
        """A `FlownEncounter` for each of the transfer's that the flight comes to."""
        return flown_encounters(self.transfer, self._verification.flight, self.phases, self._utc)

    @property
    def duration_days(self) -> float:
        """The time flown, in days; an attempt that hits a body ends there."""
        return float(self._verification.flight.fractions[-1]) * self._planned_days

    @property
    def _planned_days(self) -> float:
        return self._iterate.problem.boundary.duration_days

    @property
    def _delay_days(self) -> float:
        """Of the departure, from the transfer's first epoch."""
        return self._iterate.problem.boundary.start_days

    @property
    def design(self) -> dict[str, float]:
        """The value of each of the transfer's `variables`, by its name."""
        problem = self._iterate.problem
        return problem.boundary.space.named(problem.boundary.design)

    @cached_property
    def departure_utc(self) -> str | None:
        """The date of departure, from which all days count; None if the transfer has no epoch."""
        return self._utc(0.0)

    @cached_property
    def transversality_residual(self) -> float:
        """The share of the objective that moving one of `design` by a radian would gain at first.

        It is near zero if the free ends and times are at an optimum, and zero if there are none.
        """
        return transversality_residual(self._verification.flight)

    @property
    def arrival_error(self) -> float:
        """The norm of the non-dimensional miss in the state, or of Ψ; an encounter's, if larger."""
        return self._verification.arrival_error

    @property
    def unbroken(self) -> bool:
        """Whether one unbroken flight arrives.

        A converged flight for which this is false is too unstable for that, and was verified stage
        by stage: every defect is below 1e-9, and less than 1 mm/s would close them all.
        """
        arrives = self.arrival_error <= self.transfer.solver.feasibility_tolerance
        return self._verification.is_unbroken and self._verification.flight.complete and arrives

    @property
    def largest_defect(self) -> float:
        """The norm of the largest non-dimensional jump in the state; 0 if the flight has none."""
        return self._verification.largest_defect

    @property
    def smoothing(self) -> float:
        """The throttle's ρ1."""
        return float(self._iterate.params[layout.SMOOTHING])

    @cached_property
    def thrust_arcs_days(self) -> np.ndarray:
        """A row of start and end for each burn, at full throttle or not, in days from departure."""
        mostly_on = find_thrust_arcs(self._verification.flight) * self._planned_days
        return merged(mostly_on, self.partial_arcs_days)

    @cached_property
    def partial_arcs_days(self) -> np.ndarray:
        """The same for the spans in which the throttle dwells between off and full.

        That happens on a singular arc, where it hardly matters when the engine burns.
        """
        return find_partial_arcs(self._verification.flight) * self._planned_days

    @property
    def switches(self) -> int:
        """How often the engine turns on or off between departure and arrival."""
        edges = self.thrust_arcs_days
        return int(np.count_nonzero((edges > 0) & (edges < self.duration_days)))

    @property
    def constraint_margins(self) -> tuple[Margin, ...]:
        """The smallest margin of each path constraint, found by root finding."""
        values, fractions, _ = self._verification.peaks
        peaks = zip(self._iterate.problem.model.limits, values, fractions, strict=True)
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
        return self._iterate.fractions * self._planned_days

    @property
    def step_times_days(self) -> np.ndarray:
        """The integrator's steps, in days from departure; they crowd at flybys and switches."""
        return self._verification.flight.fractions * self._planned_days

    @property
    def feedback_gains(self) -> np.ndarray:
        """A 7×7 matrix G for each stage, which steers back to the arrival after a small error.

        At a stage's start, add G δx to the costates, where δx is the error in the model's six
        coordinates and the mass, all non-dimensional. These are the gains of a linear-quadratic
        regulator about this flight, whatever method found it. A stage that only coasts cannot
        steer, and its G is zero. If none can, or the flight crashes, all is NaN, with a warning.
        """
        flight, fractions = self._verification.flight, self._iterate.fractions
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
        flight = self._verification.flight
        before = flight.ends[: len(self._iterate.fractions) - 2]
        after = flight.at(self._iterate.fractions[1 : len(before) + 1]).points
        jumps = np.abs(after - before)[:, STATES:CANONICAL]
        # At an encounter, only the mass's costate is continuous.
        last = self._iterate.phase_stages[1][:-1]
        jumps[last[last < len(jumps)], :MASS] = 0.0
        return float(jumps.max(initial=0.0))

    @cached_property
    def history(self) -> tuple[HistoryEntry, ...]:
        """A `HistoryEntry` for each iteration that led to this trajectory."""
        rows = [(log, row) for log in self._iterate.history for row in log.rows.tolist()]
        return tuple(
            HistoryEntry(
                number, log.step_name, float(log.smoothing), float(self._masses_kg(share)), residual
            )
            for number, (log, (residual, share)) in enumerate(rows, 1)
        )

    def sample(self, t_days: ArrayLike) -> Samples:
        """Evaluate everything about the flight.

        Args:
            t_days: Days from departure, from 0 to `duration_days`, or an astropy quantity.

        Returns:
            Arrays with a row for each time. At the instant of a flyby, it is on its way out.
        """
        days = np.ravel(_in_days(t_days))
        slack = 1e-9 * self._planned_days
        if not np.all((days >= -slack) & (days <= self.duration_days + slack)):
            raise InputError(f"t_days must lie between 0 and {self.duration_days:.9g}")
        flight, problem = self._verification.flight, self._iterate.problem
        outputs = self._outputs(np.clip(days / self._planned_days, 0, flight.fractions[-1]))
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
            bodies=AliasedDict(
                zip(problem.model.body_names, positions, strict=True), problem.model.body_aliases
            ),
            thrust_n=rating.thrust_n * thrust * throttle,
            available_thrust_n=rating.thrust_n * thrust,
            isp_s=rating.uses_propellant * rating.exhaust_m_s / G0_M_S2 * ratio,
            power_kw=problem.model.power_kw * power * throttle,
        )

    def _outputs(self, fractions: np.ndarray) -> Outputs:
        flight, problem = self._verification.flight, self._iterate.problem
        stays = problem.boundary.junctions.phases.ravel()[1:-1].reshape(-1, 2)[
            : len(self.phases) - 1
        ]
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
        """Each start and end of a phase within the flight: just before that instant, and it."""
        edges = np.unique([(each.start_days, each.end_days) for each in self.phases])[1:-1]
        return np.column_stack([edges - 8 * _ROUNDING * self._planned_days, edges])

    def _margins(self, outputs: Outputs) -> np.ndarray:
        """A limit on a stay has the margin of the whole stay that each instant lies in."""
        problem = self._iterate.problem
        units = [limit.units_per_g for limit in problem.model.limits if not limit.is_surface]
        margins = -outputs.event_values[:, 1 : 1 + len(units), 0]
        for j, spans in self._stays.items():
            shares = (
                np.diff(spans)[:, 0]
                * problem.boundary.duration
                / (problem.model.limits[j].longest_stay or 1)
            )
            place = spans.ravel().searchsorted(outputs.fractions)
            margins[:, j] = 1 - np.append(shares, 0.0)[np.where(place % 2, place // 2, -1)]
        return np.asarray(margins * units)

    @cached_property
    def _stays(self) -> dict[int, np.ndarray]:
        return find_stays(self._verification.flight)

    def state(self, t_days: ArrayLike) -> np.ndarray:
        """Evaluate position and velocity.

        Args:
            t_days: One time or an array of them, in days from departure.

        Returns:
            Six numbers for each time, in the scenario's units.
        """
        return self.sample(t_days).state.reshape(*np.shape(t_days), 6)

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
            Three shares of the available thrust for each time, on the axes of `state`.
        """
        samples = self.sample(t_days)
        return (samples.throttle[:, None] * samples.direction).reshape(*np.shape(t_days), 3)

    def save(self, directory: str | Path) -> Path:
        """Write result.json, trajectory.csv and summary.png.

        Args:
            directory: The folder, which is made if need be. Whatever these files would replace
                is first moved aside, with a warning, unless this result supersedes it.

        Returns:
            The folder's path.
        """
        # The writer draws solutions, and so lies in a higher layer; this is only a shortcut to it.
        return Path(import_module("pddp_toolkit._interfaces.output.folder").save(self, directory))

    def _to_record(self) -> dict[str, Any]:
        """The content of result.json, apart from its version and the scenario."""
        figures = {key: kind(getattr(self, key)) for key, kind in stored.FIGURES.items()}
        figures["constraint_margins"] = [asdict(margin) for margin in self.constraint_margins]
        figures["thrust_arcs_days"] = self.thrust_arcs_days.tolist()
        figures["partial_arcs_days"] = self.partial_arcs_days.tolist()
        figures |= {key: getattr(self, key) for key in _PLAIN_KEYS}
        figures["junctions"], figures["phases"] = self._junctions(), [*map(asdict, self.phases)]
        keys = ("final_mass_kg", "duration_days", "hits", "departure_utc", "design")
        families = [
            family.solution._stored({key: getattr(family, key) for key in keys})
            for family in self.families
        ]
        return stored.to_record(self._stored(figures), families)

    def _stored(self, figures: dict[str, Any]) -> StoredTrajectory:
        physics = {PHYSICS_KEY: self._physics_format} if self._physics_format else {}
        return StoredTrajectory(figures | physics, self._iterate)

    def _junctions(self) -> list[dict[str, Any]]:
        at = self.sample([0.0, self.duration_days])
        rows = zip(ENDS, at.t_days.tolist(), at.state.tolist(), at.mass_kg.tolist(), strict=True)
        departure, arrival = (
            {"name": name, "t_days": day, "utc": self._utc(day), "state": state, "mass_kg": mass_kg}
            for name, day, state, mass_kg in rows
        )
        on_the_way = [asdict(encounter) for encounter in self.encounters]
        return [departure, *(each.pop("figures") | each for each in on_the_way), arrival]

    def _utc(self, t_days: float) -> str | None:
        epoch, days = self.transfer.epoch, self._delay_days + t_days
        if epoch is None or not days:
            return epoch
        return normalise_epoch(format_times(ephemeris_time(epoch) + days * DAY_S, "utc", 6)[0])

    @classmethod
    def _from_record(cls, transfer: Transfer, record: Mapping[str, Any]) -> Solution:
        """Fly a record again, and refuse it if the flight does not bear it out."""
        figures = stored.read_figures(record)
        details = {
            key: figures[key] for key in ("method", "message", "iterations", "solve_seconds")
        }
        flown = partial(
            _reflown, transfer, cache(partial(in_physics_of, transfer=transfer)), details
        )
        result = flown(record, figures["status"])
        found = [Family(flown(e, "converged"), hits) for e, hits in stored.read_families(record)]
        if figures["converged"] and not result.converged:
            warnings.warn(result.message, RuntimeWarning, stacklevel=2)
        elif result.converged and not all(family.solution.converged for family in found):
            message = "Some of this result's families no longer verify, and are not `converged`."
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        iterate = replace(result._iterate, history=stored.read_history(record))
        return replace(
            result, _iterate=iterate, families=tuple(found), certainty=figures["certainty"]
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Compiled code is known by its address, which means nothing to another process.
        return type(self)._from_record, (self.transfer, self._to_record())

    def __repr__(self) -> str:
        return f"<Solution {self.name!r}: {self.status}, {self.final_mass_kg:.3f} kg>"

    def __str__(self) -> str:
        return self._summary().as_text()

    def _repr_html_(self) -> str:
        return self._summary().as_html()

    def _summary(self) -> Summary:
        return Summary(*(getattr(self, name) for name in Summary._fields))


def _reflown(
    transfer: Transfer,
    in_physics: Callable[[int], Transfer],
    details: dict[str, Any],
    entry: Mapping[str, Any],
    status: Status,
) -> Solution:
    """One trajectory of a record: in today's physics if that bears it out, or else in its own."""

    def flown(physics: Transfer) -> Solution:
        iterate = stored.read_iterate(physics, entry)
        solution = Solution(
            transfer, iterate, repropagate(physics, iterate), status=status, **details
        )
        if not solution.converged:
            return solution
        if reason := stored.newer_fault(entry, iterate, solution._verification):
            return replace(solution, status="not_converged", message=reason)
        actual = {key: getattr(solution, key) for key in stored.FLOWN_FIGURES}
        stored.bear_out(entry, actual, solution._verification.faults)
        return solution

    version = stored.physics_format(entry)
    if version is None or in_physics(version) is transfer:
        return flown(transfer)
    with suppress(InputError):
        if status == "converged" and (today := flown(transfer)).converged:
            return today
    solution = replace(flown(in_physics(version)), _physics_format=version)
    if solution.converged:
        return replace(solution, status="not_converged", message=_CHANGED_PHYSICS)
    return solution


def _in_days(times: Any) -> np.ndarray:
    return np.asarray(times.to_value("d") if hasattr(times, "to_value") else times, dtype=float)
