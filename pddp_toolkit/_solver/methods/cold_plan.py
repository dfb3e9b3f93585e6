"""The plan of a search that has no guess, from the structure of its transfer.

Only this module and `planning` choose between regimes. To add a seeder or an improver, write a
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
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.improvers import continuation
from pddp_toolkit._solver.improvers.fixed_masses import seed_heaviest_spiral, seek_at_fixed_masses
from pddp_toolkit._solver.improvers.legs import solve_leg_by_leg
from pddp_toolkit._solver.improvers.populations import (
    EFFORTS,
    improve_by_populations,
)
from pddp_toolkit._solver.improvers.repeats import (
    scan_mission,
    seek_by_fuel,
    start_at_other_durations,
    start_within_reach,
)
from pddp_toolkit._solver.methods.policies import patience_for, policy_for
from pddp_toolkit._solver.methods.preparation import (
    prepare_averaging,
    prepare_partial_spirals,
    prepare_splines,
)
from pddp_toolkit._solver.methods.thrust_shortage import (
    rule_out_short_spiral,
)
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.search.archive import BEST_ROUTES
from pddp_toolkit._solver.search.driver import run_plan
from pddp_toolkit._solver.search.finish import Seed
from pddp_toolkit._solver.search.plan import Stage, Step, unless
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
from pddp_toolkit._solver.seeders.escapes import seed_escape
from pddp_toolkit._solver.seeders.free_ends import DesignStarts
from pddp_toolkit._solver.seeders.missions import MissionStarts
from pddp_toolkit._solver.seeders.partial_spirals import seed_for_fuel, seed_for_time
from pddp_toolkit._solver.seeders.two_spirals import seed_two_spirals

#: A thorough search lists this many families if it can, and a pygmo population gets no more.
LISTED_FAMILIES = 8
#: For each effort, how often a mission's best route is scanned.
MISSION_ROUNDS = {"quick": 0, "normal": 1, "thorough": 7}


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


class ColdPlanner:
    """The seeders and the improvers that suit one transfer."""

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
        self._no_splines = unless(
            self._for_time, self._mission, self._few_routes, not_cartesian, self._moving_mass
        )

        drawn = MissionStarts if s.is_mission else DesignStarts

        def source(search: Search) -> GuessSource:
            is_drawn = s.is_mission or s.has_drawn_design
            return drawn(search, s.estimate) if is_drawn else Starts.of(search)

        self._starts = ColdStarts(source, BEST_ROUTES if s.is_keplerian else math.inf)
        self.policy = policy_for(s, uses_splines=not self._no_splines)

    def seeders(self) -> list[Step]:
        """The steps that propose routes when there is no guess, in order."""
        s, starts = self._structure, self._starts
        not_partial = unless(
            (not s.is_partial_spiral, "it is not a spiral at one end only"), self._moving_mass
        )
        short = self._no_splines or unless(
            (not s.is_long, "the flight is short"), (s.is_spiral, "it is a spiral")
        )
        is_by_fuel = s.is_minimum_time and s.has_many_routes and not s.is_mission
        planned = partial(start_within_reach, starts=starts) if is_by_fuel else starts.try_planned
        return [
            *self._averaging(),
            Step(
                "two spirals",
                partial(seed_two_spirals, structure=s),
                unless(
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
                unless((not s.is_escape, "it does not spiral to or from an open orbit")),
            ),
            self._simpler_model(),
            self._sketches(),
            Step(
                "screening on splines",
                starts.screen_as_splines,
                short,
                prepare=partial(prepare_splines, s),
            ),
            self._spirals_alone(),
            Step("planned starts", planned),
            Step(
                "random starts",
                starts.try_random,
                unless((is_by_fuel, "the search for fuel makes them")),
            ),
        ]

    def improvers(self, effort: str) -> list[Step]:
        """The steps that look for better routes near those of the seeders, in order."""
        s, starts = self._structure, self._starts
        for_time, one_leg = unless(self._for_time), unless(self._for_time, self._mission)
        unconstrained = for_time or unless((not s.is_constrained, "it has no path constraints"))
        fixed = one_leg or unless((not s.has_drawn_design, "no end or time is free"))
        many_routes = one_leg or unless((s.has_many_routes, "populations do that"))
        no_mission = for_time or unless(self._no_mission)
        rounds = MISSION_ROUNDS[effort]
        no_mission = no_mission or unless((not rounds, "the effort is quick"))
        return [
            Step(
                "continuation from the unconstrained optimum",
                continuation.from_unconstrained,
                unconstrained,
            ),
            Step("one leg after another", solve_leg_by_leg, for_time or unless(self._no_mission)),
            Step(
                "continuation from lower thrust",
                partial(continuation.from_lower_thrust, is_strong=s.has_strong_engine),
                for_time,
            ),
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
                unless(self._for_fuel, self._mission, self._few_routes),
            ),
            Step(
                "least fuel at a greater mass",
                partial(seek_at_fixed_masses, searched=partial(searched_briefly, effort)),
                unless(self._not_for_mass, self._mission, self._few_routes, self._payload),
            ),
            Step(
                "starts at other durations",
                partial(start_at_other_durations, starts=starts),
                unless(self._for_fuel),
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

    def _averaging(self) -> list[Step]:
        s = self._structure
        declined = unless(
            self._mission, (not s.is_spiral, "one body does not rule many revolutions")
        )
        if not unless(self._not_for_mass, self._payload):
            searched = partial(searched_briefly, self._effort)

            def heaviest(search: Search) -> str | None:
                return seed_heaviest_spiral(
                    search, partial(_averaged_days, search.monitor), searched
                )

            return [
                Step("orbit averaging", heaviest, declined, prepare=partial(prepare_averaging, s))
            ]
        declined = declined or unless(self._moving_mass)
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
            Step("averaged least time", rule_out_short_spiral, declined or unless(self._for_time)),
        ]

    def _spirals_alone(self) -> Step:
        s = self._structure
        declined = unless(
            (not s.is_keplerian, "it is not a plain flight about one body"),
            (s.has_strong_engine, "the engine is strong"),
            (self._effort == "thorough", "the effort is thorough"),
        )
        declined = declined or unless((s.winding.is_known, "the planned starts begin with them"))
        return Step("spirals alone", self._starts.try_spirals, declined)

    def _sketches(self) -> Step:
        s, name = self._structure, "sketches of the flybys"
        if not s.has_flybys:
            return Step(name, lambda _: None, "the flight has no flybys")
        declined = unless((s.has_several_bodies, "several bodies pull on the flight"))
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

    def _scan_design(self, search: Search) -> str | None:
        if self.policy.uses_splines and not search.is_easy:
            return "populations do that for a route that has stood for a while"
        drawn = np.flatnonzero(search.problem.boundary.space.is_drawn).tolist()
        return continuation.scan_design(search, drawn)

    def _too_varied(self, effort: str) -> str:
        """About one body, routes differ in revolutions and design, which no move changes."""
        s = self._structure
        is_needless = not s.has_many_routes and (s.has_drawn_design or s.winding.decides_the_route)
        return unless((is_needless and effort != "thorough", self._few_routes[1]))

    def _populations(self, search: Search, effort: str) -> str | None:
        is_thorough = effort == "thorough"
        if search.is_easy and search.starts_agree and not is_thorough:
            return _STARTS_AGREE
        families = LISTED_FAMILIES * is_thorough
        return improve_by_populations(
            search, EFFORTS[effort], patience_for(self._structure), families
        )


_STARTS_AGREE = "the starts agree on the best route"


def searched_briefly(effort: str, search: Search, transfer: Transfer) -> Search:
    """Search another transfer from nothing, with less effort than this search's."""
    transfer = transfer.replace(effort="normal" if effort == "thorough" else "quick")
    planner = ColdPlanner(classify(transfer))
    other = Search(transfer, planner.policy, search.rng, search.monitor, search.mapper)
    run_plan(other, planner.from_nothing())
    return other


def _routes_of(transfer: Transfer, monitor: Monitor, mapper: Mapper) -> list[Solution]:
    """Search a transfer from nothing, with random numbers that depend on its seed alone."""
    planner, rng = ColdPlanner(classify(transfer)), np.random.default_rng(transfer.solver.seed)
    other = Search(transfer, planner.policy, rng, monitor, mapper)
    run_plan(other, planner.from_nothing())
    return [family.solution for family in other.archive.families]


def _averaged_days(monitor: Monitor, timed: Transfer) -> float | None:
    problem = classify(timed).in_elements
    fastest = problem and averaged_optimum(problem, monitor, least_time_extremal)
    return fastest.problem.boundary.duration_days if fastest else None


def _from_either_side(search: Search) -> str | None:
    return _STARTS_AGREE if search.is_easy else continuation.from_either_side(search)
