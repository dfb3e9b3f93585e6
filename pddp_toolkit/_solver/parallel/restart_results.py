"""Merging the solutions of restarts into one answer."""

import warnings
from dataclasses import replace

from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.methods.diagnosis import coasting_iterate
from pddp_toolkit._solver.monitor import STOP_MESSAGES
from pddp_toolkit._solver.results.families import cost_of, merge_families
from pddp_toolkit._solver.results.records import Progress, Status
from pddp_toolkit._solver.results.solution import Family, Solution
from pddp_toolkit._solver.results.verdict import verify
from pddp_toolkit._solver.search.archive import AGREEMENT

#: The best route counts as settled when this many restarts agree on its cost; an empirical value.
SETTLING_RESTARTS = 3


class RestartResults:
    """Merges restarts in the order of their indices, so that the order of arrival is irrelevant."""

    def __init__(self, transfer: Transfer) -> None:
        self._transfer = transfer
        self._early: dict[int, Solution | None] = {}
        self._merged = self._finished = self._starts = self._iterations = 0
        self._best: Solution | None = None
        self._best_mass_kg: float | None = None
        self._families: tuple[Family, ...] = ()
        self._failures: dict[int, str] = {}
        #: The costs of the converged restarts that searched for other routes. Restarts that agree
        #: to the last bit have repeated one deterministic start, so the set counts them once.
        self._costs: set[float] = set()

    @property
    def is_complete(self) -> bool:
        return self._finished + len(self._failures) == self._transfer.solver.restarts

    @property
    def progress(self) -> Progress:
        phase = f"{self._finished} of {self._transfer.solver.restarts} restarts"
        return Progress(phase, self._starts, self._iterations, self._best_mass_kg)

    def add(self, index: int, solution: Solution, starts: int, is_finished: bool = True) -> None:
        self._finished += is_finished
        self._starts += starts
        self._iterations += solution.iterations
        if solution.converged:
            self._best_mass_kg = max(solution.final_mass_kg, self._best_mass_kg or 0.0)
        self._queue(index, solution)

    def add_failure(self, index: int, reason: str) -> None:
        self._failures[index] = reason
        warnings.warn(f"restart {index} failed: {reason}", RuntimeWarning, stacklevel=2)
        self._queue(index, None)

    def solution(self, stopped: Status | None, elapsed_s: float) -> Solution:
        """Return the best solution. `stopped` says why the search ended early, if it did."""
        for index in sorted(self._early):
            self._merge(self._early.pop(index))
        transfer = self._transfer
        best = self._best or verify(
            transfer,
            coasting_iterate(scaled_problem(transfer)),
            transfer.solver.method,
            failure=("not_converged", "No restart gave a trajectory."),
        )
        agreeing = sum(cost <= (1 + AGREEMENT) * cost_of(best) for cost in self._costs)
        sentences = [best.message, f"{self._finished} of {transfer.solver.restarts} restarts ran."]
        if self._failures:
            first = min(self._failures)
            sentences.append(
                f"{len(self._failures)} failed; restart {first}: {self._failures[first]}."
            )
        if stopped and STOP_MESSAGES[stopped] not in best.message:
            sentences.append(STOP_MESSAGES[stopped])
        return replace(
            best,
            status=best.status if best.converged else stopped or best.status,
            message=" ".join(sentences),
            iterations=self._iterations,
            solve_seconds=elapsed_s,
            families=self._families,
            certainty="settled" if agreeing >= SETTLING_RESTARTS else best.certainty,
        )

    def _queue(self, index: int, solution: Solution | None) -> None:
        self._early[index] = solution
        while self._merged in self._early:
            self._merge(self._early.pop(self._merged))
            self._merged += 1

    def _merge(self, solution: Solution | None) -> None:
        if solution is None:
            return
        if solution.converged:
            if solution.certainty != "unknown":
                self._costs.add(cost_of(solution))
            found = solution.families or [Family(solution, 1)]
            self._families = merge_families([*self._families, *found])
        if self._best is None or _rank(solution) < _rank(self._best):
            self._best = solution


def _rank(solution: Solution) -> tuple[bool, float]:
    if solution.converged:
        return False, cost_of(solution)
    return True, solution.arrival_error
