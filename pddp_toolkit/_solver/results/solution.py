"""A verified trajectory with the outcome of its search, and its stored record."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import InitVar, asdict, dataclass, field, fields, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.propagation.events import Peaks
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._output import data_frames
from pddp_toolkit._output.folder import save_folder
from pddp_toolkit._problem.inputs.values import choose
from pddp_toolkit._problem.scenario.design_space import ENDS
from pddp_toolkit._problem.scenario.restated_plugins import result_scenario
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._public import public
from pddp_toolkit._solver.results import stored
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.migrations import (
    CHANGED_PHYSICS,
    FORMAT_VERSION,
    PHYSICS_KEY,
    in_physics_of,
    newer_fault,
)
from pddp_toolkit._solver.results.records import Certainty, HistoryEntry, PlanStep, Status
from pddp_toolkit._solver.results.stored import StoredTrajectory
from pddp_toolkit._solver.results.summary import Summary
from pddp_toolkit._solver.results.verification import Verification, repropagate
from pddp_toolkit._trajectory.trajectory import Trajectory

_PLAIN_KEYS = (
    "unbroken",
    "largest_defect",
    "certainty",
    "departure_utc",
    "design",
    "transversality_residual",
    "initial_mass_kg",
    "rated_thrust_n",
    "impulsive_propellant_kg",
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
class Solution(Trajectory):
    """The result of `solve` or `load_result`. It is not meant to be built by hand.

    Every figure comes from a new propagation at a tighter tolerance than the solver's; see
    `unbroken`.

    Attributes:
        transfer: The problem that was solved.
        method: "auto" or "published".
        status: "converged", "infeasible", "not_converged", "time_limit" or "interrupted".
        message: The reason for the status, in words.
        iterations: The count for the whole search; `history` holds the ones that led to this
            trajectory.
        solve_seconds: The time of the whole search, without compilation.
        families: A `Family` for every distinct optimum that the search verified, the best first.
        certainty: How likely this is to be the best route. It is "settled" if independent starts
            agree on it; "unconfirmed" if they do not; "improving" if the search was still gaining
            when it stopped; and "unknown" if no search for other routes is on record.
        plan: A `PlanStep` for each step that the search ran, skipped or declined, in order.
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
    plan: tuple[PlanStep, ...] = ()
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
    def _flight(self) -> Flight:
        return self._verification.flight

    @property
    def _peaks(self) -> Peaks:
        return self._verification.peaks

    @property
    def _stage_fractions(self) -> np.ndarray:
        return self._iterate.fractions

    @property
    def arrival_error(self) -> float:
        """The norm of the non-dimensional miss at the arrival, or at an encounter if larger."""
        return self._verification.arrival_error

    @property
    def unbroken(self) -> bool:
        """Whether a single unbroken propagation from the departure arrives.

        A converged flight for which this is false is too unstable for that, and was verified stage
        by stage: every defect is below 1e-9, and less than 1 mm/s would close them all.
        """
        arrives = self.arrival_error <= self.transfer.solver.feasibility_tolerance
        return self._verification.is_unbroken and self._verification.flight.complete and arrives

    @property
    def largest_defect(self) -> float:
        """The norm of the largest non-dimensional jump in the state; 0 if the flight has none."""
        return self._verification.largest_defect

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

    def save(self, directory: str | Path) -> Path:
        """Write result.json, trajectory.csv and summary.png.

        Args:
            directory: The folder, which is made if need be. Whatever these files would replace
                is first moved aside, with a warning, unless this result supersedes it.

        Returns:
            The folder's path.
        """
        return save_folder(self, self._file_content(), directory)

    def to_dataframe(self, table: str = "trajectory", *, t_days: ArrayLike | None = None) -> Any:
        """Make a pandas DataFrame, which needs pandas to be installed.

        Args:
            table: "trajectory", with its controls and costates; or "phases", "encounters" or
                "families", which have a row for each of those.
            t_days: The times of the trajectory's rows, in days from departure. By default they
                are dense enough that straight lines between the rows reproduce the flight.

        Returns:
            The table. The names of its columns end in their units.
        """
        tables = {
            "trajectory": partial(data_frames.trajectory_frame, self, t_days),
            "phases": partial(data_frames.phases_frame, self),
            "encounters": partial(data_frames.encounters_frame, self),
            "families": partial(data_frames.families_frame, self.families),
        }
        table = choose(table, list(tables), "table")
        if t_days is not None and table != "trajectory":
            raise InputError(f"t_days gives the rows of the trajectory, and not of the {table}")
        return tables[table]()

    def _file_content(self) -> dict[str, Any]:
        """Return the whole content of result.json."""
        scenario = result_scenario(self.transfer)
        return {"format_version": FORMAT_VERSION, **self._to_record(), "scenario": scenario}

    def _to_record(self) -> dict[str, Any]:
        """Return the content of result.json, apart from its version and the scenario."""
        figures = {key: kind(getattr(self, key)) for key, kind in stored.FIGURES.items()}
        figures["constraint_margins"] = [asdict(margin) for margin in self.constraint_margins]
        figures["thrust_arcs_days"] = self.thrust_arcs_days.tolist()
        figures["partial_arcs_days"] = self.partial_arcs_days.tolist()
        figures |= {key: getattr(self, key) for key in _PLAIN_KEYS}
        figures["launch"] = self.launch and asdict(self.launch)
        figures["plan"] = [asdict(step) for step in self.plan]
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

    @classmethod
    def _from_record(cls, transfer: Transfer, record: Mapping[str, Any]) -> Solution:
        """Propagate a record again, and refuse it if the result disagrees with its figures."""
        figures = stored.read_figures(record)
        details = {
            key: figures[key] for key in ("method", "message", "iterations", "solve_seconds")
        }
        flown = _RecordReader(transfer, record, details).solution
        result = flown(record, figures["status"])
        found = [Family(flown(e, "converged"), hits) for e, hits in stored.read_families(record)]
        if figures["converged"] and not result.converged:
            warnings.warn(result.message, RuntimeWarning, stacklevel=2)
        elif result.converged and not all(family.solution.converged for family in found):
            message = "Some of this result's families no longer verify, and are not `converged`."
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        iterate = replace(result._iterate, history=stored.read_history(record))
        of_search = {"certainty": figures["certainty"], "plan": stored.read_plan(record)}
        return replace(result, _iterate=iterate, families=tuple(found), **of_search)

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


class _RecordReader:
    """Verifies the trajectories of one record, which are the result's own and its families'."""

    def __init__(
        self, transfer: Transfer, record: Mapping[str, Any], details: dict[str, Any]
    ) -> None:
        self._transfer, self._record, self._details = transfer, record, details
        self._in_physics = cache(partial(in_physics_of, transfer=transfer))
        self._own_flight = cache(partial(_propagated, record))

    def solution(self, entry: Mapping[str, Any], status: Status) -> Solution:
        """Verify one trajectory in today's physics, or failing that in its own."""
        version, flown = stored.physics_format(entry), partial(self._flown, entry, status)
        if version is None or self._in_physics(version) is self._transfer:
            return flown(self._transfer)
        with suppress(InputError):
            if status == "converged" and (today := flown(self._transfer)).converged:
                return today
        solution = replace(flown(self._in_physics(version)), _physics_format=version)
        if solution.converged:
            return replace(solution, status="not_converged", message=CHANGED_PHYSICS)
        return solution

    def _flown(self, entry: Mapping[str, Any], status: Status, physics: Transfer) -> Solution:
        # The best family is the result itself, which is propagated only once.
        is_own = entry.get("trajectory") == self._record["trajectory"]
        iterate, verification = self._own_flight(physics) if is_own else _propagated(entry, physics)
        solution = Solution(self._transfer, iterate, verification, status=status, **self._details)
        if not solution.converged:
            return solution
        if reason := newer_fault(entry, iterate, verification):
            return replace(solution, status="not_converged", message=reason)
        actual = {key: getattr(solution, key) for key in (*stored.FLOWN_FIGURES, "initial_mass_kg")}
        stored.check_against_flight(entry, actual, verification.faults)
        return solution


def _propagated(entry: Mapping[str, Any], physics: Transfer) -> tuple[Iterate, Verification]:
    iterate = stored.read_iterate(physics, entry)
    return iterate, repropagate(physics, iterate)
