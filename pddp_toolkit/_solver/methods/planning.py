"""Making the plan of a search from the structure of its transfer.

This is the only module that chooses between regimes. To add a seeder or an improver, write a
function of the `Search`, and add one line for it to `seeders` or `improvers` below.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver import seeders
from pddp_toolkit._solver.averaging.extremal import (
    averaged_optimum,
    least_fuel_extremal,
    least_time_extremal,
)
from pddp_toolkit._solver.averaging.seeds import HELD_TURNS
from pddp_toolkit._solver.averaging.shooting import Shot
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, joined
from pddp_toolkit._solver.guesses.node_guess import NodeGuess
from pddp_toolkit._solver.homotopy.remainder import remainder
from pddp_toolkit._solver.improvers import continuation
from pddp_toolkit._solver.improvers.fixed_masses import seed_heaviest_spiral, seek_at_fixed_masses
from pddp_toolkit._solver.improvers.legs import solve_leg_by_leg
from pddp_toolkit._solver.improvers.populations import EFFORTS, Effort, Patience, improve_by_populations
from pddp_toolkit._solver.improvers.repeats import (
    scan_mission,
    seek_by_fuel,
    start_at_other_durations,
    start_within_reach,
)
from pddp_toolkit._solver.improvers.track import interpolated
from pddp_toolkit._solver.methods.preparation import (
    prepare_averaging,
    prepare_partial_spirals,
    prepare_splines,
)
from pddp_toolkit._solver.methods.thrust_shortage import (
    explain_lateness,
    explain_shortage,
    rule_out_short_spiral,
)
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.families import cost_of
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.search.archive import BEST_ROUTES, CLOSE, CONTENDING
from pddp_toolkit._solver.search.driver import run_plan
from pddp_toolkit._solver.search.finish import Seed
from pddp_toolkit._solver.search.objective import GreatestMass, LeastFuel, LeastTime
from pddp_toolkit._solver.search.plan import Stage, Step
from pddp_toolkit._solver.search.policy import Policy
from pddp_toolkit._solver.search.state import Mapper, Search
from pddp_toolkit._solver.search.structure import LEAST_AVERAGED_REVOLUTIONS, Structure, classify
from pddp_toolkit._solver.seeders.analytic import Starts
from pddp_toolkit._solver.seeders.averaged import (
    SURE_REVOLUTIONS,
    SURE_TIMED_REVOLUTIONS,
    least_fuel_seed,
    least_time_seed,
    seed_from_average,
)
from pddp_toolkit._solver.seeders.cold import ColdStarts, GuessSource
from pddp_toolkit._solver.seeders.costates import FlownCostates, correct_nodes
from pddp_toolkit._solver.seeders.escapes import seed_escape
from pddp_toolkit._solver.seeders.free_ends import DesignStarts
from pddp_toolkit._solver.seeders.missions import MissionStarts
from pddp_toolkit._solver.seeders.partial_spirals import seed_for_fuel, seed_for_time
from pddp_toolkit._solver.seeders.two_spirals import seed_two_spirals

#: A start may cost this many times more while its design variables are frozen.
FROZEN_EXCESS = 3.0
#: Populations wait longer by this factor if a free duration adds the routes of every fixed one.
FREE_DURATION_PATIENCE = 1.4
#: A flight that is not long has far fewer routes, and they wait for only this fraction.
SHORT_PATIENCE = 0.5
#: Until they have gained, their wait grows as the square of the duration, from the first fraction
#: to the whole at the second, non-dimensional duration. On planted transfers every first gain came
#: within a third of that wait.
LEAST_PATIENCE, PATIENT_DURATION = 0.3, 16.0
#: A thorough search lists this many families if it can, and a pygmo population gets no more.
LISTED_FAMILIES = 8
#: For each effort, how often a mission's best route is scanned.
MISSION_ROUNDS = {"quick": 0, "normal": 1, "thorough": 7}
#: The factor on a search's work for each effort. It grows too with the radians beyond this many.
WORK_FACTORS = {"quick": 0.25, "normal": 1.0, "thorough": 10.0}
USUAL_RADIANS = 300.0
#: Where splines do not serve, so many of a global search's best routes get an exact descent.
EXACT_GUESSES = 48
#: With flybys, it grows with the legs beyond this many.
USUAL_LEGS = 4


class Methods(NamedTuple):
    """The parts of a plan that differ between least fuel and least time."""

    averaged_extremal: Callable[[ScaledProblem, Monitor], Shot | None]
    averaged_seed: Callable[[Search, Shot], Seed]
    partial_spirals: Callable[..., None]
    #: How a point of a sweep tries its few guesses.
    try_briefly: Callable[[Search, Sequence[InitialGuess]], None]


_FOR_FUEL = Methods(least_fuel_extremal, least_fuel_seed, seed_for_fuel, Search.try_guesses_briefly)
# No route is out of reach if it may take any time, so each gets a full try.
_FOR_TIME = Methods(least_time_extremal, least_time_seed, seed_for_time, Search.try_guesses)


def _unless(*objections: tuple[object, str]) -> str:
    """The first reason whose condition is true."""
    return next((reason for condition, reason in objections if condition), "")


class Planner:
    """The steps that suit one transfer. Each `from_` method plans for one kind of start."""

    def __init__(self, structure: Structure) -> None:
        s = self._structure = structure
        self._effort = s.transfer.solver.effort
        self.methods = _FOR_TIME if s.is_minimum_time else _FOR_FUEL
        # Each of these pairs a condition with the reason that it gives for declining a step.
        budget, objective = s.problem.boundary.space.budget, s.transfer.objective
        self._for_time = objective != "fuel", f"the objective is {objective}"
        self._for_fuel = not s.is_minimum_time, f"the objective is {objective}"
        self._moving_mass = budget.moves, "a mass at its boundary is free"
        self._not_for_mass = not budget.is_objective, f"the objective is {objective}"
        self._payload = budget.has_payload, "a payload curve limits the mass"
        self._unbounded = s.transfer.is_open_ended, "the duration has no bounds"
        self._mission = s.is_mission, "the flight has encounters"
        self._no_mission = not s.is_mission, "the flight has no encounters"
        self._few_routes = not s.has_many_routes, "its routes differ only in their revolutions"
        not_cartesian = not s.problem.model.is_cartesian, "its coordinates are not Cartesian"
        self._no_splines = _unless(
            self._for_time, self._mission, self._few_routes, not_cartesian, self._moving_mass
        )

        # Free ends give many minima of nearly the same cost, so only the closest are finished.
        contending = CLOSE if s.has_drawn_design else CONTENDING
        contending = contending if objective == "fuel" else math.inf
        drawn = MissionStarts if s.is_mission else DesignStarts

        def source(search: Search) -> GuessSource:
            is_drawn = s.is_mission or s.has_drawn_design
            return drawn(search, s.estimate) if is_drawn else Starts.of(search)

        self._starts = ColdStarts(source, BEST_ROUTES if s.is_keplerian else math.inf)
        has_choices, stages = s.problem.boundary.space.has_choices, s.transfer.solver.stages
        legs = len(s.transfer.encounters) + 1
        self.policy = Policy(
            design=s.problem.boundary.design,
            work_factor=WORK_FACTORS[self._effort]
            * max(1.0, s.radians / USUAL_RADIANS, s.has_flybys * legs / USUAL_LEGS),
            objective=LeastTime()
            if s.is_minimum_time
            else GreatestMass()
            if budget.is_objective
            else LeastFuel(),
            contending=contending,
            frozen_excess=FROZEN_EXCESS if has_choices else 1.0,
            uses_splines=not self._no_splines,
            trusts_estimates=not (self._no_splines or stages),
            has_drawn_design=s.has_drawn_design,
            is_constrained=s.is_constrained,
        )

    def seeders(self) -> list[Step]:
        """The steps that propose routes when there is no guess, in order."""
        s, starts = self._structure, self._starts
        not_partial = _unless(
            (not s.is_partial_spiral, "it is not a spiral at one end only"), self._moving_mass
        )
        short = self._no_splines or _unless(
            (not s.is_long, "the flight is short"), (s.is_spiral, "it is a spiral")
        )
        is_by_fuel = s.is_minimum_time and s.has_many_routes and not s.is_mission
        planned = partial(start_within_reach, starts=starts) if is_by_fuel else starts.try_planned
        return [
            *self._averaging(),
            Step(
                "two spirals",
                partial(seed_two_spirals, structure=s),
                _unless(
                    self._for_time,
                    (s.transfer.revolutions, "its revolutions are given"),
                    (not s.planet_and_satellite, "it does not spiral about two bodies"),
                ),
                prepare=partial(prepare_averaging, s),
            ),
            Step(
                "partial spirals",
                partial(self.methods.partial_spirals, structure=s),
                not_partial,
                prepare=partial(prepare_partial_spirals, s),
            ),
            Step(
                "escape or capture",
                self._escape,
                _unless((not s.is_escape, "it does not spiral to or from an open orbit")),
            ),
            self._simpler_model(),
            self._sketches(),
            Step(
                "screening on splines",
                starts.screen_as_splines,
                short,
                prepare=partial(prepare_splines, s),
            ),
            Step("planned starts", planned),
            Step("random starts", starts.try_random, _unless((is_by_fuel, "the search for fuel makes them"))),
        ]

    def improvers(self, effort: str) -> list[Step]:
        """The steps that look for better routes near those of the seeders, in order."""
        s, starts = self._structure, self._starts
        for_time, one_leg = _unless(self._for_time), _unless(self._for_time, self._mission)
        unconstrained = for_time or _unless((not s.is_constrained, "it has no path constraints"))
        fixed = one_leg or _unless((not s.has_drawn_design, "no end or time is free"))
        many_routes = one_leg or _unless((s.has_many_routes, "populations do that"))
        no_mission = for_time or _unless(self._no_mission)
        rounds = MISSION_ROUNDS[effort]
        no_mission = no_mission or _unless((not rounds, "the effort is quick"))
        return [
            Step(
                "continuation from the unconstrained optimum",
                continuation.from_unconstrained,
                unconstrained,
            ),
            Step("one leg after another", solve_leg_by_leg, for_time or _unless(self._no_mission)),
            Step("continuation from lower thrust", continuation.from_lower_thrust, for_time),
            Step("continuation from higher thrust", continuation.from_higher_thrust, for_time),
            Step("scan of the design variables", self._scan_design, fixed),
            Step("continuation from either side of the thrust", _from_either_side, many_routes),
            Step(
                "scan of the mission's dates",
                partial(scan_mission, starts=starts, rounds=rounds),
                no_mission,
            ),
            Step(
                "least fuel in less time",
                partial(seek_by_fuel, searched=partial(searched_briefly, effort)),
                _unless(self._for_fuel, self._mission, self._few_routes),
            ),
            Step(
                "least fuel at a greater mass",
                partial(seek_at_fixed_masses, searched=partial(searched_briefly, effort)),
                _unless(self._not_for_mass, self._mission, self._few_routes, self._payload),
            ),
            Step(
                "starts at other durations",
                partial(start_at_other_durations, starts=starts),
                _unless(self._for_fuel),
            ),
            Step(
                "populations",
                partial(self._populations, effort=effort),
                one_leg or self._too_varied(effort),
            ),
        ]

    def from_nothing(self, effort: str | None = None, is_fallback: bool = False) -> list[Stage]:
        """The seeders, and then the improvers."""
        s, effort = self._structure, effort or self._effort
        is_unscanned = s.is_mission and not MISSION_ROUNDS[effort]
        # The fastest of many routes may be open to few starts, and no population confirms it.
        is_unwitnessed = s.has_many_routes and s.transfer.objective != "fuel"
        may_settle = not (is_unscanned or is_unwitnessed)
        return [Stage(self.seeders(), is_fallback, self.improvers(effort), may_settle)]

    def from_solution(self, guess: Solution) -> list[Stage]:
        """A warm start refines the guess's route, and looks for no other unless that fails."""
        if resumed := seeders.warm.resuming(guess, self._structure.transfer, self.from_solution):
            return resumed
        is_alike = guess.transfer.objective == self._structure.transfer.objective
        to_beat, for_time = cost_of(guess) if is_alike else math.inf, _unless(self._for_time)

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
        continued = Step("continuation of the guess's burns", burns, _unless(self._for_time))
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
        better = _unless((falls_back, "a search from nothing does better"), self._mission)
        steps = [
            Step("correction of the costates", flown.correct, _unless(self._for_time)),
            Step("the costates' flight", flown.try_flight),
            Step("the costates' flight, retimed", flown.try_retimed, better),
            Step("second-order sweep", flown.try_second_order, better or _unless(self._for_time)),
        ]
        return self._until_solved(steps, falls_back)

    def from_nodes(self, iterate: Iterate, falls_back: bool) -> list[Stage]:
        correct = partial(correct_nodes, iterate=iterate)
        steps = [
            Step("correction of the nodes", correct, _unless(self._for_time)),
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
        no_mission = _unless(self._no_mission)
        steps = [
            Step("new starts", self._starts.try_again, no_mission, is_optional=False),
            Step(
                "more generations",
                populations,
                _unless(self._for_time, self._mission),
                is_optional=False,
            ),
        ]
        return [*self.from_guesses(routes), *self.from_nothing("quick", True), Stage(steps)]

    def spare_time(self, spend: Callable[[Search], str | None]) -> Stage:
        """The step that applies a lower bound on the least time, whatever has found the flight."""
        declined = _unless(self._for_fuel, self._unbounded)
        return Stage([Step("least fuel at the least duration", spend, declined, is_optional=False)])

    def diagnoses(self) -> Stage:
        """The steps that explain a failure. They may still find a solution."""
        steps = [
            Step("search for the least thrust", explain_shortage, _unless(self._for_time)),
            Step(
                "search beyond the duration",
                explain_lateness,
                _unless(self._for_fuel, self._unbounded),
            ),
        ]
        return Stage(steps, is_fallback=True)

    def _averaging(self) -> list[Step]:
        s = self._structure
        declined = _unless(
            self._mission, (not s.is_spiral, "one body does not rule many revolutions")
        )
        if not _unless(self._not_for_mass, self._payload):
            searched = partial(searched_briefly, self._effort)

            def heaviest(search: Search) -> str | None:
                return seed_heaviest_spiral(
                    search, partial(_averaged_days, search.monitor), searched
                )

            return [
                Step("orbit averaging", heaviest, declined, prepare=partial(prepare_averaging, s))
            ]
        declined = declined or _unless(self._moving_mass)
        # A thorough search tries other starts too, unless the revolutions are too many for them.
        usual = SURE_TIMED_REVOLUTIONS if s.is_minimum_time else SURE_REVOLUTIONS
        sure_revolutions = HELD_TURNS if self._effort == "thorough" else usual
        extremal, seed_of = self.methods.averaged_extremal, self.methods.averaged_seed

        def average(search: Search) -> None:
            assert s.in_elements is not None
            sure = sure_revolutions if s.end_orbits and s.end_orbits.are_undisturbed else math.inf
            seed_from_average(search, s.in_elements, extremal, seed_of, sure)

        return [
            Step("orbit averaging", average, declined, prepare=partial(prepare_averaging, s)),
            Step("averaged least time", rule_out_short_spiral, declined or _unless(self._for_time)),
        ]

    def _sketches(self) -> Step:
        s, name = self._structure, "sketches of the flybys"
        if not s.has_flybys:
            return Step(name, lambda _: None, "the flight has no flybys")
        declined = _unless((s.has_several_bodies, "several bodies pull on the flight"))
        declined = declined or seeders.flybys.objection(s.transfer, s.problem)
        survey = partial(self._sketch_starts.survey, effort=self._effort)
        return Step(name, survey, declined, prepare=seeders.flybys.compile_beam)

    @cached_property
    def _sketch_starts(self) -> Any:
        """Its module is imported only now, since most transfers never need it."""
        return seeders.flybys.SketchStarts()

    def _simpler_model(self) -> Step:
        seed = partial(seeders.simpler_model.seed, searcher=_routes_of)
        return Step(
            "routes of the simpler model", seed, seeders.simpler_model.objection(self._structure)
        )

    def _escape(self, search: Search) -> None:
        s = self._structure
        assert s.end_orbits
        is_wound = s.end_orbits.revolutions.max() >= LEAST_AVERAGED_REVOLUTIONS
        seed_escape(search, s.end_orbits)
        if is_wound and search.archive.is_solved and not s.has_many_routes:
            self._starts.dismiss(search, "a tangential spiral has arrived")

    def _until_solved(self, steps: list[Step], falls_back: bool) -> list[Stage]:
        last_resort = self.from_nothing(is_fallback=True) if falls_back else []
        return [*(Stage([step], is_fallback=True) for step in steps), *last_resort]

    def _scan_design(self, search: Search) -> str | None:
        if self.policy.uses_splines and not search.is_easy:
            return "populations do that for a route that has stood for a while"
        drawn = np.flatnonzero(search.problem.boundary.space.is_drawn).tolist()
        return continuation.scan_design(search, drawn)

    def _too_varied(self, effort: str) -> str:
        """About one body, routes differ in revolutions and design, which no move changes."""
        s = self._structure
        is_needless = not s.has_many_routes and (s.has_drawn_design or s.winding.decides_the_route)
        return _unless((is_needless and effort != "thorough", self._few_routes[1]))

    def _populations(self, search: Search, effort: str) -> str | None:
        is_thorough = effort == "thorough"
        if search.is_easy and search.starts_agree and not is_thorough:
            return _STARTS_AGREE
        families = LISTED_FAMILIES * is_thorough
        return improve_by_populations(search, EFFORTS[effort], self._patience, families)

    @property
    def _patience(self) -> Patience:
        s = self._structure
        by_duration = (s.problem.boundary.duration / PATIENT_DURATION) ** 2
        after_gain = FREE_DURATION_PATIENCE**s.has_free_duration * SHORT_PATIENCE ** (not s.is_long)
        return Patience(float(np.clip(by_duration, LEAST_PATIENCE, 1.0)), after_gain)


_STARTS_AGREE = "the starts agree on the best route"


def searched_briefly(effort: str, search: Search, transfer: Transfer) -> Search:
    """Search another transfer from nothing, with less effort than this search's."""
    transfer = transfer.replace(effort="normal" if effort == "thorough" else "quick")
    planner = Planner(classify(transfer))
    other = Search(transfer, planner.policy, search.rng, search.monitor, search.mapper)
    run_plan(other, planner.from_nothing())
    return other


def _routes_of(transfer: Transfer, monitor: Monitor, mapper: Mapper) -> list[Solution]:
    """Search a transfer from nothing, with random numbers that depend on its seed alone."""
    planner, rng = Planner(classify(transfer)), np.random.default_rng(transfer.solver.seed)
    other = Search(transfer, planner.policy, rng, monitor, mapper)
    run_plan(other, planner.from_nothing())
    return [family.solution for family in other.archive.families]


def _averaged_days(monitor: Monitor, timed: Transfer) -> float | None:
    problem = classify(timed).in_elements
    fastest = problem and averaged_optimum(problem, monitor, least_time_extremal)
    return fastest.problem.boundary.duration_days if fastest else None


def _from_either_side(search: Search) -> str | None:
    return _STARTS_AGREE if search.is_easy else continuation.from_either_side(search)
