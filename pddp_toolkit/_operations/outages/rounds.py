"""The order of an outage study. Each round is planned from earlier rounds alone."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from pddp_toolkit._operations.outages.posing import Recovery, Study
from pddp_toolkit._operations.outages.trials import Trial
from pddp_toolkit._solver.search.archive import AGREEMENT

#: The searches from nothing in the first round, which are spread evenly over the flight.
FIRST_SEARCHES = 3
#: For each effort, the most searches beyond the least latenesses, and beyond the longest outages.
LIMIT_SEARCHES = {"quick": 0, "normal": 3, "thorough": 100_000}

#: It runs a named round, and returns each trial's recovery in order.
Runner = Callable[[str, list[Trial]], Iterable[Recovery | None]]


class Rounds:
    """Holds the recoveries so far, by the index of their start."""

    def __init__(self, study: Study, payload: bytes, run: Runner) -> None:
        self.study, self._trial, self._run = study, partial(Trial, payload), run
        self.best: dict[int, Recovery] = {}
        self.earliest: dict[int, Recovery] = {}
        self.longest_days: dict[int, float] = {}
        #: The starts that have had a search from nothing.
        self.searched: set[int] = set()
        #: The constraint that the outage itself breaks, for each start where it breaks one.
        self.broken: dict[int, str] = {}
        #: The starts that have had any trial for their best recovery.
        self.tried: set[int] = set()
        self._open: list[int] = []
        #: The recoveries from as much of the outage as continuation from the nominal could bear.
        self._shorter: dict[int, Recovery] = {}

    def open(self, indices: Iterable[int]) -> list[int]:
        """Take up these starts, and return those whose outages break no constraint."""
        study, indices = self.study, list(indices)
        self.broken |= {i: label for i in indices if (label := study.broken_constraint(i))}
        indices = [i for i in indices if i not in self.broken]
        self._open = [i for i in indices if not study.is_done(i)]
        return indices

    def find_best(self, wanted: Iterable[int] | None = None, most_checks: float = np.inf) -> None:
        """Recover from each of these starts, or from all, and then search the worst."""
        study, has_routes = self.study, bool(self.best)
        indices = self.open(range(len(study.starts_days)) if wanted is None else wanted)
        if study.effort == "thorough":
            self._search(self._unsearched(lambda _: True))
        elif not has_routes:
            places = np.linspace(0, len(self._open) - 1, min(len(self._open), FIRST_SEARCHES))
            self._spread(self.attempt("scout", [self._open[round(place)] for place in places]))
        self._spread(list(self.best) if has_routes else [], onto_known=False)

        trials = [self._trial("on_time", i) for i in indices]
        found = zip(indices, self._run("recovering on time", trials), strict=True)
        self.earliest = {i: recovery for i, recovery in found if recovery}
        # The nominal's own route is freed of its date wherever it may be the best.
        leading = [i for i in self._open if self._may_lead(i)]
        trials = [self._trial("nominal", i, self.earliest.get(i)) for i in leading]
        gained = self._keep("continuing the nominal", trials)
        gained += [i for i, recovery in self.earliest.items() if self._offer(i, recovery)]
        self._spread(gained)
        self._open += [i for i in indices if study.is_done(i) and i not in self.best]
        lost = [i for i in self._open if i not in self.best]
        trials = [self._trial("grown", i) for i in lost]
        found = zip(lost, self._run("lengthening outages", trials), strict=True)
        self._shorter = {i: recovery for i, recovery in found if recovery}
        whole = [(i, it) for i, it in self._shorter.items() if it.outage_days >= study.outage_days]
        self._spread([i for i, recovery in whole if self._offer(i, recovery)])

        # Continuation can stay on a poor route. So the starts without a recovery are searched, and
        # then the worst ones, twice as many each time that this gains.
        while lost := self._unsearched(lambda i: i not in self.best):
            self._search(lost[:: max(1, len(lost) // FIRST_SEARCHES)])
        self.search_worst(most_checks)

    def search_worst(self, most_checks: float = np.inf) -> None:
        """Search the costliest starts from nothing, until the worst has been searched in vain."""
        count = 0 if self.study.effort == "quick" else 1
        while count and count <= most_checks and (suspects := self._suspects(count)):
            most_checks -= count
            has_gained = self._search(suspects)
            worst = min(self.best, key=lambda i: self.best[i].final_mass_kg)
            count = 2 * count if has_gained else int(worst not in self.searched)

    def find_earliest(self) -> None:
        """Find the least lateness of each start that has no recovery on time."""
        self.earliest = {i: it for i, it in self.best.items() if it.late_days <= 0} | self.earliest
        late = [i for i in sorted(self.best) if i not in self.earliest]
        trials = [self._trial("earliest", i, self.best[i]) for i in late]
        for i, recovery in zip(late, self._run("least lateness", trials), strict=True):
            self.earliest[i] = recovery or self.best[i]
        self._confirm("earlier_route", self.earliest, lambda it: -it.late_days, 0.0)

    def find_longest(self) -> None:
        """Find the longest outages. Those that start in one coast all end on the same day."""
        study, coasts = self.study, dict[float, list[int]]()
        for i, start_days in enumerate(study.starts_days):
            coasts.setdefault(round(start_days + study.idle_days(i), 9), []).append(i)
        self.longest_days |= dict.fromkeys(coasts.pop(np.inf, []), np.inf)
        leaders = [max(group, key=lambda i: (i in self.best, i)) for group in coasts.values()]
        wanted = [i for i in leaders if i not in self._shorter or i in self.best]
        trials = [
            self._trial("longest", i, self.best[i]) if i in self.best else self._trial("grown", i)
            for i in wanted
        ]
        found = self._shorter | dict(zip(wanted, self._run("longest outages", trials), strict=True))
        reached = {i: recovery for i in leaders if (recovery := found[i] or self.best.get(i))}
        self._confirm("longer_route", reached, lambda it: it.outage_days, np.inf)
        for (idle_until, group), leader in zip(coasts.items(), leaders, strict=True):
            if leader in reached:
                ends_days = study.starts_days[leader] + reached[leader].outage_days
                idle_until = max(idle_until, ends_days)
            self.longest_days |= {i: idle_until - study.starts_days[i] for i in group}

    def _confirm(
        self,
        kind: str,
        limits: dict[int, Recovery],
        merit: Callable[[Recovery], float],
        enough: float,
    ) -> None:
        """Search for another route beyond the worst of these limits, until none is found."""
        held, count, left = set[int](), 1, LIMIT_SEARCHES[self.study.effort]
        while left:
            order = sorted(limits, key=lambda i: (merit(limits[i]), i))
            order = [i for i in order if merit(limits[i]) < enough]
            wanted = [i for i in order if i not in held][: min(count, left)]
            if not wanted or (order[0] in held and self.study.effort != "thorough"):
                break
            trials = [self._trial(kind, i, limits[i]) for i in wanted]
            for i, recovery in zip(wanted, self._run("checking limits", trials), strict=True):
                if recovery:
                    limits[i] = recovery
                else:
                    held.add(i)
            count, left = 2 * count, left - len(wanted)

    def attempt(self, kind: str, indices: list[int]) -> list[int]:
        """Make a trial that needs no guess at each of these starts; return those where it gains."""
        name = "continuing the nominal" if kind in ("nominal", "on_time") else "searching"
        return self._keep(name, [self._trial(kind, i) for i in indices])

    def inherit(self, parent: "Rounds", sources: dict[int, int]) -> None:
        """Continue recoveries of the parent study. `sources` maps each start to one of that's."""
        trials = [self._trial("inherited", i, parent.best[j], j) for i, j in sources.items()]
        self._keep("continuing recoveries", trials)

    def _may_lead(self, index: int) -> bool:
        """Whether the nominal's route may beat the best so far, once it is free to be late."""
        best, on_time = self.best.get(index), self.earliest.get(index)
        if not self.study.late_days:
            return False
        return best is None or (on_time is not None and on_time.cost < best.cost)

    def _unsearched(self, is_wanted: Callable[[int], bool]) -> list[int]:
        return [i for i in self._open if i not in self.searched and is_wanted(i)]

    def _suspects(self, count: int) -> list[int]:
        left = self._unsearched(self.best.__contains__)
        return sorted(left, key=lambda i: self.best[i].final_mass_kg)[:count]

    def _search(self, indices: list[int]) -> bool:
        """Search these starts from nothing, and return whether that gained."""
        gained = self.attempt("search", indices)
        self.searched.update(indices)
        self._spread(gained)
        return bool(gained)

    def _spread(self, indices: list[int], onto_known: bool = True) -> None:
        """Continue each new recovery to later and to earlier starts, for as long as it gains.

        Unless `onto_known` is set, the first step goes only to starts that have no recovery yet.
        """
        order = sorted(self._open)
        fronts = [(order.index(i), side) for i in indices if i in order for side in (-1, 1)]
        while fronts := [
            (k, side) for k, side in dict.fromkeys(fronts) if 0 <= k + side < len(order)
        ]:
            fronts = [
                (k, side) for k, side in fronts if onto_known or order[k + side] not in self.best
            ]
            pairs = [(order[k + side], order[k]) for k, side in fronts]
            trials = [self._trial("neighbour", i, self.best[j], j) for i, j in pairs]
            outcomes = zip(fronts, pairs, self._run("continuing recoveries", trials), strict=True)
            fronts = [(k + side, side) for (k, side), (i, _), it in outcomes if self._offer(i, it)]
            onto_known = True

    def _keep(self, name: str, trials: list[Trial]) -> list[int]:
        outcomes = zip(trials, self._run(name, trials), strict=True)
        return [trial.index for trial, found in outcomes if self._offer(trial.index, found)]

    def _offer(self, index: int, recovery: Recovery | None) -> bool:
        """Keep the better recovery, and return whether the new one is clearly so."""
        self.tried.add(index)
        if recovery is None:
            return False
        known = self.best.get(index)
        if known is None or recovery.cost < known.cost:
            self.best[index] = recovery
        least_gain = AGREEMENT * self.study.nominal._expense_kg
        return known is None or recovery.cost < known.cost - least_gain
