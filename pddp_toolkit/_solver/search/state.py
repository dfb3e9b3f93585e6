"""A search in progress, and the ways in which a step offers it routes."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.ddp.corrector import ENGINE_WORK
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.homotopy.local_solve import (
    descend_briefly,
    is_within_reach,
    minimise_energy,
)
from pddp_toolkit._solver.homotopy.polishing import finish_again
from pddp_toolkit._solver.homotopy.withdrawal import withdrawn
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.parameters.design_optimisation import SMOOTH_GOAL, optimise_design
from pddp_toolkit._solver.parameters.soft_ends import needs_soft_ends
from pddp_toolkit._solver.parameters.trails import Trails
from pddp_toolkit._solver.results.families import cost_of
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.records import Certainty, Status
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.search.archive import (
    BEST_ROUTES,
    CLOSE,
    CONTENDING,
    SAME_ENERGY,
    Archive,
    CandidatePool,
)
from pddp_toolkit._solver.search.budget import Budget
from pddp_toolkit._solver.search.candidate import Candidate
from pddp_toolkit._solver.search.finish import Finisher, Seed
from pddp_toolkit._solver.search.objective import LOSING
from pddp_toolkit._solver.search.policy import Policy
from pddp_toolkit._solver.trees.tree_starts import TreeStarts

#: Beyond this factor a route is of interest only as a family, and gets at most this much work.
LEADING, RUNNER_UP_WORK = 1.02, 2500
#: A transfer is easy if this fraction of the starts reaches its best solution.
EASY_FRACTION = 0.2
#: The budget is checked after so many guesses.
SCREENED_AT_ONCE = 12
#: They descend in θ in this many waves, each of which can join the trails of those before it.
WAVES = 3
#: A route at the engine's limit is abandoned after this many iterations.
EDGE_ITERATIONS = 500

#: It is like `map`. It may work in parallel, but keeps the order.
Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Job = TypeVar("Job")
Result = TypeVar("Result")


class Search:
    """What the steps of a plan share. Its outcome does not depend on how `mapper` divides work.

    A step offers routes through one of the `try_` methods, which finish those that may be the best
    and keep them in the `archive`.
    """

    def __init__(
        self,
        transfer: Transfer,
        policy: Policy,
        rng: np.random.Generator,
        monitor: Monitor,
        mapper: Mapper = map,
    ) -> None:
        self.transfer, self.policy, self.monitor = transfer, policy, monitor
        self.rng, self.mapper = rng, mapper
        #: The problem for which guesses are made. A search for least time shortens it as it goes.
        self.problem = policy.objective.posed(scaled_problem(transfer).at(policy.design))
        self.archive = Archive(CandidatePool(transfer, policy.is_constrained))
        self.budget = Budget(monitor, self.archive, policy.work_factor)
        self.finisher = Finisher(transfer, monitor, self.archive, self.budget.for_one_route)
        self.certainty: Certainty = "unknown"
        #: Why no further route is worth trying, once a step has concluded that.
        self.conclusion = ""
        #: The status and the message of a failure, once a step has found its cause.
        self.failure: tuple[Status, str] | None = None
        #: False if the starts differ only in their revolutions, so that agreement proves little.
        self.are_starts_diverse = True
        #: Whether the seeders' starts agreed so well that little improvement is needed.
        self.is_easy = False
        #: The pair of trees that a seeder has grown, which an improver may grow further.
        self.trees: TreeStarts | None = None
        self._trails = Trails()
        #: The Δv at minimum energy of each route that has been tried at the engine's limit.
        self._at_edge: list[float] = []

    def for_each(
        self, work: Callable[[Job, np.random.Generator], Result], jobs: Sequence[Job]
    ) -> list[Result]:
        """Do the jobs side by side, each with a random stream of its own."""
        self.budget.check()
        pairs = zip(jobs, self.rng.spawn(len(jobs)), strict=True)
        return list(self.mapper(lambda pair: work(*pair), pairs))

    def try_guesses(self, guesses: Sequence[InitialGuess]) -> None:
        """Take each guess to minimum energy, and the promising ones on to a verified solution."""
        self.screen(guesses)
        self.finish_promising()

    def try_guesses_briefly(self, guesses: Sequence[InitialGuess]) -> None:
        """The same for least fuel, where a route beyond the engine's reach is of no interest."""
        problem = self.problem
        limit = LOSING * problem.full_burn_delta_v(problem.boundary.duration)
        for guess in guesses:
            energy = descend_briefly(problem, guess, self.monitor, limit)
            if energy and is_within_reach(energy):
                self.archive.candidates.add(energy)
        self.finish_promising()

    def try_candidates(self, candidates: Sequence[Candidate], at_any_cost: bool = False) -> None:
        """Finish candidates that are on the real engine already, if they may be the best."""
        for candidate in candidates:
            self.archive.candidates.insert(candidate)
        closest = np.inf if self.policy.objective.last_homotopy else CLOSE
        self._to_bang_bang(candidates, *(np.inf, np.inf) if at_any_cost else (closest, LEADING))
        self._to_the_edge(candidates)

    def try_extremal(self, smooth: Iterate | None) -> None:
        """Finish one extremal on the real engine, which belongs to no candidate."""
        if smooth:
            self.archive.add(
                self.finisher.finish(Seed(smooth, self.finisher.to_bang_bang), self.rng)
            )

    def try_seeds(self, seeds: Sequence[Seed]) -> list[Solution | None]:
        """Finish the seeds side by side, and return the verifier's word on each."""
        verdicts: list[Solution | None] = [None] * len(seeds)

        def finished(index: int, rng: np.random.Generator) -> None:
            verdicts[index] = self.finisher.verdict(seeds[index], rng)

        try:
            self.for_each(finished, range(len(seeds)))
        finally:
            # What has converged is kept even if the search is stopped meanwhile.
            for verdict in verdicts:
                self.archive.add(verdict if verdict and verdict.converged else None)
        return verdicts

    def screen(self, guesses: Sequence[InitialGuess]) -> None:
        """Take each guess to minimum energy, and keep the distinct minima as candidates."""
        pool, problem, monitor = self.archive.candidates, self.problem, self.monitor
        monitor.phase, waves = "screening starts", WAVES if problem.moves_design else 1
        for first in range(0, len(guesses), SCREENED_AT_ONCE):
            self.budget.check()
            batch = guesses[first : first + SCREENED_AT_ONCE]
            self.archive.starts += len(batch)
            for wave in range(waves):
                limit = self.policy.objective.losing_delta_v(pool) * self.policy.frozen_excess
                descend = partial(
                    minimise_energy,
                    problem,
                    monitor=monitor,
                    most_delta_v=limit,
                    trails=self._trails,
                )
                for energy in filter(None, self.mapper(descend, batch[wave::waves])):
                    pool.add(energy)
                self._trails.publish()

    def finish_promising(self) -> None:
        self.monitor.phase = "finishing routes"
        while candidates := self.policy.objective.promising(self.archive):
            self.for_each(self._to_engine, candidates)
            self._to_bang_bang(candidates, self.policy.contending, LEADING)
            self._to_the_edge(candidates)

    def _to_the_edge(self, candidates: Sequence[Candidate]) -> None:
        """If the cheapest route of all has failed, try it as a flight at the engine's limit."""
        pool = self.archive.candidates
        failed = min(candidates, key=lambda each: each.delta_v, default=None)
        if not (failed and failed.feasible) or self.policy.objective.last_homotopy:
            return
        is_outdone = failed.delta_v > (1 - SAME_ENERGY) * min(pool.solved_delta_v, default=np.inf)
        is_known = failed.delta_v > (1 - SAME_ENERGY) * min(self._at_edge, default=np.inf)
        is_known |= len(self._at_edge) >= BEST_ROUTES
        is_dearer = failed.smooth and failed.likely_propellant > pool.least_propellant
        if is_outdone or is_known or is_dearer or failed.twin or needs_soft_ends(failed.feasible):
            return
        self._at_edge.append(failed.delta_v)
        options, most = self.transfer.solver, pool.least_propellant
        seed = Seed(
            failed.feasible,
            lambda energy, rng: withdrawn(energy, options, self.monitor, rng, most),
            "done",
            EDGE_ITERATIONS * ENGINE_WORK * len(failed.feasible.nodes),
        )
        if solution := self.finisher.finish(seed, self.rng):
            failed.solution, failed.is_provisional, failed.holds_design = solution, False, False

    def _to_engine(self, candidate: Candidate, rng: np.random.Generator) -> None:
        with self.monitor.allowing(self.budget.for_one_route):
            candidate.to_fuel(self.monitor, rng)

    def _to_bang_bang(
        self, candidates: Sequence[Candidate], contending: float, leading: float
    ) -> None:
        pool = self.archive.candidates
        # Ends that have yet to settle make the estimates too rough to rank by.
        is_moving = self.policy.has_drawn_design and not all(c.holds_design for c in candidates)
        if is_moving or not self.policy.trusts_estimates:
            waiting = pool.contenders(candidates, contending)
            if waiting and not self.archive.is_solved and contending < np.inf:
                # A first solution rules out the routes that are far behind it.
                self._solve_all(waiting[:1])
                waiting = pool.contenders(waiting[1:], max(contending, CONTENDING))
            self._solve_all(waiting)
            return
        while waiting := pool.contenders(candidates, contending):
            least = min(pool.least_propellant, waiting[0].likely_propellant)
            leaders = sum(each.likely_propellant <= leading * least for each in waiting)
            for candidate in waiting:
                candidate.is_provisional = True
            if leaders:
                self._solve_all(waiting[:leaders])
            else:
                self.for_each(self._solve_briefly, waiting)
            candidates = waiting[leaders:] if leaders else []

    def _seed(
        self, candidate: Candidate, checks: Sequence[bool], stages: int | None = None
    ) -> Seed:
        assert candidate.smooth
        smooth = candidate.smooth.remeshed(stages) if stages else candidate.smooth
        return Seed(
            smooth.holding_design() if candidate.holds_design else smooth,
            partial(self.finisher.to_bang_bang, checks=checks, may_retreat=not checks),
            "provisional" if candidate.is_provisional else "full",
        )

    def _solve_all(self, candidates: Sequence[Candidate]) -> None:
        # What there is to beat is read first, so that no job depends on another's progress.
        pool, to_beat = self.archive.candidates, self.archive.best_cost
        jobs = [(candidate, pool.would_win(candidate), to_beat) for candidate in candidates]
        self.for_each(lambda job, rng: self._solve(*job, rng), jobs)

    def _solve(
        self, candidate: Candidate, would_win: bool, to_beat: float, rng: np.random.Generator
    ) -> None:
        if homotopy := self.policy.objective.last_homotopy:
            options, monitor = self.transfer.solver, self.monitor
            seed = Seed(
                candidate.smooth, lambda it, rng: homotopy(it, options, monitor, rng, to_beat)
            )
            candidate.solution = self.finisher.finish(seed, rng)
            return
        candidate.solution = self.finisher.finish(self._seed(candidate, (False, True)), rng)
        # One route in thirty fails by the accidents of its mesh, so a winner gets a finer one.
        if would_win and candidate.smooth and not candidate.solution:
            finer = self._seed(candidate, (True,), len(candidate.smooth.nodes) * 3 // 2)
            candidate.solution = self.finisher.finish(finer, rng)
        if not candidate.solution and (would_win or to_beat == np.inf):
            candidate.solution = self.finisher.finish(self._seed(candidate, ()), rng)
        candidate.has_failed = not candidate.solution

    def _solve_briefly(self, candidate: Candidate, rng: np.random.Generator) -> None:
        seed = self._seed(candidate, (False,))._replace(polish="quick", work_limit=RUNNER_UP_WORK)
        candidate.solution = self.finisher.finish(seed, rng)

    def free_designs(self, count: int) -> None:
        """Optimise the design variables of up to so many solutions that hold those of a spline."""

        def free(held: Candidate, rng: np.random.Generator) -> None:
            assert held.smooth and held.solution
            smooth, held.holds_design = (
                optimise_design(held.smooth, self.monitor, SMOOTH_GOAL),
                False,
            )
            solution = self.finisher.finish(Seed(smooth, self.finisher.to_bang_bang), rng)
            if solution and cost_of(solution) < cost_of(held.solution):
                held.smooth, held.solution, held.is_provisional = smooth, solution, False

        self.for_each(free, self.archive.candidates.worth_freeing()[:count])
        self.archive.candidates.merge_held()

    def polish_best(self) -> None:
        """Give the incumbent its last polish, which no route that it has replaced needed."""
        pool = self.archive.candidates
        while (best := pool.best_solved) and best.solution and best.is_provisional:
            best.solution, best.is_provisional = finish_again(best.solution), False

    @property
    def is_short_of_thrust(self) -> bool:
        return self.policy.objective.is_short_of_thrust(self.archive.candidates)

    @property
    def is_outdated(self) -> bool:
        """Whether the incumbent is so much better than the posed problem that starts are wasted."""
        return self.policy.objective.is_outdated(self.problem, self.archive.best_cost)

    @property
    def hit_fraction(self) -> float:
        """The fraction of the starts that reached the best solution, or a route beyond reach."""
        archive, cheapest = self.archive, self.archive.candidates.cheapest
        if archive.is_solved:
            return archive.families[0].hits / max(1, archive.starts)
        return cheapest.hits / archive.starts if cheapest and self.is_short_of_thrust else 0.0

    @property
    def starts_agree(self) -> bool:
        """Whether so many starts reach the best solution that no better route is likely."""
        return self.are_starts_diverse and self.hit_fraction >= EASY_FRACTION

    @property
    def likely_delta_v(self) -> float:
        """About what a good route takes at minimum energy."""
        if cheapest := self.archive.candidates.cheapest:
            return cheapest.energy.virtual_delta_v
        return self.problem.full_burn_delta_v(self.problem.boundary.duration)

    @property
    def trusts_splines(self) -> bool:
        """Splines hold the whole arrival state, and keep only constraints on the state and time."""
        model = self.problem.model
        keeps_all = all(limit.is_geometric for limit in model.limits)
        is_faithful = keeps_all or not self.archive.candidates.are_obstructed
        return self.policy.uses_splines and model.has_arrival_state and is_faithful
