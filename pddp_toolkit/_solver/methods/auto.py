"""The `auto` method: which kinds of start a search makes, in which order, and what it reports."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pddp_toolkit._flight.lazy import lazy
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.averaging.coordinates import partial_spiral, spiral_problem
from pddp_toolkit._solver.averaging.extremal import averaged_optimum
from pddp_toolkit._solver.averaging.seeds import HELD_TURNS
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, joined
from pddp_toolkit._solver.guesses.splices import retimed
from pddp_toolkit._solver.homotopy.thrust_continuation import duty_of
from pddp_toolkit._solver.homotopy.warm_start import (
    as_it_stands,
    carry_sharply,
    continue_from,
    fly_costates,
    guess_from_solution,
    nearest_extremal,
)
from pddp_toolkit._solver.methods import diagnosis
from pddp_toolkit._solver.methods.encounter_limits import barring_encounters
from pddp_toolkit._solver.methods.thrust_shortage import ThrustShortage, find_thrust_shortage
from pddp_toolkit._solver.methods.time_shortage import SURE_TURNS, too_little_time
from pddp_toolkit._solver.monitor import STOP_MESSAGES, Monitor, Stop
from pddp_toolkit._solver.results.families import cost_of, merge_families
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.records import Certainty, Status
from pddp_toolkit._solver.results.solution import Family, Solution
from pddp_toolkit._solver.results.verdict import verify
from pddp_toolkit._solver.results.verification import VERIFYING_TOLERANCE
from pddp_toolkit._solver.search import continued_starts
from pddp_toolkit._solver.search.averaged_starts import from_average
from pddp_toolkit._solver.search.cold_starts import explore, new_starts
from pddp_toolkit._solver.search.continued_starts import CONTINUED, SATURATED_DUTY
from pddp_toolkit._solver.search.exploration import Exploration, Mapper
from pddp_toolkit._solver.search.improvement import EFFORTS, Effort, Improvement
from pddp_toolkit._solver.search.partial_spirals import from_partial_spirals
from pddp_toolkit._solver.search.starts import Starts

#: A solution that holds a spline's design may be the best if it is within this factor. So many
#: of those have theirs optimised when the search ends.
MOST_FREED = 4
#: And in all, at a point of a sweep that no neighbour has reached.
LIKELIEST = 2
#: A `thorough` search lists so many families, if it can; a pygmo population gets no more.
LISTED_FAMILIES = 8
#: A route that this share of the starts hit needs no improvement.
EASY_SHARE = 0.2
#: Faster routes are sought at the first share of the least time, while it falls to the second.
SHORTER = 0.9
TIME_GAIN = 0.99
#: Those that miss by less than this are taken to belong to an extremal.
NEAR_MISS = 0.02
RETIMINGS = 3
SECOND_ORDER_ITERATIONS = 400

MISSION_SEARCHES = {"quick": 0, "normal": 1, "thorough": 7}


class Search:
    """One restart's worth of work. Its outcome does not depend on how `mapper` shares it out."""

    def __init__(
        self, transfer: Transfer, rng: np.random.Generator, monitor: Monitor, mapper: Mapper = map
    ) -> None:
        self._transfer, self._rng, self._monitor = transfer, rng, monitor
        self._problem = scaled_problem(transfer)
        self._exploration = Exploration(transfer, self._problem, monitor, rng, mapper)
        self._certainty: Certainty = "unknown"
        self._shortage: ThrustShortage | None = None
        #: Why the averaged problem has no solution, if that is clear.
        self._advice: str | None = None
        #: What to say first of a failure, if an encounter's limits have caused it.
        self._barred = ""

    def run(self, *steps: Callable[[], None]) -> Solution:
        """Take the steps in turn until one gives a solution, and report the best or why not."""
        if reason := diagnosis.forbidden_end(self._transfer, self._problem):
            return self._failed("infeasible", reason)
        try:
            for step in steps:
                step()
                if self._exploration.is_solved:
                    self._exploration.free_ends(MOST_FREED)
                    return self._outcome()
            if self._exploration.is_short_of_thrust:
                self._barred = barring_encounters(self._exploration)
                self._shortage = find_thrust_shortage(self._exploration)
        except Stop:
            pass
        return self._outcome()

    def best_after(self, step: Callable[[], None]) -> Solution | None:
        """The same for one step, where a failure needs neither a reason nor a best attempt."""
        with suppress(Stop):
            if not diagnosis.forbidden_end(self._transfer, self._problem):
                step()
                self._exploration.free_ends(MOST_FREED)
        self._exploration.polish_best()
        solutions = (family.solution for family in self._exploration.found)
        return min(solutions, key=cost_of, default=None)

    def from_likeliest(self) -> None:
        """A few planned starts, and nothing more."""
        if self._is_done_by_averaging:
            return
        if self._problem.boundary.has_junctions:
            guesses = next(iter(new_starts(self._exploration).planned()))
        else:
            starts = Starts(self._problem, self._transfer.revolutions)
            guesses = starts.likeliest(0, LIKELIEST)
        self._exploration.take_within_reach(guesses[:LIKELIEST])

    def from_neighbour(self, guess: Solution, is_thorough: bool) -> None:
        """Its own burns; and its route afresh, if they fail or the search `is_thorough`."""
        transfer, exploration = self._transfer, self._exploration
        if self._is_done_by_averaging:
            return
        # Near the engine's limit, they would only fail slowly.
        if transfer.objective == "fuel" and duty_of(guess._iterate) < SATURATED_DUTY:
            exploration.take_extremal(continue_from(guess, transfer, self._monitor))
        if is_thorough or not exploration.is_solved:
            exploration.take_within_reach(self._routes_of(guess))

    def _routes_of(self, guess: Solution) -> list[InitialGuess]:
        route = guess_from_solution(guess, self._transfer)
        return [route, replace(route, is_clear=True)] if self._transfer.constraints else [route]

    def from_nothing(self, effort: str | None = None) -> None:
        """The guess-free starts, and then what the objective offers to improve on them."""
        self._certainty = "improving"
        if self._is_done_by_averaging or self._advice:
            return
        exploration = self._exploration
        if orbits := partial_spiral(self._transfer):
            days = from_partial_spirals(exploration, orbits)
            is_late = exploration.slower_days and not self._transfer._schedule.is_open_ended
            if (exploration.is_solved or is_late) and self._transfer.solver.effort != "thorough":
                self._certainty = "unconfirmed"
                return
            if not exploration.is_solved and days < self._problem.boundary.duration_days:
                # A loose guess would give the usual starts far too many turns.
                exploration.problem = self._problem.lasting(days)
        explore(exploration)
        if self._transfer.objective == "time":
            self._shorten()
        else:
            self._save_fuel(effort or self._transfer.solver.effort)

    @lazy
    def _is_done_by_averaging(self) -> bool:
        """Whether other starts are needless. To ask solves a spiral from its averaged optimum."""
        exploration, problem = self._exploration, spiral_problem(self._transfer)
        if problem is None:
            return False
        self._monitor.phase = "averaging"
        if not (optimum := averaged_optimum(problem, self._monitor)):
            self._advice = too_little_time(self._transfer, self._monitor)
            return self._advice is not None
        from_average(exploration, optimum)
        if not (exploration.is_solved and optimum.flight.turns > SURE_TURNS):
            return False
        self._certainty = "unconfirmed"
        return self._transfer.solver.effort != "thorough" or optimum.flight.turns > HELD_TURNS

    def _save_fuel(self, effort: str) -> None:
        exploration, is_easy = self._exploration, self._is_easy()
        if self._transfer.constraints:
            continued_starts.from_unconstrained(exploration, 1 if is_easy else CONTINUED)
        continued_starts.from_lower_thrust(exploration)
        if not exploration.is_solved and exploration.is_short_of_thrust:
            continued_starts.from_higher_thrust(exploration)
        if self._problem.boundary.has_junctions:
            return self._improve_mission(MISSION_SEARCHES[effort])
        # Among several bodies, `Improvement` does these for a route that has stood for a while.
        if (is_easy or not exploration.suits_splines) and (
            best := exploration.candidates.best_solved
        ):
            continued_starts.from_other_ends(exploration, best)
        if not (is_easy or exploration.has_many_routes) and (
            best := exploration.candidates.best_solved
        ):
            continued_starts.from_either_side(exploration, best)
        is_easy = is_easy and self._is_easy()
        # About one body, drawn ends and times are what sets routes apart.
        is_varied = exploration.trusts_planned_turns or self._problem.boundary.space.is_drawn.any()
        is_worthwhile = not is_easy and (exploration.has_many_routes or not is_varied)
        if (is_worthwhile or effort == "thorough") and exploration.candidates.cheapest:
            improvement = Improvement(exploration)
            try:
                improvement.run(EFFORTS[effort])
            finally:
                self._certainty = improvement.certainty
            if effort == "thorough":
                improvement.finish_runners_up(LISTED_FAMILIES)
        else:
            self._certainty = "settled" if is_easy else "unconfirmed"

    def _improve_mission(self, searches: int) -> None:
        """Its routes differ in their dates, so it gains by more starts, and not by windows."""
        exploration, scanned = self._exploration, None
        for search in range(searches):
            if search:
                explore(exploration)
            if (best := exploration.candidates.best_solved) and best is not scanned:
                continued_starts.from_other_ends(exploration, scanned := best)
                if not self._is_easy():
                    continued_starts.from_either_side(exploration, best)
        self._certainty = "settled" if searches and self._is_easy() else "unconfirmed"

    def _shorten(self) -> None:
        """Explore again below each new record."""
        least_days, is_easy = np.inf, self._is_easy()
        while (longer := self._exploration).best_cost < TIME_GAIN * least_days:
            least_days = longer.best_cost
            self._exploration = longer.of(self._problem.lasting(SHORTER * least_days))
            self._exploration.others, self._exploration.starts = longer.found, longer.starts
            explore(self._exploration)
        self._certainty = "settled" if is_easy and self._is_easy() else "unconfirmed"

    def _is_easy(self) -> bool:
        exploration = self._exploration
        is_often_hit = exploration.share_of_hits >= EASY_SHARE
        return is_often_hit and not exploration.trusts_planned_turns

    def from_solution(self, guess: Solution) -> None:
        """The guess's own extremal, followed through the change; its route afresh; and itself."""
        transfer, exploration, monitor = self._transfer, self._exploration, self._monitor
        if kept := as_it_stands(guess, transfer):
            exploration.others.append(Family(kept, 0))
        to_beat = cost_of(guess) if guess.transfer.objective == transfer.objective else np.inf
        if self._is_done_by_averaging and exploration.best_cost <= to_beat:
            return
        if transfer.objective == "fuel":
            exploration.take_extremal(continue_from(guess, transfer, monitor))
        if guess.duration_days > 0:
            exploration.take(self._routes_of(guess))
        is_worse = exploration.best_cost > guess._expense_kg and transfer.objective == "fuel"
        if is_worse and (carried := carry_sharply(guess, transfer, monitor, self._rng)):
            exploration.others.append(Family(carried, 0))
        if transfer.solver.effort == "thorough" and exploration.is_solved:
            self.from_nothing()

    def from_costates(
        self, problem: ScaledProblem, params: np.ndarray, costates: np.ndarray, persevere: bool
    ) -> None:
        """From costates on even stages, whether they nearly arrive or are drawn at random.

        To `persevere` is slower than a guess-free search, and more often ends in a poor family.
        """
        exploration, monitor = self._exploration, self._monitor
        is_for_fuel = self._transfer.objective == "fuel"
        # An unstable flight repeats only with the very steps on which its costates were found.
        iterate, guess = fly_costates(problem, params, costates, VERIFYING_TOLERANCE)
        if iterate.ends is not None and is_for_fuel:
            miss, _ = problem.terminal(params, iterate.ends[-1])
            if np.linalg.norm(miss) < NEAR_MISS:
                exploration.take_extremal(nearest_extremal(iterate, monitor))
        if not exploration.is_solved:
            exploration.take([guess])
        persevere = persevere and not problem.boundary.has_junctions
        if persevere and not exploration.is_solved:
            exploration.take(retimed(iterate.flight, RETIMINGS))
        if persevere and not exploration.is_solved and is_for_fuel:
            # Last, since it has its own routines to compile.
            from pddp_toolkit._solver.published.second_order_run import solve_matched_cost

            way = solve_matched_cost(
                problem,
                problem.params(),
                iterate.fractions,
                costates,
                monitor,
                SECOND_ORDER_ITERATIONS,
            )
            exploration.take_extremal(way and nearest_extremal(way, monitor))

    def from_nodes(self, iterate: Iterate) -> None:
        """From the nodes of multiple shooting, whose flight must be complete."""
        if self._transfer.objective == "fuel" and iterate.largest_defect < NEAR_MISS:
            self._exploration.take_extremal(nearest_extremal(iterate, self._monitor))
        if not self._exploration.is_solved:
            self._exploration.take([joined([iterate.flight], [])])

    def from_routes(self, routes: Sequence[InitialGuess], turns: int, families: int) -> None:
        """Improve on the routes, or else on the guess-free starts; and keep so many `families`."""
        exploration = self._exploration
        exploration.take(routes)
        if not exploration.is_solved:
            self.from_nothing("quick")
        if self._problem.boundary.has_junctions:
            explore(exploration)
        elif self._transfer.objective == "fuel":
            improvement = Improvement(self._exploration)
            improvement.run(Effort(1, turns, turns, turns))
            improvement.finish_runners_up(min(families, LISTED_FAMILIES))

    def from_guesses(self, guesses: Sequence[InitialGuess]) -> None:
        """Local solves alone, as the comparisons with other solvers time them."""
        self._exploration.take(guesses)

    def _outcome(self) -> Solution:
        self._exploration.polish_best()
        stopped = self._monitor.status
        if families := merge_families(self._exploration.found):
            best = families[0].solution
            message = f"{best.message} {STOP_MESSAGES[stopped]}" if stopped else best.message
            return replace(best, message=message, families=families, certainty=self._certainty)
        if stopped:
            return self._failed(stopped, STOP_MESSAGES[stopped])
        if self._shortage:
            return self._failed("infeasible", self._shortage.message(self._transfer))
        return self._failed("not_converged", self._advice or diagnosis.advice(self._exploration))

    def _failed(self, status: Status, reason: str) -> Solution:
        attempt = self._monitor.best_attempt or diagnosis.coasting_iterate(self._problem)
        return verify(self._transfer, attempt, "auto", failure=(status, self._barred + reason))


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
    design: np.ndarray | None = None,
) -> Solution:
    """From costates on even stages; with `fallback`, from nothing if they lead nowhere."""
    search, problem = Search(transfer, rng, monitor), scaled_problem(transfer).at(design)
    rest = [search.from_nothing] if fallback else []
    if not problem.boundary.has_finite_ends:
        return search.run(*rest)
    flown_with = problem.params() if params is None else params
    return search.run(
        lambda: search.from_costates(problem, flown_with, costates, not fallback), *rest
    )
