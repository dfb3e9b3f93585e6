"""The pieces of an outage study, each of which any process or host can run."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from pddp_toolkit._flight.orbits.coast import EXACT_TOLERANCE, coast_from
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._flight.propagation.events import find_peaks
from pddp_toolkit._operations.outages.limits import approach_limit
from pddp_toolkit._operations.remaining import remaining_transfer, resumption_days
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.methods.auto import PlanChoice, best_or_none
from pddp_toolkit._solver.methods.planning import Planner
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.parallel.tasks import CancelToken, unpack
from pddp_toolkit._solver.results import stored
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.results.verdict import verify

#: The longest outage is resolved to this fraction of the time that is left, and the least lateness
#: to the second. Each halving costs about one more solve.
OUTAGE_RESOLUTION, LATENESS_RESOLUTION = 5e-3, 5e-4
#: A search for another route looks this fraction beyond the limit of the known one (conventional).
LEAP = 0.1


class Recovery(NamedTuple):
    """A verified flight after an outage, as plain data."""

    #: The outage and the allowed lateness with which it was posed.
    outage_days: float
    allowed_days: float
    cost: float
    final_mass_kg: float
    late_days: float
    trajectory: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Study:
    """What the user has asked. A start is known by its index."""

    nominal: Solution
    starts_days: tuple[float, ...]
    outage_days: float
    late_days: float
    effort: str

    @cached_property
    def options(self) -> SolverOptions:
        return replace(self.nominal.transfer.solver, method="auto", restarts=1)

    def begin_days(self, index: int) -> float:
        """The day on which the recoveries from this start depart."""
        return resumption_days(self.nominal, self.starts_days[index])

    def idle_days(self, index: int) -> float:
        """How long the nominal goes without thrust from this start; infinite if it is done."""
        start, arcs = self.starts_days[index], self.nominal.thrust_arcs_days
        return max(0.0, arcs[arcs[:, 1] > start, 0].min(initial=np.inf) - start)

    def transfer(self, index: int, outage_days: float, allowed_days: float) -> Transfer:
        return _posed(self, index, outage_days, allowed_days)

    def recovery(self, index: int, found: Solution, outage: float, allowed: float) -> Recovery:
        iterate = found._iterate
        if found._verification.is_open_loop:
            iterate = replace(iterate, gains=None)
        late_days = self.begin_days(index) + found.duration_days - self.nominal.duration_days
        figures = found._cost, found.final_mass_kg, round(late_days, 9) + 0.0
        return Recovery(outage, allowed, *figures, stored.trajectory_record(iterate))

    def solution(self, index: int, recovery: Recovery) -> Solution:
        """Propagate and verify a recovery again."""
        transfer = self.transfer(index, recovery.outage_days, recovery.allowed_days)
        return verify(transfer, stored.read_iterate(transfer, recovery._asdict()), "auto")

    def broken_constraint(self, index: int) -> str | None:
        """Name a constraint that the outage itself breaks, before any encounter."""
        if not (self.nominal._iterate.problem.model.limits and self.idle_days(index) < np.inf):
            return None
        transfer = self.transfer(index, self.outage_days, self.late_days)
        problem, begin_days = scaled_problem(transfer), self.begin_days(index)
        ends_days = [self.starts_days[index] + self.outage_days - begin_days]
        ends_days += [each.days[0] for each in transfer.encounters]
        if (days := min(*ends_days, *transfer._schedule.durations_days)) <= 0:
            return None
        end = days / problem.boundary.duration_days
        flight = coast_from(problem, problem.boundary.departure, 0.0, end, EXACT_TOLERANCE)
        peaks = zip(problem.model.limits, find_peaks(flight).values, strict=True)
        return next((limit.label for limit, g in peaks if limit.is_geometric and g > 0), None)


@lru_cache(maxsize=64)
def _posed(study: Study, index: int, outage_days: float, allowed_days: float) -> Transfer:
    nominal, begin_days = study.nominal, study.begin_days(index)
    return remaining_transfer(
        nominal,
        begin_days,
        outage_days=max(0.0, outage_days - (begin_days - study.starts_days[index])),
        late_days=allowed_days,
        objective="fuel",
        solver=study.options,
    )


class Result(NamedTuple):
    recovery: Recovery | None
    iterations: int = 0


@dataclass(frozen=True)
class Trial:
    """One attempt at one start. Its outcome depends on its fields alone."""

    #: The nominal's transfer and the study, from `pack`.
    payload: bytes
    #: The name of a method of `_Solver`.
    kind: str
    index: int
    #: A recovery to begin from, and the index of its own start.
    guess: Recovery | None = None
    source: int | None = None

    def __call__(self, token: CancelToken) -> Result | None:
        """Return the outcome, or None if Ctrl-C has cut it short."""
        (_, study), source = unpack(self.payload), self.source
        monitor = token.new_monitor(study.nominal.transfer.solver.time_limit_s)
        solver = _Solver(study, self.index, monitor, self.guess, source)
        recovery = getattr(solver, self.kind)()
        return None if monitor.status == "interrupted" else Result(recovery, monitor.iterations)


class _Solver:
    def __init__(
        self, study: Study, index: int, monitor: Monitor, known: Recovery | None, source: int | None
    ) -> None:
        self._study, self._index, self._monitor, self._known = study, index, monitor, known
        self._guess = known and study.solution(index if source is None else source, known)
        self._left_days = study.nominal.duration_days - study.starts_days[index]

    def search(self) -> Recovery | None:
        """Search from nothing."""
        return self._best(self._searched(self._study.outage_days, self._study.late_days))

    def neighbour(self) -> Recovery | None:
        """Follow the burns of the recovery from the next start, or failing that its route."""
        assert self._guess
        choice = partial(Planner.from_neighbour, guess=self._guess, tries_route=False)
        return self._best(self._solved(choice, self._study.outage_days, self._study.late_days))

    def on_time(self) -> Recovery | None:
        """Correct the rest of the nominal, and keep its date."""
        study = self._study
        found = self._continued(study.nominal, study.outage_days, 0.0)
        return study.recovery(self._index, found, study.outage_days, 0.0) if found else None

    def nominal(self) -> Recovery | None:
        """Correct the rest of the nominal, or a recovery on time, with the date of arrival free."""
        study, guess = self._study, self._guess or self._study.nominal
        return self._best(self._continued(guess, study.outage_days, study.late_days))

    def grown(self) -> Recovery | None:
        """Lengthen an outage from none towards the study's, which it may not reach."""
        study = self._study
        days = min(study.idle_days(self._index), study.outage_days)
        start = self._continued(study.nominal, days, study.late_days)
        start = start or self._searched(days, study.late_days)
        return self._lengthened(start, days, study.outage_days) if start else None

    def earliest(self) -> Recovery | None:
        """Allow less and less lateness, from that of the given recovery."""
        assert self._guess and self._known
        return self._hastened(self._guess, self._known.late_days) or self._known

    def earlier_route(self) -> Recovery | None:
        """Search for a recovery that is earlier than the given one, and hasten that."""
        assert self._known
        study, late_days = self._study, (1 - LEAP) * self._known.late_days
        if not (found := self._searched(study.outage_days, late_days)):
            return None
        recovery = study.recovery(self._index, found, study.outage_days, late_days)
        return self._hastened(found, recovery.late_days) or recovery

    def _hastened(self, start: Solution, late_days: float) -> Recovery | None:
        study = self._study
        saved_days, found = approach_limit(
            lambda guess, days: self._continued(guess, study.outage_days, late_days - days),
            start,
            (0.0, late_days),
            LATENESS_RESOLUTION * (self._left_days + late_days),
        )
        allowed_days = late_days - saved_days
        return (
            study.recovery(self._index, found, study.outage_days, allowed_days)
            if saved_days
            else None
        )

    def longer_route(self) -> Recovery | None:
        """Search for a recovery from a longer outage than the given one's, and lengthen that."""
        assert self._known
        study, most_days = self._study, self._left_days + self._study.late_days
        days = self._known.outage_days
        days += max(LEAP * days, 2 * OUTAGE_RESOLUTION * most_days)
        # An outage that the study has failed to recover is not tried again.
        is_lost = self._known.outage_days < study.outage_days
        if is_lost and days >= study.outage_days:
            return None
        found = self._searched(days, study.late_days)
        last_days = (1 - OUTAGE_RESOLUTION) * study.outage_days if is_lost else most_days
        return self._lengthened(found, days, last_days) if found else None

    def longest(self) -> Recovery | None:
        """Lengthen the outage of the given recovery."""
        assert self._guess
        study = self._study
        return self._lengthened(self._guess, study.outage_days, self._left_days + study.late_days)

    def _lengthened(self, start: Solution, least_days: float, most_days: float) -> Recovery:
        study = self._study
        days, found = approach_limit(
            lambda guess, days: self._continued(guess, days, study.late_days),
            start,
            (least_days, most_days),
            OUTAGE_RESOLUTION * most_days,
        )
        return study.recovery(self._index, found, days, study.late_days)

    def _continued(self, guess: Solution, outage: float, allowed: float) -> Solution | None:
        """Solve by a warm start alone, which fails quickly where there is no flight."""
        return self._solved(partial(Planner.from_nearby, guess=guess), outage, allowed)

    def _searched(self, outage: float, allowed: float) -> Solution | None:
        effort = "normal" if self._study.effort == "thorough" else "quick"
        return self._solved(lambda planner: planner.from_nothing(effort), outage, allowed)

    def _solved(self, choice: PlanChoice, outage: float, allowed: float) -> Solution | None:
        study, index = self._study, self._index
        transfer = study.transfer(index, outage, allowed)
        # If no time is left for thrust, the outage is posed as a window and not as a first coast.
        ends_days = study.starts_days[index] + outage - study.begin_days(index)
        has_time = transfer.engine.coast_first_days or ends_days <= 0
        if not has_time and study.idle_days(index) < np.inf:
            return None
        rng = np.random.default_rng([transfer.solver.seed, index])
        return best_or_none(transfer, rng, self._monitor, choice)

    def _best(self, found: Solution | None) -> Recovery | None:
        study = self._study
        posed = study.outage_days, study.late_days
        return study.recovery(self._index, found, *posed) if found else None
