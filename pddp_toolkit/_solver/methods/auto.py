"""The `auto` method: many starts, cheaply screened, and the best of them carried to bang-bang."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from pddp_toolkit._flight.propagation.scaled_problem import scaled_problem
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, retimed
from pddp_toolkit._solver.local.enforcement import enforce_constraints
from pddp_toolkit._solver.local.local_solve import energy_to_fuel, minimise_energy, reduce_smoothing
from pddp_toolkit._solver.local.minimum_time import minimise_time
from pddp_toolkit._solver.local.monitor import STOP_MESSAGES, Monitor, Stop
from pddp_toolkit._solver.local.polishing import finish
from pddp_toolkit._solver.local.warm_start import (
    continue_from,
    fly_costates,
    guess_from_solution,
    nearest_extremal,
)
from pddp_toolkit._solver.methods import diagnosis
from pddp_toolkit._solver.methods.candidates import Candidate, CandidatePool
from pddp_toolkit._solver.methods.starts import Starts
from pddp_toolkit._solver.results.families import cost_of, merge_families
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.records import Status
from pddp_toolkit._solver.results.solution import Family, Solution
from pddp_toolkit._solver.results.verdict import verify
from pddp_toolkit._solver.results.verification import VERIFYING_TOLERANCE
from pddp_toolkit._solver.tuning.search import SEARCH

#: Like `map`; it may work in parallel, but keeps the order.
Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class Search:
    """One restart's worth of work. Its outcome does not depend on how `mapper` shares it out."""

    def __init__(
        self, transfer: Transfer, rng: np.random.Generator, monitor: Monitor, mapper: Mapper = map
    ) -> None:
        self._transfer, self._rng, self._monitor, self._map = transfer, rng, monitor, mapper
        self._problem = scaled_problem(transfer)
        self._candidates = CandidatePool(transfer)
        #: Solutions that belong to none of those routes.
        self._others: list[Family] = []
        self._starts = 0
        self._shortest_days: float | None = None

    def run(self, *steps: Callable[[], None]) -> Solution:
        """Take the steps in turn until one gives a solution, and report the best or why not."""
        if reason := diagnosis.forbidden_end(self._transfer, self._problem):
            return self._failed("infeasible", reason)
        try:
            for step in steps:
                step()
                if self._is_solved():
                    break
            else:
                self._find_shortest()
        except Stop:
            pass
        return self._outcome()

    def from_nothing(self) -> None:
        """The guess-free starts; for minimum time, again below each new record."""
        self._explore()
        least_days = np.inf
        while (
            self._transfer.objective == "time" and self._best_cost() < SEARCH.time_gain * least_days
        ):
            least_days = self._best_cost()
            self._others, self._candidates = self._found(), CandidatePool(self._transfer)
            self._problem = self._problem.lasting(
                SEARCH.shorter * least_days / self._problem.time_days
            )
            self._explore()

    def _explore(self) -> None:
        """The planned starts, and then random rounds until they stop finding better."""
        starts = Starts(self._problem, self._transfer.revolutions)
        for guesses in starts.planned():
            self.from_guesses(guesses)
            if starts.is_spiral and self._is_solved():
                return
        quiet_rounds = 0
        for _ in range(SEARCH.most_spiral_rounds if starts.is_spiral else SEARCH.most_rounds):
            before = self._best_cost()
            self.from_guesses(starts.random(self._candidates, self._rng))
            quiet_rounds = 0 if self._best_cost() < SEARCH.gain * before else quiet_rounds + 1
            if quiet_rounds >= self._patience():
                return

    def from_solution(self, guess: Solution) -> None:
        """Both the guess's own extremal, followed through the change, and its route afresh."""
        if self._transfer.objective == "fuel":
            self._from_extremal(continue_from(guess, self._transfer, self._monitor))
        if guess.duration_days > 0:
            route = guess_from_solution(guess, self._transfer)
            held = [replace(route, is_clear=True)] if self._transfer.constraints else []
            self.from_guesses([route, *held])

    def from_costates(self, params: np.ndarray, costates: np.ndarray, persevere: bool) -> None:
        """From costates on even stages, whether they nearly arrive or are drawn at random.

        To `persevere` is slower than a guess-free search, and more often ends in a poor family.
        """
        # An unstable flight repeats only with the very steps on which its costates were found.
        iterate, guess = fly_costates(self._problem, params, costates, VERIFYING_TOLERANCE)
        if iterate.ends is not None and self._transfer.objective == "fuel":
            miss, _ = self._problem.terminal(params, iterate.ends[-1])
            if np.linalg.norm(miss) < SEARCH.near_miss:
                self._from_extremal(nearest_extremal(iterate, self._monitor))
        if not self._is_solved():
            self.from_guesses([guess])
        if persevere and not self._is_solved():
            self.from_guesses(retimed(iterate.flight, SEARCH.retimings))
        if persevere and not self._is_solved() and self._transfer.objective == "fuel":
            # Last, since it has its own routines to compile.
            from pddp_toolkit._solver.local.second_order_run import solve_matched_cost

            problem, monitor = self._problem, self._monitor
            way = solve_matched_cost(
                problem,
                problem.params(),
                iterate.fractions,
                costates,
                monitor,
                SEARCH.second_order_iterations,
            )
            self._from_extremal(way and nearest_extremal(way, monitor))

    def from_guesses(self, guesses: Sequence[InitialGuess]) -> None:
        problem, monitor = self._problem, self._monitor
        self._starts += len(guesses)
        monitor.phase = "screening starts"
        limit = self._candidates.losing_delta_v
        for energy in self._map(
            lambda guess: minimise_energy(problem, guess, monitor, limit), guesses
        ):
            if energy is not None:
                self._candidates.add(energy)
        monitor.phase = "sharpening"
        while candidates := self._candidates.promising():
            self._for_each(self._to_fuel, candidates)
            self._for_each(self._to_bang_bang, self._candidates.worth_sharpening(candidates))

    def _for_each(
        self,
        work: Callable[[Candidate, np.random.Generator], None],
        candidates: Sequence[Candidate],
    ) -> None:
        jobs = zip(candidates, self._rng.spawn(len(candidates)), strict=True)
        list(self._map(lambda job: work(*job), jobs))

    def _from_extremal(self, smooth: Iterate | None) -> None:
        if solution := self._sharpened(smooth, self._rng):
            self._others.append(Family(solution, 1))

    def _to_fuel(self, candidate: Candidate, rng: np.random.Generator) -> None:
        candidate.is_tried, monitor = True, self._monitor
        candidate.clear = enforce_constraints(candidate.energy.remeshed(), monitor, rng)
        if candidate.clear and self._transfer.objective == "time":
            fastest = minimise_time(candidate.clear, monitor, rng)
            candidate.solution = self._accepted(
                verify(self._transfer, fastest, "auto") if fastest else None
            )
        elif candidate.clear:
            smooth, has_arrived = energy_to_fuel(candidate.clear, monitor)
            candidate.smooth = smooth if has_arrived else None

    def _to_bang_bang(self, candidate: Candidate, rng: np.random.Generator) -> None:
        candidate.solution = self._sharpened(candidate.smooth, rng)

    def _sharpened(self, smooth: Iterate | None, rng: np.random.Generator) -> Solution | None:
        sharp = smooth and reduce_smoothing(smooth, self._transfer.solver, self._monitor, rng)
        return self._accepted(finish(self._transfer, sharp, self._monitor, rng) if sharp else None)

    def _accepted(self, solution: Solution | None) -> Solution | None:
        if not (solution and solution.converged):
            return None
        self._monitor.found(solution.final_mass_kg)
        return solution

    def _found(self) -> list[Family]:
        return self._others + self._candidates.families

    def _is_solved(self) -> bool:
        return bool(self._found())

    def _best_cost(self) -> float:
        return min((cost_of(family.solution) for family in self._found()), default=np.inf)

    def _patience(self) -> int:
        """Rounds without gain before stopping: few where the best route is easy to hit."""
        if self._is_solved():
            hits = merge_families(self._found())[0].hits
        elif candidate := self._route_short_of_thrust():
            hits = candidate.hits
        else:
            return SEARCH.most_rounds
        return next(rounds for share, rounds in SEARCH.patience if hits >= share * self._starts)

    def _route_short_of_thrust(self) -> Candidate | None:
        """The cheapest route, if a lack of thrust is the likely reason that none converged."""
        candidate, problem = self._candidates.cheapest, self._problem
        if candidate is None or self._transfer.objective == "time":
            return None
        if self._shortest_days is not None:
            return candidate if self._shortest_days > self._transfer.duration_days else None
        doubtful = SEARCH.doubtful * problem.full_burn_delta_v(problem.duration)
        return candidate if candidate.energy.virtual_delta_v > doubtful else None

    def _find_shortest(self) -> None:
        candidate, problem = self._route_short_of_thrust(), self._problem
        absurd = SEARCH.absurd * problem.full_burn_delta_v(problem.duration)
        if candidate and candidate.energy.virtual_delta_v < absurd:
            self._monitor.phase = "finding the shortest flight"
            fastest = minimise_time(candidate.energy.remeshed(), self._monitor, self._rng)
            timed = fastest and verify(self._transfer.replace(objective="time"), fastest, "auto")
            if timed and timed.converged:
                self._shortest_days = timed.duration_days

    def _outcome(self) -> Solution:
        stopped = self._monitor.status
        if families := merge_families(self._found()):
            best = families[0].solution
            message = f"{best.message} {STOP_MESSAGES[stopped]}" if stopped else best.message
            return replace(best, message=message, families=families)
        if stopped:
            return self._failed(stopped, STOP_MESSAGES[stopped])
        if candidate := self._route_short_of_thrust():
            reason = diagnosis.thrust_shortage(
                self._transfer, candidate.energy, self._shortest_days
            )
            return self._failed("infeasible", reason)
        sentences = [
            f"None of {self._starts} starts converged.",
            *diagnosis.imminent_violations(self._transfer, self._problem),
            "Try more restarts, a guess from a similar transfer, more thrust, "
            "or looser constraints.",
        ]
        return self._failed("not_converged", " ".join(sentences))

    def _failed(self, status: Status, reason: str) -> Solution:
        attempt = self._monitor.best_attempt or diagnosis.coasting_iterate(self._problem)
        return verify(self._transfer, attempt, "auto", failure=(status, reason))


def solve_auto(
    transfer: Transfer,
    rng: np.random.Generator,
    monitor: Monitor,
    guess: Solution | None = None,
    mapper: Mapper = map,
) -> Solution:
    """From the guess if there is one, and from nothing if there is none or it fails."""
    search = Search(transfer, rng, monitor, mapper)
    warm = [] if guess is None else [lambda: search.from_solution(guess)]
    return search.run(*warm, search.from_nothing)


def solve_from_costates(
    transfer: Transfer,
    costates: np.ndarray,
    monitor: Monitor,
    rng: np.random.Generator,
    params: np.ndarray | None = None,
    fallback: bool = False,
) -> Solution:
    """From costates on even stages; with `fallback`, from nothing if they lead nowhere."""
    search = Search(transfer, rng, monitor)
    flown_with = scaled_problem(transfer).params() if params is None else params
    rest = [search.from_nothing] if fallback else []
    return search.run(lambda: search.from_costates(flown_with, costates, not fallback), *rest)
