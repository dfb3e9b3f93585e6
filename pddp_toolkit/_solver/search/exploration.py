"""Guesses, cheaply screened, and the best of them carried to bang-bang."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from pddp_toolkit._flight.lazy import lazy
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, joined
from pddp_toolkit._solver.homotopy.local_solve import (
    descend_briefly,
    is_within_reach,
    minimise_energy,
)
from pddp_toolkit._solver.homotopy.polishing import finish_again
from pddp_toolkit._solver.homotopy.thrust_continuation import busiest_duty
from pddp_toolkit._solver.least_time.minimum_time import minimise_time
from pddp_toolkit._solver.least_time.priced_time import minimise_priced_time
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.families import cost_of, merge_families
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Family, Solution
from pddp_toolkit._solver.results.verdict import verify
from pddp_toolkit._solver.search.candidates import Candidate, CandidatePool
from pddp_toolkit._solver.search.sharpening import Sharpening
from pddp_toolkit._solver.search.tree_starts import TreeStarts, takes_small_kicks
from pddp_toolkit._solver.search.windows import MOVE_PROMISING
from pddp_toolkit._solver.splines.rough_routes import RoughRoute

#: A start may cost this many times more while its ends are frozen.
FROZEN_EXCESS = 3.0
#: As `SEARCH.contending`. Free ends give many minima of nearly the same cost.
DESIGN_CONTENDING = 1.025
#: On the propellant so estimated: below this, a candidate is carried to bang-bang. The second
#: is for those that come from moves or continuation, of which there are many.
SEARCH_CONTENDING = 1.1
CLOSE_CONTENDING = 1.04
#: Beyond this factor one is of interest only as a family, and may be given up after this work.
LEADING = 1.02
#: Its likely mean throttle: may be out of reach; surely is; too far out to give a least time.
DOUBTFUL_DUTY = 0.6

#: Like `map`; it may work in parallel, but keeps the order.
Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Job = TypeVar("Job")
Result = TypeVar("Result")


class Exploration:
    """All the routes that one search knows. They do not depend on how `mapper` shares out work."""

    def __init__(
        self,
        transfer: Transfer,
        problem: ScaledProblem,
        monitor: Monitor,
        rng: np.random.Generator,
        mapper: Mapper = map,
    ) -> None:
        self.transfer, self.problem, self.monitor = transfer, problem, monitor
        self.rng, self.mapper = rng, mapper
        self.candidates, self._sharpening = CandidatePool(transfer), Sharpening(transfer, monitor)
        #: Solutions that belong to none of the candidates.
        self.others: list[Family] = []
        #: The first starts, if they were screened as splines; the cheapest first.
        self.rough_routes: list[RoughRoute] = []
        #: The trees that gave some of those.
        self.trees: TreeStarts | None = None
        self.starts = 0
        #: Of the minimum-time flights that take longer than the scenario's duration.
        self.slower_days: list[float] = []
        #: Whether the planned starts were trusted to have found the right number of turns.
        self.trusts_planned_turns = False

    def of(self, problem: ScaledProblem) -> "Exploration":
        """A blank one, for a variant of the problem."""
        return Exploration(self.transfer, problem, self.monitor, self.rng, self.mapper)

    @lazy
    def with_fixed_arrival(self) -> ScaledProblem:
        transfer = self.transfer
        return scaled_problem(transfer.replace(terminal=None) if transfer.terminal else transfer)

    @property
    def has_many_routes(self) -> bool:
        """About one body, or with given turns, moves find only the routes of the spirals."""
        return len(self.problem.model.body_names) > 1 and self.transfer.revolutions is None

    @property
    def suits_splines(self) -> bool:
        """They, and the trees that feed them, stand only for one phase of least fuel."""
        is_plain = self.problem.model.is_cartesian and not self.problem.boundary.has_junctions
        return self.transfer.objective == "fuel" and self.has_many_routes and is_plain

    @property
    def trusts_splines(self) -> bool:
        """They hold the end states, and a thin shadow slips between their points."""
        has_arrival_state = self.problem.model.has_arrival_state
        return self.suits_splines and has_arrival_state and not self.candidates.are_obstructed

    @property
    def gains_by_trees(self) -> bool:
        """As far as its routes so far can tell."""
        return self.suits_splines and takes_small_kicks(self.problem, self.likely_delta_v)

    def take(self, guesses: Sequence[InitialGuess]) -> None:
        """Each guess to minimum energy, and the promising ones on to a verified solution."""
        self.screen(guesses)
        self.finish_promising()

    def screen(self, guesses: Sequence[InitialGuess]) -> None:
        limit = self.candidates.losing_delta_v
        limit *= FROZEN_EXCESS if self.problem.boundary.space.has_choices else 1.0
        self.starts += len(guesses)
        self.monitor.phase, problem, monitor = "screening starts", self.problem, self.monitor
        for energy in self.mapper(lambda g: minimise_energy(problem, g, monitor, limit), guesses):
            if energy is not None:
                self.candidates.add(energy)

    @property
    def likely_delta_v(self) -> float:
        """Of a good route at minimum energy."""
        if cheapest := self.candidates.cheapest:
            return cheapest.energy.virtual_delta_v
        return self.problem.full_burn_delta_v(self.problem.boundary.duration)

    def take_within_reach(self, guesses: Sequence[InitialGuess]) -> None:
        """As `take`, where a route that is too dear for the engine is of no interest."""
        if self.transfer.objective == "time":
            return self.take(guesses)
        problem = self.problem
        limit = MOVE_PROMISING * problem.full_burn_delta_v(problem.boundary.duration)
        for guess in guesses:
            energy = descend_briefly(problem, guess, self.monitor, limit)
            if energy and is_within_reach(energy):
                self.candidates.add(energy)
        self.finish_promising()

    def finish_promising(self) -> None:
        self.monitor.phase = "sharpening"
        while candidates := self.candidates.promising():
            self.for_each(self._to_engine, candidates)
            is_drawn = self.problem.boundary.space.is_drawn.any()
            self._sharpen(candidates, DESIGN_CONTENDING if is_drawn else SEARCH_CONTENDING)

    def take_smooth(self, candidates: Sequence[Candidate]) -> None:
        """Candidates that have come to the real engine some other way."""
        for candidate in candidates:
            self.candidates.insert(candidate)
        self._sharpen(candidates, CLOSE_CONTENDING)

    def take_at_any_cost(self, candidate: Candidate) -> None:
        """As `take_smooth`, for one that is wanted even if it cannot be the best."""
        self.candidates.insert(candidate)
        self._sharpen([candidate], np.inf, np.inf)

    def take_extremal(self, smooth: Iterate | None) -> None:
        self._take_solution(self._sharpening.solution_of(smooth, self.rng))

    def _take_solution(self, solution: Solution | None) -> bool:
        """Keep it if it is converged, and say whether it is."""
        if accepted := self._sharpening.accepted(solution):
            self.others.append(Family(accepted, 1))
        return accepted is not None

    def finish_each(
        self, finish: Callable[[Job, np.random.Generator], Solution | None], jobs: Sequence[Job]
    ) -> bool:
        """Keep what converges, even if the search is stopped meanwhile; and say whether any did."""
        solutions: list[Solution | None] = [None] * len(jobs)

        def kept(index: int, rng: np.random.Generator) -> None:
            solutions[index] = finish(jobs[index], rng)

        try:
            self.for_each(kept, range(len(jobs)))
        finally:
            taken = [self._take_solution(solution) for solution in solutions]
        return any(taken)

    def _sharpen(
        self, candidates: Sequence[Candidate], contending: float, leading: float = LEADING
    ) -> None:
        pool, transfer = self.candidates, self.transfer

        def solve(candidate: Candidate, rng: np.random.Generator) -> None:
            self._sharpening.solve(candidate, rng, pool.would_win(candidate))

        # Wide path penalties, and ends that have yet to settle, make the estimates too rough.
        is_moving = self.problem.boundary.space.is_drawn.any() and not all(
            c.holds_design for c in candidates
        )
        if not self.suits_splines or is_moving or transfer.constraints or transfer.solver.stages:
            self.for_each(solve, pool.worth_sharpening(candidates, contending))
            return
        while waiting := pool.worth_sharpening(candidates, contending):
            least = min(pool.least_propellant, waiting[0].likely_propellant)
            count = sum(c.likely_propellant <= leading * least for c in waiting)
            for candidate in waiting:
                candidate.is_provisional = True
            work = solve if count else self._sharpening.solve_briefly
            self.for_each(work, waiting[: count or None])
            candidates = waiting[count:] if count else []

    def free_ends(self, count: int) -> None:
        """Optimise the designs of so many held solutions, of those that may then be the best."""
        self.for_each(self._sharpening.free_ends, self.candidates.worth_freeing()[:count])
        self.candidates.merge_held()

    def polish_best(self) -> None:
        """Only the last of the records is worth it."""
        while (best := self.candidates.best_solved) and best.solution and best.is_provisional:
            best.solution, best.is_provisional = finish_again(best.solution), False

    def for_each(
        self, work: Callable[[Job, np.random.Generator], Result], jobs: Sequence[Job]
    ) -> list[Result]:
        """Side by side, each with a random stream of its own."""
        pairs = zip(jobs, self.rng.spawn(len(jobs)), strict=True)
        return list(self.mapper(lambda pair: work(*pair), pairs))

    @property
    def found(self) -> list[Family]:
        return self.others + self.candidates.families

    @property
    def is_solved(self) -> bool:
        return bool(self.found)

    @property
    def best_cost(self) -> float:
        return min((cost_of(family.solution) for family in self.found), default=np.inf)

    @property
    def share_of_hits(self) -> float:
        """Of the starts, on the best solution; without one, on a route too dear for the engine."""
        if self.is_solved:
            return merge_families(self.found)[0].hits / max(1, self.starts)
        cheapest = self.candidates.cheapest
        return cheapest.hits / self.starts if cheapest and self.is_short_of_thrust else 0.0

    @property
    def is_short_of_thrust(self) -> bool:
        """Whether the cheapest route needs about all that the engine has, or more."""
        cheapest = self.candidates.cheapest
        if cheapest is None or self.transfer.objective == "time":
            return False
        return busiest_duty(cheapest.energy) > DOUBTFUL_DUTY

    def _to_engine(self, candidate: Candidate, rng: np.random.Generator) -> None:
        if self.transfer.objective == "fuel":
            return candidate.to_fuel(self.monitor, rng)
        candidate.enforce(self.monitor, rng)
        if fastest := candidate.clear and self.fastest_from(candidate.clear, rng):
            verdict = self.verify_fastest(fastest)
            solution = self._sharpening.accepted(verdict)
            candidate.solution = solution or self._at_least_duration(fastest, rng)

    def verify_fastest(self, fastest: Iterate) -> Solution:
        """One that takes longer than is allowed is noted, as advice."""
        verdict = verify(self.transfer, fastest, "auto")
        if verdict.unbroken and verdict.duration_days > self.transfer.duration_days:
            self.slower_days.append(verdict.duration_days)
        return verdict

    def fastest_from(self, energy: Iterate, rng: np.random.Generator) -> Iterate | None:
        if energy.problem.boundary.has_junctions:
            return minimise_priced_time(energy, self.transfer.solver, self.monitor, rng)
        return minimise_time(energy, self.monitor, rng)

    def _at_least_duration(self, fastest: Iterate, rng: np.random.Generator) -> Solution | None:
        """Where a route is faster than is allowed, the time to spare saves fuel."""
        problem = fastest.problem
        least_days = problem.boundary.space.lower[problem.boundary.space.is_objective].item()
        if problem.boundary.duration_days >= least_days:
            return None
        guess = joined([fastest.flight], []).at(problem.lasting(least_days).boundary.design)
        if not (energy := minimise_energy(problem, guess, self.monitor)):
            return None
        candidate = Candidate(energy)
        candidate.to_fuel(self.monitor, rng)
        return self._sharpening.solution_of(candidate.smooth, rng)
