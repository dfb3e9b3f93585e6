"""The `auto` method: classify a transfer, plan its search, run the plan, and report the outcome."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._problem.scenario.design_space import DURATION_NAME
from pddp_toolkit._problem.scenario.restated_plugins import same_ends
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.flyable.least_arcs import apply_least_arcs, without_least_arcs
from pddp_toolkit._solver.methods.cold_plan import searched_briefly
from pddp_toolkit._solver.methods.diagnosis import advice, coasting_iterate, forbidden_end
from pddp_toolkit._solver.methods.mass_limits import apply_limits, without_limits
from pddp_toolkit._solver.methods.planning import Planner
from pddp_toolkit._solver.monitor import STOP_MESSAGES, Monitor
from pddp_toolkit._solver.results.families import cost_of
from pddp_toolkit._solver.results.records import PlanStep, Status
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.results.verdict import verify
from pddp_toolkit._solver.search.driver import run_plan
from pddp_toolkit._solver.search.finish import Seed, as_it_is
from pddp_toolkit._solver.search.plan import Stage
from pddp_toolkit._solver.search.state import Mapper, Search
from pddp_toolkit._solver.search.structure import classify
from pddp_toolkit._solver.seeders.costates import FlownCostates

#: It chooses one of a planner's plans, as `Planner.from_nothing` does.
PlanChoice: TypeAlias = Callable[[Planner], list[Stage]]


def solve_auto(
    transfer: Transfer,
    rng: np.random.Generator,
    monitor: Monitor,
    choice: PlanChoice = Planner.from_nothing,
    mapper: Mapper = map,
) -> Solution:
    """The best solution with its families; or else the best attempt, and why it fails."""
    if reason := forbidden_end(transfer, scaled_problem(transfer)):
        return _failed(transfer, monitor, ("infeasible", reason))
    search, plan = _searched(transfer, rng, monitor, choice, mapper, explains=True)
    stopped = monitor.status
    if families := search.archive.families:
        best = families[0].solution
        message = f"{best.message} {STOP_MESSAGES[stopped]}" if stopped else best.message
        return replace(
            best, message=message, families=families, certainty=search.certainty, plan=plan
        )
    failure = (stopped, STOP_MESSAGES[stopped]) if stopped else search.failure
    return replace(
        _failed(transfer, monitor, failure or ("not_converged", advice(search))), plan=plan
    )


def best_or_none(
    transfer: Transfer, rng: np.random.Generator, monitor: Monitor, choice: PlanChoice
) -> Solution | None:
    """The same, where a failure needs neither a reason nor a best attempt."""
    if forbidden_end(transfer, scaled_problem(transfer)):
        return None
    return _searched(transfer, rng, monitor, choice, map, explains=False)[0].archive.best


def from_costates(
    problem: ScaledProblem, costates: np.ndarray, params: np.ndarray | None, falls_back: bool
) -> PlanChoice:
    """The plan that starts from costates on even stages; with `falls_back`, then from nothing."""
    if not problem.boundary.has_finite_ends:
        return lambda planner: planner.from_nothing() if falls_back else []
    flown_with = problem.params() if params is None else params
    return lambda it: it.from_costates(FlownCostates(problem, flown_with, costates), falls_back)


def _searched(
    transfer: Transfer,
    rng: np.random.Generator,
    monitor: Monitor,
    choice: PlanChoice,
    mapper: Mapper,
    explains: bool,
) -> tuple[Search, tuple[PlanStep, ...]]:
    if (free := without_least_arcs(transfer)) is not transfer:
        search, plan = _searched(free, rng, monitor, choice, mapper, explains)
        return search, plan + apply_least_arcs(search, transfer, partial(_nearby, search))
    unlimited = without_limits(transfer)
    planner = Planner(classify(unlimited))
    search = Search(unlimited, planner.policy, rng, monitor, mapper)
    stages = [*choice(planner), planner.spare_time(_spend_spare_time)]
    plan = run_plan(search, stages + [planner.diagnoses()] * explains)
    if unlimited is not transfer:
        plan += apply_limits(search, transfer, partial(searched_briefly, transfer.solver.effort))
    return search, plan


def _nearby(search: Search, transfer: Transfer, guess: Solution) -> Solution | None:
    choice = partial(Planner.from_nearby, guess=guess)
    return best_or_none(transfer, search.rng, search.monitor, choice)


def _spend_spare_time(search: Search) -> str | None:
    """If a flight is faster than is allowed, find the cheapest one of the least duration."""
    archive, transfer = search.archive, search.transfer
    if not archive.too_fast:
        return "no flight is faster than the scenario allows"
    least_days, fastest = transfer._schedule.durations_days[0], min(archive.too_fast, key=cost_of)
    for_fuel = transfer.replace(objective="fuel", duration_days=least_days, **same_ends(transfer))
    choice = partial(Planner.from_solution, guess=fastest)
    slower, _ = _searched(for_fuel, search.rng, search.monitor, choice, search.mapper, False)
    if cheapest := slower.archive.best:
        problem, values = scaled_problem(transfer), cheapest.design | {DURATION_NAME: least_days}
        problem = problem.at(problem.boundary.space.changed(problem.boundary.design, values))
        (verdict,) = search.try_seeds(
            [Seed(replace(cheapest._iterate, problem=problem), as_it_is, "done")]
        )
        # No flight can be faster than the bound.
        search.certainty = "settled" if verdict and verdict.converged else search.certainty
    return None


def _failed(transfer: Transfer, monitor: Monitor, failure: tuple[Status, str]) -> Solution:
    attempt = monitor.best_attempt or coasting_iterate(scaled_problem(transfer))
    return verify(transfer, attempt, "auto", failure=failure)
