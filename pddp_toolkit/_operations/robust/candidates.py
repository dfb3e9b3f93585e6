"""A nominal that keeps some reserves, and the appraisal of its worst outage."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pddp_toolkit._operations.outages.posing import Study
from pddp_toolkit._operations.outages.rounds import Rounds
from pddp_toolkit._problem.plugin_api.dated import with_settings
from pddp_toolkit._problem.plugin_api.engine import Spans
from pddp_toolkit._problem.scenario.restated_plugins import same_ends
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.results.solution import Solution

#: The first batch of an appraisal has so many starts, and each later one twice as many.
FIRST_BATCH = 2


class Reserves(NamedTuple):
    """The engine's keys that hold something back for a recovery."""

    reserve_thrust: float = 0.0
    reserve_last_days: float = 0.0
    reserve_windows_days: Spans = ()
    reserve_thrust_days: tuple[float, float] | None = None

    def kept_by(self, transfer: Transfer) -> Transfer:
        engine = with_settings(transfer._given["engine"], self._asdict())
        return transfer.replace(engine=engine, **same_ends(transfer))


@dataclass(eq=False)
class Candidate:
    reserves: Reserves
    #: The rank of the route that it follows, among the families of the first search.
    route: int
    rounds: Rounds
    #: Whether some judged starts were never tried, as when it could not be the best.
    is_dropped: bool = False
    #: The indices of the starts by which it is judged. At first they are those in its burns.
    judged: list[int] = field(init=False)

    def __post_init__(self) -> None:
        self.judged = list(self.study.starts.in_burns)

    @property
    def study(self) -> Study:
        return self.rounds.study

    @property
    def nominal(self) -> Solution:
        return self.study.nominal

    def mass_kg(self, index: int) -> float:
        """The final mass after the outage at this start; −∞ if there is no recovery."""
        found = self.rounds.best.get(index)
        return found.final_mass_kg if found else -math.inf

    @property
    def worst_index(self) -> int | None:
        return min(self.judged, key=self.mass_kg, default=None)

    @property
    def worst_mass_kg(self) -> float:
        """The least final mass, with an outage or with none."""
        masses_kg = [self.nominal.final_mass_kg, *map(self.mass_kg, self.judged)]
        return -math.inf if self.is_dropped else min(masses_kg)

    def appraise(self, parent: "Candidate", to_beat_kg: float) -> None:
        """Recover from the likely worst starts first, and give up at one that costs too much.

        Only a start that is the worst so far gets more than one warm start.
        """
        rounds, starts = self.rounds, np.array(self.study.starts_days)
        rounds.open(self.judged)
        theirs = np.array(parent.study.starts_days)[parent.judged]
        sources = {
            i: parent.judged[np.abs(theirs - starts[i]).argmin()]
            for i in self.judged
            if parent.judged
        }
        waiting = sorted(self.judged, key=lambda i: parent.mass_kg(sources.get(i, -1)))
        is_kin, worst_kg, count = parent.route == self.route, math.inf, FIRST_BATCH
        while waiting and not rounds.broken:
            batch, waiting, count = waiting[:count], waiting[count:], 2 * count
            known = [i for i in batch if is_kin and sources.get(i) in parent.rounds.best]
            rounds.inherit(parent.rounds, {i: sources[i] for i in known})
            rounds.attempt("nominal", [i for i in batch if self.mass_kg(i) < worst_kg])
            lost = [i for i in batch if i not in rounds.best]
            if all(rounds.attempt("scout", [i]) for i in lost):
                worst_kg = min(worst_kg, *map(self.mass_kg, batch))
            if any(i not in rounds.best for i in lost) or worst_kg <= to_beat_kg:
                break
        self.is_dropped = bool(waiting)

    def complete(self) -> None:
        """Study every start, so that the worst case no longer rests on those in burns alone."""
        self.rounds.find_best()
        self.judged, self.is_dropped = list(range(len(self.study.starts_days))), False
        self.rounds.find_earliest()
