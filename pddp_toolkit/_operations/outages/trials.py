"""The pieces of an outage study, each of which any process or host can run."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pddp_toolkit._operations.outages.alignment import aligned, prolonged
from pddp_toolkit._operations.outages.drift import DriftingEnd
from pddp_toolkit._operations.outages.limits import (
    approach_limit,
    departing_later,
    idle_days,
    shortest_flight,
)
from pddp_toolkit._operations.outages.posing import Recovery, Study
from pddp_toolkit._problem.scenario.design_space import DURATION_NAME
from pddp_toolkit._problem.scenario.restated_plugins import same_ends
from pddp_toolkit._solver.homotopy.remainder import remainder
from pddp_toolkit._solver.homotopy.warm_start import as_it_stands
from pddp_toolkit._solver.methods.auto import PlanChoice, best_or_none
from pddp_toolkit._solver.methods.planning import Planner
from pddp_toolkit._solver.monitor import Monitor, Stop
from pddp_toolkit._solver.parallel.tasks import CancelToken, unpack
from pddp_toolkit._solver.results.families import cost_of
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.search.plan import Stage
from pddp_toolkit._solver.search.structure import classify
from pddp_toolkit._trajectory.short_arcs import has_least_arcs

#: The longest outage is resolved to this fraction of the time that is left, and the least lateness
#: to the second. Each halving costs about one more solve.
OUTAGE_RESOLUTION, LATENESS_RESOLUTION = 5e-3, 5e-4
#: The resolution of the longest outage where all the steps share one problem, and are cheap.
FINE_RESOLUTION = 1e-3
#: A search for another route looks this fraction beyond the limit of the known one (conventional).
LEAP = 0.1
#: After a leap to another route has failed, the next is shorter by this factor (empirical).
SHORTER_LEAP = 0.7


class Guess(NamedTuple):
    flight: Solution
    #: The day of the nominal on which it departs.
    departure_days: float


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
        try:
            recovery = getattr(solver, self.kind)()
        except Stop:
            recovery = None
        return None if monitor.status == "interrupted" else Result(recovery, monitor.iterations)


class _Solver:
    def __init__(
        self, study: Study, index: int, monitor: Monitor, known: Recovery | None, source: int | None
    ) -> None:
        self._study, self._index, self._monitor, self._known = study, index, monitor, known
        self._source, self._nominal = index if source is None else source, Guess(study.nominal, 0.0)
        self._left_days = study.nominal.duration_days - study.starts_days[index]
        self._asked = study.outage_days, study.late_days

    @cached_property
    def _guess(self) -> Guess:
        return self._guess_in(self._study)

    def _guess_in(self, study: Study) -> Guess:
        source, known = self._source, self._known
        if known is None:
            return self._nominal
        return Guess(study.solution(source, known), study.departure_days(source, known.outage_days))

    def scout(self) -> Recovery | None:
        """Make only the planned starts of a search from nothing."""
        return self._recovery(self._solved(Planner.from_planned, *self._asked), *self._asked)

    def search(self) -> Recovery | None:
        """Search from nothing."""
        return self._recovery(self._searched(*self._asked), *self._asked)

    def neighbour(self) -> Recovery | None:
        """Follow the burns of the recovery from the next start, or failing that its route."""
        return self._recovery(self._continued(self._guess, *self._asked, tries=2), *self._asked)

    def inherited(self) -> Recovery | None:
        """Continue a recovery of the parent study, as `neighbour` continues one of this study."""
        assert self._study.parent
        guess = self._guess_in(self._study.parent)
        return self._recovery(self._continued(guess, *self._asked, tries=2), *self._asked)

    def on_time(self) -> Recovery | None:
        """Correct the rest of the nominal, and keep its date."""
        study, posed = self._study, (self._study.outage_days, 0.0)
        found = self._continued(self._nominal, *posed)
        if not found and study.idle_days(self._index) >= study.outage_days:
            rest = self._aligned(self._nominal, *posed)
            found = rest and as_it_stands(rest, study.transfer(self._index, *posed))
        return self._recovery(found, *posed)

    def nominal(self) -> Recovery | None:
        """Correct the rest of the nominal, or a recovery on time, with the date of arrival free."""
        found = self._continued(self._guess, *self._asked)
        flights = filter(None, [found, found and self._at_latest(found)])
        return self._recovery(min(flights, key=cost_of, default=None), *self._asked)

    def grown(self) -> Recovery | None:
        """Lengthen an outage from none towards the study's, which it may not reach."""
        study = self._study
        days = min(study.idle_days(self._index), study.outage_days)
        start = self._continued(self._nominal, days, study.late_days)
        start = start or self._searched(days, study.late_days)
        return self._lengthened(start, days, study.outage_days) if start else None

    def earliest(self) -> Recovery | None:
        """Lower the allowed lateness by continuation, from that of the given recovery."""
        assert self._known
        return self._hastened(self._guess.flight, self._known)

    def earlier_route(self) -> Recovery | None:
        """Search for a recovery that is earlier than the given one, and hasten that."""
        assert self._known
        posed = self._study.outage_days, (1 - LEAP) * self._known.late_days
        found = self._solved(Planner.from_planned, *posed)
        recovery = self._recovery(found, *posed)
        return self._hastened(found, recovery) if found and recovery else None

    def longest(self) -> Recovery | None:
        """Lengthen the outage of the given recovery."""
        return self._longest(self._guess.flight, self._study.outage_days)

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
        if not (found := self._solved(Planner.from_planned, days, study.late_days)):
            return None
        if is_lost:
            return self._lengthened(found, days, (1 - OUTAGE_RESOLUTION) * study.outage_days)
        return self._longest(found, days)

    def _hastened(self, start: Solution, known: Recovery) -> Recovery:
        study, late_days = self._study, known.late_days
        resolution_days = LATENESS_RESOLUTION * (self._left_days + late_days)
        if self._has_plain_limit(start) and start.design.get(DURATION_NAME):
            least_days = start.transfer._schedule.durations_days[0]
            least_days = max(least_days, start.duration_days - late_days)
            found = shortest_flight(
                start, start._iterate, least_days, resolution_days, self._monitor, self._rng()
            )
            if found:
                return study.recovery(self._index, found, known.outage_days, known.allowed_days)
        begin_days = study.departure_days(self._index, study.outage_days)
        *_, (saved_days, found) = approach_limit(
            lambda guess, days: self._continued(
                Guess(guess, begin_days), study.outage_days, late_days - days
            ),
            idle_days,
            start,
            (0.0, late_days),
            resolution_days,
        )
        posed = study.outage_days, late_days - saved_days
        return study.recovery(self._index, found, *posed) if saved_days else known

    def _longest(self, start: Solution, days: float) -> Recovery:
        """Lengthen an outage as far as it will go. Only the figures of the result are kept."""
        study, index, most_days = self._study, self._index, self._left_days + self._study.late_days
        begin_days = study.departure_days(index, days)
        if self._has_plain_limit(start) and begin_days > study.begin_days(index):
            start, days = self._leapt(start, days)
            begin_days = study.departure_days(index, days)
            last = self._at_latest(start, holds_date=True) or start
            departure = DriftingEnd(study.drift(index, most_days), begin_days)
            iterate, resolution_days = departing_later(last, departure), FINE_RESOLUTION * most_days
            found = shortest_flight(
                last, iterate, resolution_days, resolution_days, self._monitor, self._rng()
            )
            longer_days = days + (found._delay_days if found else 0.0)
            if study.drift(index, longer_days).is_flyable:
                reached = study.recovery(index, found or last, longer_days, study.late_days)
                return reached._replace(trajectory=None)
        return self._lengthened(start, days, most_days)

    def _leapt(self, flight: Solution, days: float) -> tuple[Solution, float]:
        """Lengthen the outage by fresh starts, if there are many routes that each bear little."""
        study, fraction = self._study, 1 / 2
        if not classify(flight.transfer).has_many_routes:
            return flight, days
        while (leap_days := fraction * idle_days(flight)) > LEAP * flight.transfer.duration_days:
            if found := self._solved(Planner.from_likeliest, days + leap_days, study.late_days):
                flight, days = found, days + leap_days
            else:
                fraction *= SHORTER_LEAP
        return flight, days

    def _lengthened(self, start: Solution, least_days: float, most_days: float) -> Recovery:
        study, index = self._study, self._index

        def solve_at(guess: Guess, days: float) -> Guess | None:
            found = self._continued(guess, days, study.late_days)
            return Guess(found, study.departure_days(index, days)) if found else None

        *_, (days, last) = approach_limit(
            solve_at,
            lambda guess: idle_days(guess.flight),
            Guess(start, study.departure_days(index, least_days)),
            (least_days, most_days),
            OUTAGE_RESOLUTION * most_days,
        )
        return study.recovery(index, last.flight, days, study.late_days)

    def _has_plain_limit(self, flight: Solution) -> bool:
        """Whether the flight is one short leg, which only the engine and its path limit."""
        transfer, problem = flight.transfer, flight._iterate.problem
        has_stays = any(limit.longest_stay for limit in problem.model.limits)
        is_limited = transfer.spacecraft.tank_kg or transfer.spacecraft.dry_mass_kg or has_stays
        is_limited = is_limited or has_least_arcs(transfer.engine)
        return not (is_limited or transfer.encounters or classify(transfer).is_spiral)

    def _at_latest(self, flight: Solution, holds_date: bool = False) -> Solution | None:
        """Solve again from a guess that arrives at the latest, which may give another optimum."""
        transfer = flight.transfer
        if not (guess := None if transfer.encounters else prolonged(flight)):
            return None
        if holds_date:
            transfer = transfer.replace(duration_days=transfer.duration_days, **same_ends(transfer))
        choice = partial(Planner.from_nearby, guess=guess, tries=2)
        return best_or_none(transfer, self._rng(), self._monitor, choice)

    def _aligned(self, guess: Guess, outage: float, allowed: float) -> Solution | None:
        study, index = self._study, self._index
        transfer = study.transfer(index, outage, allowed)
        if transfer.encounters:
            return remainder(guess.flight, transfer) or guess.flight
        later_days = study.departure_days(index, outage) - guess.departure_days
        return aligned(guess.flight, transfer, later_days)

    def _continued(
        self, guess: Guess, outage: float, allowed: float, tries: int = 3
    ) -> Solution | None:
        """Solve by a warm start alone, which fails quickly where there is no flight."""

        def choice(planner: Planner) -> list[Stage]:
            rest = self._aligned(guess, outage, allowed)
            return planner.from_nearby(rest, tries) if rest else planner.from_likeliest()

        return self._solved(choice, outage, allowed)

    def _searched(self, outage: float, allowed: float) -> Solution | None:
        effort = "normal" if self._study.effort == "thorough" else "quick"
        return self._solved(lambda planner: planner.from_nothing(effort), outage, allowed)

    def _solved(self, choice: PlanChoice, outage: float, allowed: float) -> Solution | None:
        study, index = self._study, self._index
        if not (study.has_time(index, outage, allowed) or study.is_done(index)):
            return None
        has_drifted = study.departure_days(index, outage) > study.begin_days(index)
        if has_drifted and not study.drift(index, outage).is_flyable:
            return None
        return best_or_none(
            study.transfer(index, outage, allowed), self._rng(), self._monitor, choice
        )

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self._study.options.seed, self._index])

    def _recovery(self, found: Solution | None, outage: float, allowed: float) -> Recovery | None:
        return self._study.recovery(self._index, found, outage, allowed) if found else None
