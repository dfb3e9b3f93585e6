"""What an outage study asks, and the transfer that remains after each of its outages."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from pddp_toolkit._operations.outages.drift import Drift
from pddp_toolkit._operations.outages.starts import Starts, starts_of
from pddp_toolkit._operations.remaining import (
    LEAST_THRUST_TIME,
    remaining_transfer,
    resumption_days,
)
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.results import stored
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.results.verdict import verify


class Recovery(NamedTuple):
    """A verified flight after an outage, as plain data."""

    #: The outage and the allowed lateness with which it was posed.
    outage_days: float
    allowed_days: float
    cost: float
    final_mass_kg: float
    late_days: float
    #: None if only its figures are of use, as they are for a longest outage.
    trajectory: dict[str, Any] | None


@dataclass(frozen=True, eq=False)
class Study:
    """What the user has asked. A start is known by its index.

    A recovery departs where the outage's coast ends, since a search is faster and surer without a
    forced coast. But if an encounter or the arrival may lie within the outage, the recovery departs
    at its start, and has it as a forced coast.
    """

    nominal: Solution
    outage_days: float
    step_days: float
    late_days: float
    effort: str
    #: The study of a similar nominal, whose recoveries may be guesses for this one's.
    parent: "Study | None" = None

    @cached_property
    def starts(self) -> Starts:
        return starts_of(self.nominal, self.outage_days, self.step_days, self.late_days)

    @property
    def starts_days(self) -> tuple[float, ...]:
        return self.starts.days

    @cached_property
    def options(self) -> SolverOptions:
        return replace(self.nominal.transfer.solver, method="auto", restarts=1)

    @cached_property
    def whole(self) -> Transfer:
        """The flight from its departure until its latest arrival, with no outage."""
        return remaining_transfer(
            self.nominal, 0.0, late_days=self.late_days, objective="fuel", solver=self.options
        )

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what a worker does not need."""
        own = {key: value for key, value in vars(self).items() if key != "whole"}
        parent = self.parent and replace(self.parent, parent=None)
        return own | {"nominal": replace(self.nominal, families=()), "parent": parent}

    def begin_days(self, index: int) -> float:
        """The day on which the spacecraft may leave the nominal, which is not within a stay."""
        return resumption_days(self.nominal, self.starts_days[index])

    def departure_days(self, index: int, outage_days: float) -> float:
        """The day on which a recovery from this outage departs."""
        begin_days, end_days = self.begin_days(index), self.starts_days[index] + outage_days
        late_days = 0.0 if self.is_done(index) else self.late_days
        is_apart = self.is_last_leg(index) and self.has_time(index, outage_days, late_days)
        return max(begin_days, end_days) if is_apart else begin_days

    def is_last_leg(self, index: int) -> bool:
        return all(each.t_days <= self.starts_days[index] for each in self.nominal.encounters)

    def is_done(self, index: int) -> bool:
        """Whether the nominal has made its last burn."""
        return self.idle_days(index) == np.inf

    def has_time(self, index: int, outage_days: float, allowed_days: float) -> bool:
        """Whether any time is left for thrust, after the outage."""
        nominal, start_days = self.nominal, self.starts_days[index]
        left_days = (1 - LEAST_THRUST_TIME) * (nominal.duration_days + allowed_days - start_days)
        return outage_days + nominal.transfer.engine.coast_last_days < left_days

    def idle_days(self, index: int) -> float:
        """How long the nominal goes without thrust from this start; infinite if it is done."""
        start, arcs = self.starts_days[index], self.nominal.thrust_arcs_days
        return max(0.0, arcs[arcs[:, 1] > start, 0].min(initial=np.inf) - start)

    def drift(self, index: int, outage_days: float) -> Drift:
        """The coast of an outage, as far as the next encounter or the latest arrival."""
        return _drift(self, index, outage_days)

    def transfer(self, index: int, outage_days: float, allowed_days: float) -> Transfer:
        return _posed(self, index, outage_days, allowed_days)

    def recovery(self, index: int, found: Solution, outage: float, allowed: float) -> Recovery:
        iterate = found._iterate
        if found._verification.is_open_loop:
            iterate = replace(iterate, gains=None)
        arrival_days = self.departure_days(index, outage) + found.duration_days
        late_days = round(arrival_days - self.nominal.duration_days, 9) + 0.0
        figures = found._cost, found.final_mass_kg, late_days
        return Recovery(outage, allowed, *figures, stored.trajectory_record(iterate))

    def solution(self, index: int, recovery: Recovery) -> Solution:
        """Propagate and verify a recovery again."""
        transfer = self.transfer(index, recovery.outage_days, recovery.allowed_days)
        return verify(transfer, stored.read_iterate(transfer, recovery._asdict()), "auto")

    def broken_constraint(self, index: int) -> str | None:
        """Name a constraint that the outage itself breaks, before any encounter."""
        if (
            not self.nominal._iterate.problem.model.limits
            or self.idle_days(index) >= self.outage_days
        ):
            return None
        return self.drift(index, self.outage_days).broken_constraint


@lru_cache(maxsize=64)
def _drift(study: Study, index: int, outage_days: float) -> Drift:
    nominal, start_days = study.nominal, study.starts_days[index]
    coming = [each.t_days for each in nominal.encounters if each.t_days > start_days]
    # The day of an encounter itself belongs to the next leg.
    last_days = np.nextafter(coming[0], 0) if coming else study.whole.duration_days
    days = study.begin_days(index), min(start_days + outage_days, last_days)
    return Drift(nominal, study.whole, days)


@lru_cache(maxsize=128)
def _posed(study: Study, index: int, outage_days: float, allowed_days: float) -> Transfer:
    t_days, after = study.departure_days(index, outage_days), dict[str, Any]()
    if t_days > study.begin_days(index):
        drift = study.drift(index, outage_days)
        (state,) = drift.states(np.array([t_days]))
        after = {"state": state, "mass_kg": drift.mass_kg, "stays_days": drift.last_stays_days}
    return remaining_transfer(
        study.nominal,
        t_days,
        outage_days=max(0.0, study.starts_days[index] + outage_days - t_days),
        late_days=allowed_days,
        objective="fuel",
        solver=study.options,
        **after,
    )
