"""The search for the reserves that make the worst outage cheapest.

The worst case is neither smooth nor cheap, so this is a direct search. It scans the two baselines,
and then polls the neighbours of the best design (Kolda, Lewis and Torczon, SIAM Review, 2003).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.propagation.partial_arcs import merged
from pddp_toolkit._operations.outages.posing import Study
from pddp_toolkit._operations.outages.runner import Runner
from pddp_toolkit._operations.robust.candidates import Candidate, Reserves
from pddp_toolkit._solver.methods.auto import best_or_none
from pddp_toolkit._solver.methods.planning import Planner
from pddp_toolkit._solver.monitor import Stop
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.search.archive import BEST_ROUTES
from pddp_toolkit._solver.search.plan import Stage

#: The reserves of thrust to scan, and the last coasts as multiples of the outage (conventional).
THRUSTS, LAST_COASTS = (0.05, 0.1, 0.2, 0.3, 0.45, 0.6), (0.25, 0.5, 1.0, 1.5, 2.5, 4.0)
#: A scan ends after so many designs in a row that are no better than its best.
MOST_SETBACKS = 2
#: The first steps of a poll, in the reserve of thrust and as a multiple of the outage.
THRUST_STEP, COAST_STEP = 0.08, 0.5
#: The fractions by which it cuts the time of that reserve, before or after the worst outage.
SHRINKING = np.array([0.7, 0.35])
#: For each effort, the most designs to poll, and how often the steps are halved.
POLLS = {"quick": (6, 0), "normal": (24, 1), "thorough": (100, 3)}
#: A design must gain this fraction of the nominal's propellant to replace the best.
LEAST_GAIN = 2e-3
#: A window that ends a burn early covers this fraction of the coast after it (empirical).
COVER = 0.75


class DesignSearch:
    """It starts from the nominal of least fuel, and keeps every candidate in the order of trial."""

    def __init__(self, runner: Runner, study: Study) -> None:
        self._runner = runner
        self.plain = self.best = Candidate(Reserves(), 0, runner.rounds(study))
        self.candidates = [self.plain]
        #: The best candidate with a reserve of thrust alone, and with a last coast alone.
        self.baselines: dict[str, Candidate | None] = {}
        self._tried = {(Reserves(), 0)}

    def run(self) -> None:
        plain, days = self.plain, self.plain.study.outage_days
        self._runner.heading = "no reserve: "
        plain.rounds.find_best(plain.judged, most_checks=1)
        coasts = [days * each for each in LAST_COASTS]
        self.baselines["reserve of thrust"] = self._scan(THRUSTS, Reserves)
        self.baselines["last coast"] = self._scan(coasts, partial(Reserves, 0.0))
        if self.best.worst_mass_kg == -math.inf:
            self._scan(THRUSTS, lambda x: Reserves(x, float(np.interp(x, THRUSTS, coasts))))
        self._try_other_routes()
        self._poll()
        finalists = dict.fromkeys([self.best, plain, *filter(None, self.baselines.values())])
        self._runner.heading = "checking: "
        for each in finalists:
            if each.worst_mass_kg > -math.inf:
                each.rounds.search_worst()
        # The other starts may show that the leader is worse than it seemed, and end its lead.
        completed, finalists = set[Candidate](), finalists | dict.fromkeys(self.candidates)
        while (best := max(finalists, key=lambda it: it.worst_mass_kg)) not in completed:
            self.best = best
            best.complete()
            completed.add(best)
        self.best = best

    def _scan(
        self, ladder: Sequence[float], keeping: Callable[[float], Reserves]
    ) -> Candidate | None:
        """Raise a reserve step by step, and then halve the steps beside its best amount."""
        # An amount has no candidate if its nominal cannot be flown, or costs too much by itself.
        found: dict[float, Candidate | None] = {0.0: self.plain}
        best, best_amount = None, 0.0

        def take(amount: float) -> None:
            nonlocal best, best_amount
            guess = next(it for x, it in sorted(found.items(), reverse=True) if it and x < amount)
            reserves, to_beat_kg = keeping(amount), best.worst_mass_kg if best else -math.inf
            nominal, found[amount] = self._solved(reserves, guess.nominal), None
            if nominal and nominal.final_mass_kg > to_beat_kg:
                new = found[amount] = self._appraised(
                    reserves, nominal, best or self.plain, to_beat_kg
                )
                # Until one recovers every outage, the greatest amount is the likeliest to.
                if new.worst_mass_kg > to_beat_kg or not best:
                    best = new if new.worst_mass_kg > -math.inf else None
                    best_amount = amount

        for amount in ladder:
            take(amount)
            if not found[amount] or sum(x > best_amount for x in found) == MOST_SETBACKS:
                break
        for _ in range(POLLS[self.plain.study.effort][1] + 1):
            amounts = sorted(found)
            k, centre = amounts.index(best_amount), best_amount
            above, below = amounts[k + 1 : k + 2], amounts[k - 1 : k] if best else []
            for beside in above + below:
                if best_amount == centre:
                    take(float(f"{(centre + beside) / 2:.6g}"))
        return best

    def _try_other_routes(self) -> None:
        """A route that costs more without an outage may cost less with one."""
        families, leader = self.plain.nominal.families[:BEST_ROUTES], self.best
        for route, family in enumerate(families[1:], 1):
            for reserves in dict.fromkeys([leader.reserves, Reserves()]):
                if family.final_mass_kg > self.best.worst_mass_kg and family.solution.converged:
                    self._try(reserves, family.solution, route)

    def _poll(self) -> None:
        most, halvings = POLLS[self.plain.study.effort]
        last = len(self.candidates) + most
        for scale in 0.5 ** np.arange(halvings + 1):
            centre = None
            while centre is not self.best and self.best.worst_mass_kg > -math.inf:
                centre = self.best
                for reserves in self._neighbours(float(scale)):
                    if len(self.candidates) < last and self.best is centre:
                        self._try(reserves, centre.nominal, centre.route)

    def _neighbours(self, scale: float) -> Iterator[Reserves]:
        """Yield the designs around the best, with those first that aim at its worst moment."""
        best, step = self.best, scale * THRUST_STEP
        (thrust, last_days, windows, within), nominal = best.reserves, best.nominal
        days, arcs = scale * COAST_STEP * best.study.outage_days, nominal.thrust_arcs_days
        if best.worst_index is None:
            return
        worst_days = best.study.starts_days[best.worst_index]
        k = min(int(arcs[:, 1].searchsorted(worst_days, "right")), len(arcs) - 1)
        if thrust:
            # The reserve may be needed only about that moment. Its span shrinks towards it.
            start, end = within or (0.0, nominal.transfer.span_days)
            day = nominal._delay_days + worst_days
            if start <= day <= end:
                for fraction in scale * SHRINKING:
                    later = start + fraction * max(0.0, day - best.study.outage_days - start)
                    earlier = end - fraction * max(0.0, end - day - 2 * best.study.outage_days)
                    for span in (later, end), (start, earlier):
                        if span != (start, end):
                            yield best.reserves._replace(reserve_thrust_days=_rounded(span))
        spans = [(worst_days, worst_days + days)]
        if k + 1 < len(arcs):
            # A recovery can make up for lost thrust in the time that this burn leaves unused.
            end, following = arcs[k, 1], arcs[k + 1, 0]
            spans.insert(0, (end - days, end + COVER * (following - end)))
        for span in spans:
            joined = merged(np.array([*windows, np.add(span, nominal._delay_days)]))
            yield best.reserves._replace(reserve_windows_days=tuple(map(_rounded, joined)))
        # The last two moves trade one reserve for the other, along the edge of what recovers.
        for more, longer in (1, 0), (0, 1), (-1, 0), (0, -1), (1, -1), (-1, 1):
            amounts = thrust + more * step, last_days + longer * days
            first, second = (max(0.0, round(amount, 9)) for amount in amounts)
            yield Reserves(first, second, windows, within if first else None)

    def _try(self, reserves: Reserves, guess: Solution, route: int) -> None:
        if (reserves, route) in self._tried:
            return
        self._tried.add((reserves, route))
        nominal, to_beat_kg = self._solved(reserves, guess), self._to_beat_kg
        if nominal and nominal.final_mass_kg > to_beat_kg:
            self._appraised(reserves, nominal, self.best, to_beat_kg, route)

    @property
    def _to_beat_kg(self) -> float:
        return self.best.worst_mass_kg + LEAST_GAIN * self.plain.nominal.propellant_kg

    def _solved(self, reserves: Reserves, guess: Solution) -> Solution | None:
        """Continue a nominal to these reserves, if the engine's keys and its thrust allow them."""
        monitor, options = self._runner.monitor, self.plain.study.options
        try:
            transfer = reserves.kept_by(self.plain.nominal.transfer).replace(solver=options)
        except InputError:
            return None
        rng = np.random.default_rng(options.seed)
        before = monitor.iterations
        started_s = monitor.elapsed_s
        found = best_or_none(transfer, rng, monitor, partial(_plan, guess))
        if monitor.status:
            raise Stop
        if found is None:
            return None
        seconds = monitor.elapsed_s - started_s
        return replace(found, iterations=monitor.iterations - before, solve_seconds=seconds)

    def _appraised(
        self,
        reserves: Reserves,
        nominal: Solution,
        parent: Candidate,
        to_beat_kg: float,
        route: int = 0,
    ) -> Candidate:
        self._runner.heading = f"design {len(self.candidates) + 1}: "
        study = replace(parent.study, nominal=nominal, parent=parent.study)
        candidate = Candidate(reserves, route, self._runner.rounds(study), is_dropped=True)
        self._tried.add((reserves, route))
        self.candidates.append(candidate)
        candidate.appraise(parent, to_beat_kg)
        if candidate.worst_mass_kg > self._to_beat_kg:
            self.best = candidate
        return candidate


def _rounded(span: Any) -> tuple[float, float]:
    return round(float(span[0]), 4), round(float(span[1]), 4)


def _plan(guess: Solution, planner: Planner) -> list[Stage]:
    (planned,) = planner.from_planned()
    return [*planner.from_nearby(guess), planned._replace(is_fallback=True)]
