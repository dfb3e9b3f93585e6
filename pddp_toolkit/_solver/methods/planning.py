"""The plans of searches that start from something: a solution, costates, nodes or routes."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from pddp_toolkit._solver import seeders
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, joined
from pddp_toolkit._solver.guesses.node_guess import NodeGuess
from pddp_toolkit._solver.homotopy.remainder import remainder
from pddp_toolkit._solver.improvers.populations import (
    EFFORTS,
    Effort,
    Patience,
    improve_by_populations,
)
from pddp_toolkit._solver.improvers.track import interpolated
from pddp_toolkit._solver.methods.cold_plan import LISTED_FAMILIES, ColdPlanner
from pddp_toolkit._solver.methods.preparation import (
    prepare_splines,
)
from pddp_toolkit._solver.methods.thrust_shortage import (
    explain_lateness,
    explain_shortage,
)
from pddp_toolkit._solver.results.families import cost_of
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.search.plan import Stage, Step, unless
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.seeders.costates import FlownCostates, correct_nodes

#: Where splines do not serve, so many of a global search's best routes get an exact descent.
EXACT_GUESSES = 48


class Planner(ColdPlanner):
    """The steps that suit one transfer. Each `from_` method plans for one kind of start."""

    def from_solution(self, guess: Solution) -> list[Stage]:
        """A warm start refines the guess's route, and looks for no other unless that fails."""
        if resumed := seeders.warm.resuming(guess, self._structure.transfer, self.from_solution):
            return resumed
        is_alike = guess.transfer.objective == self._structure.transfer.objective
        to_beat, for_time = cost_of(guess) if is_alike else math.inf, unless(self._for_time)

        def step(
            name: str, run: Callable[[Search, Solution], str | None], declined: str = ""
        ) -> Step:
            def unless_concluded(search: Search) -> str | None:
                is_concluded = search.conclusion and search.archive.best_cost <= to_beat
                return search.conclusion if is_concluded else run(search, guess)

            return Step(name, unless_concluded, declined, is_optional=False)

        steps = [
            step("the guess as it stands", seeders.warm.keep_guess),
            *self._averaging(),
            step("continuation of the guess's burns", seeders.warm.continue_burns, for_time),
            step("the guess's route", seeders.warm.try_route),
            step("continuation at bang-bang", seeders.warm.continue_bang_bang, for_time),
        ]
        return [Stage(steps), *self.from_nothing(is_fallback=self._effort != "thorough")]

    def from_neighbour(self, guess: Solution, tries_route: bool) -> list[Stage]:
        """A point of a sweep follows its neighbour's burns, and its route if they fail."""
        burns = partial(seeders.warm.continue_unsaturated_burns, guess=guess)
        route = Step(
            "the guess's route",
            lambda it: self.methods.try_briefly(it, seeders.warm.routes_of(it, guess)),
        )
        continued = Step("continuation of the guess's burns", burns, unless(self._for_time))
        return [Stage([*self._averaging(), continued]), Stage([route], is_fallback=not tries_route)]

    def from_planned(self) -> list[Stage]:
        """One of many similar searches gets no random starts, and no improvers."""
        return [Stage([step for step in self.seeders() if step.run != self._starts.try_random])]

    def from_nearby(self, guess: Solution, tries: int = 3) -> list[Stage]:
        """A step of a caller's own continuation gets up to three cheap tries, and no search."""
        rest = remainder(guess, self._structure.transfer) or guess
        steps = [
            Step("correction of the guess", partial(seeders.warm.resume, rest=rest)),
            Step(
                "the guess's route",
                lambda it: self.methods.try_briefly(it, seeders.warm.routes_of(it, rest)),
            ),
            Step(
                "likeliest starts",
                partial(self._starts.try_likeliest, take=self.methods.try_briefly),
            ),
        ]
        # A spiral's costates are too sensitive to follow a change, and its average is cheap.
        if averaging := [step for step in self._averaging() if not step.declined]:
            return [Stage(averaging)]
        return self._until_solved(steps[:tries], falls_back=False)

    def from_likeliest(self) -> list[Stage]:
        """A point of a sweep that no neighbour has reached gets two starts, and nothing more."""
        likeliest = partial(self._starts.try_likeliest, take=self.methods.try_briefly)
        return [Stage([*self._averaging(), Step("likeliest starts", likeliest)])]

    def from_costates(self, flown: FlownCostates, falls_back: bool) -> list[Stage]:
        """The later steps are slower than a search from nothing, so they run only without one."""
        better = unless((falls_back, "a search from nothing does better"), self._mission)
        averaged = unless((falls_back and self._structure.is_spiral, "averaging does better"))
        steps = [
            Step("correction of the costates", flown.correct, unless(self._for_time)),
            Step("the costates' flight", flown.try_flight, averaged),
            Step("the costates' flight, retimed", flown.try_retimed, better),
            Step("second-order sweep", flown.try_second_order, better or unless(self._for_time)),
        ]
        return self._until_solved(steps, falls_back)

    def from_nodes(self, iterate: Iterate, falls_back: bool) -> list[Stage]:
        correct = partial(correct_nodes, iterate=iterate)
        steps = [
            Step("correction of the nodes", correct, unless(self._for_time)),
            Step(
                "the nodes' flight",
                lambda search: search.try_guesses([joined([iterate.flight], [])]),
            ),
        ]
        return self._until_solved(steps, falls_back)

    def from_guesses(self, guesses: Sequence[InitialGuess]) -> list[Stage]:
        return [Stage([Step("given routes", lambda search: search.try_guesses(guesses))])]

    def from_node_guesses(self, guesses: Sequence[NodeGuess]) -> list[Stage]:
        """The routes of a global search are screened, and then briefly crossed with each other."""
        steps = [
            Step(
                "given routes as splines",
                partial(seeders.splines.try_node_guesses, guesses=guesses),
                self._no_splines,
                prepare=partial(prepare_splines, self._structure),
            ),
            Step(
                "given routes",
                lambda search: search.try_guesses([*map(interpolated, guesses[:EXACT_GUESSES])]),
            ),
        ]
        polish = Step(
            "more generations",
            partial(improve_by_populations, effort=EFFORTS["quick"], patience=Patience()),
            self._no_splines,
        )
        return [*self._until_solved(steps, falls_back=False), Stage([polish])]

    def from_sketches(
        self, sketches: np.ndarray, effort: str, regrows: bool = False
    ) -> list[Stage]:
        """Another search has given these sketches, in order of their costs."""
        given = partial(
            self._sketch_starts.try_given, sketches=sketches, effort=effort, regrows=regrows
        )
        return [Stage([Step("given sketches", given, is_optional=False)])]

    def from_routes(
        self, routes: Sequence[InitialGuess], generations: int, families: int
    ) -> list[Stage]:
        """An island of `RouteSearch` improves on its routes for a given number of generations."""
        populations = partial(
            improve_by_populations,
            effort=Effort(1, generations, generations, generations),
            patience=Patience(),
            families=min(families, LISTED_FAMILIES),
        )
        no_mission = unless(self._no_mission)
        steps = [
            Step("new starts", self._starts.try_again, no_mission, is_optional=False),
            Step(
                "more generations",
                populations,
                unless(self._for_time, self._mission),
                is_optional=False,
            ),
        ]
        return [*self.from_guesses(routes), *self.from_nothing("quick", True), Stage(steps)]

    def spare_time(self, spend: Callable[[Search], str | None]) -> Stage:
        """The step that applies a lower bound on the least time, whatever has found the flight."""
        declined = unless(self._for_fuel, self._unbounded)
        return Stage([Step("least fuel at the least duration", spend, declined, is_optional=False)])

    def diagnoses(self) -> Stage:
        """The steps that explain a failure. They may still find a solution."""
        steps = [
            Step("search for the least thrust", explain_shortage, unless(self._for_time)),
            Step(
                "search beyond the duration",
                explain_lateness,
                unless(self._for_fuel, self._unbounded),
            ),
        ]
        return Stage(steps, is_fallback=True)

    def _until_solved(self, steps: list[Step], falls_back: bool) -> list[Stage]:
        last_resort = self.from_nothing(is_fallback=True) if falls_back else []
        return [*(Stage([step], is_fallback=True) for step in steps), *last_resort]
