"""A limit on the tank or the dry mass, which is applied once the search without it has ended.

If the best flight keeps the limit, nothing remains to do. Otherwise the best routes are optimised
again under its augmented Lagrangian, and only the flights that keep it are reported.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.analysis.mass_costs import propellant_price
from pddp_toolkit._flight.problem.formulation import MassLimit
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.homotopy.local_solve import minimise_energy, reduce_smoothing
from pddp_toolkit._solver.homotopy.warm_start import guess_from_solution
from pddp_toolkit._solver.improvers.fixed_masses import Searcher, ease_spiral
from pddp_toolkit._solver.parameters.design_optimisation import SMOOTH_GOAL, optimise_design
from pddp_toolkit._solver.results.families import cost_of
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.records import PlanStep
from pddp_toolkit._solver.results.solution import Family, Solution
from pddp_toolkit._solver.search.archive import BEST_ROUTES, Archive
from pddp_toolkit._solver.search.candidate import Candidate
from pddp_toolkit._solver.search.driver import run_plan
from pddp_toolkit._solver.search.finish import Finisher, Seed
from pddp_toolkit._solver.search.plan import Stage, Step
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._trajectory.masses import flown_masses, limit_faults, limits_that_can_bind

#: The weight of the objective is raised by this factor, so that only the limit holds it back.
PRESSING = 100.0
#: A relative excess x of propellant costs ½ x² times this multiple of the objective (empirical).
STIFFNESS = 100.0
#: The fractions of the propellant that are reserved for the last polish, in successive attempts.
MARGINS = (1e-4, 2e-3, 2e-2)


def without_limits(transfer: Transfer) -> Transfer:
    craft = transfer.spacecraft
    is_limited = craft.tank_kg or craft.dry_mass_kg
    return transfer.replace(tank_kg=None, dry_mass_kg=None) if is_limited else transfer


def apply_limits(search: Search, transfer: Transfer, searched: Searcher) -> tuple[PlanStep, ...]:
    """Leave in the search only solutions of the limited transfer, or else the cause of its failure.

    `searched` runs the searches for least fuel that this may need.
    """
    can_bind = bool(limits_that_can_bind(transfer))
    declined = "" if can_bind else "the greatest final mass is the best for it too"
    for_fuel: list[Solution] = []
    seek = partial(_seek, transfer, searched, for_fuel)
    step = Step("limit on the propellant", seek, declined, is_optional=False)
    plan, archive = run_plan(search, [Stage([step])]), search.archive
    kept = [
        Family(replace(family.solution, transfer=transfer), family.hits)
        for family in archive.found
        if not limit_faults(transfer, family.solution._flight)
    ]
    if archive.is_solved and not kept:
        nearest = min((each.solution for each in archive.found), key=partial(_excess_kg, transfer))
        search.monitor.best_attempt = nearest._iterate
        is_least = transfer.objective == "fuel" and not can_bind
        reason = failure_reason(transfer, for_fuel)
        search.failure = "infeasible" if is_least else "not_converged", reason
    search.archive = replace(archive, candidates=archive.candidates.emptied(), others=kept)
    return plan


def failure_reason(transfer: Transfer, for_fuel: list[Solution]) -> str:
    """Say that no flight keeps the limit. The verifier adds what the best attempt needs."""
    sentences = ["Flights arrive, but none that was found has so little propellant."]
    remedy = "Relax the limit, or allow more time."
    for cheapest in for_fuel:
        if _excess_kg(transfer, cheapest) <= 0:
            sentences = ["A flight keeps the limit, but could not be optimised for the objective."]
            remedy = 'Set objective = "fuel" to get that flight.'
        sentences.append(
            f"A search for least fuel spends {cheapest.propellant_kg:.7g} kg of "
            f"{cheapest.initial_mass_kg:.7g} kg, in {cheapest.duration_days:.6g} days."
        )
    sentences.append(remedy)
    if transfer.objective != "fuel":
        sentences.append(
            f'The result itself is an attempt at objective = "{transfer.objective}", which may '
            "spend far more than the least fuel."
        )
    return " ".join(sentences)


def _excess_kg(transfer: Transfer, solution: Solution) -> float:
    craft, masses = transfer.spacecraft, flown_masses(transfer, solution._flight)
    over_tank_kg = masses.propellant_kg - (craft.tank_kg or np.inf)
    return max(over_tank_kg, (craft.dry_mass_kg or 0.0) - masses.final_kg)


def _seek(
    transfer: Transfer, searched: Searcher, for_fuel: list[Solution], search: Search
) -> str | None:
    """Optimise routes under the limit. If a flight of least fuel is found, it joins `for_fuel`."""
    archive = search.archive
    if not (best := archive.best) or not limit_faults(transfer, best._flight):
        return "the best flight keeps it" if best else "no flight arrives"
    if best._iterate.problem.formulation.keeps_costate_jumps and transfer.objective != "fuel":
        ease_spiral(search, best, limits_that_can_bind(transfer), searched)
        return None
    routes = [each for each in archive.candidates if each.smooth]
    solved = sorted(
        (each for each in routes if each.solution), key=lambda each: cost_of(each.solution or best)
    )
    frugal = sorted(routes, key=lambda each: each.likely_propellant)
    chosen = dict.fromkeys([*solved[:BEST_ROUTES], *frugal[:1]])
    if not _try_routes(search, transfer, list(chosen) or _route_of(search, best)):
        cheapest = _cheapest(search, searched)
        for_fuel += [cheapest] if cheapest else []
        _try_routes(search, transfer, _route_of(search, cheapest))
    return None


def _cheapest(search: Search, searched: Searcher) -> Solution | None:
    """Search for least fuel, over every duration that the transfer allows."""
    transfer = search.transfer
    if transfer.objective == "fuel":
        return None
    days = transfer._schedule.durations_days[0], transfer.span_days - transfer.window_days
    try:
        for_fuel = transfer.replace(objective="fuel", duration_days=days)
    except InputError:
        # An arrival that is tabulated may not be known over all of those durations.
        return None
    return searched(search, for_fuel).archive.best


def _route_of(search: Search, solution: Solution | None) -> list[Candidate]:
    guess = solution and guess_from_solution(solution, search.transfer)
    if not (energy := guess and minimise_energy(search.problem, guess, search.monitor)):
        return []
    candidate = Candidate(energy)
    candidate.to_fuel(search.monitor, search.rng)
    return [candidate]


def _try_routes(search: Search, transfer: Transfer, routes: list[Candidate]) -> bool:
    archive: Archive = search.archive
    finisher = Finisher(transfer, search.monitor, archive, search.budget.for_one_route)
    seeds = [
        Seed(route.smooth, partial(_attempts, search, limit))
        for route, limit in product(routes, limits_that_can_bind(transfer))
        if route.smooth
    ]
    with search.budget.suspended():
        found = search.for_each(finisher.finish, seeds)
    return sum(map(archive.add, found)) > 0


def _attempts(
    search: Search, limit: MassLimit, smooth: Iterate, rng: np.random.Generator
) -> Iterator[Iterate | None]:
    formulation, propellant = smooth.problem.formulation, smooth.all_propellant
    problem = smooth.problem.posed(
        time_price=PRESSING * formulation.time_price, mass_price=PRESSING * formulation.mass_price
    )
    objective = problem.charge or propellant_price(smooth.params) * problem.boundary.initial_mass
    limit = limit._replace(stiffness=STIFFNESS * objective / propellant**2)
    iterate = replace(smooth, problem=problem.posed(mass_limit=limit))
    iterate = optimise_design(iterate, search.monitor, SMOOTH_GOAL)
    for margin in MARGINS:
        held = iterate.problem.formulation.mass_limit or limit
        held = held._replace(bound=limit.bound - margin * iterate.all_propellant)
        start = replace(iterate, problem=iterate.problem.posed(mass_limit=held))
        sharp = reduce_smoothing(start, search.transfer.solver, search.monitor, rng)
        if not sharp:
            return
        free = sharp.problem.posed(
            mass_limit=None, time_price=formulation.time_price, mass_price=formulation.mass_price
        )
        yield replace(sharp, problem=free)
        allowed = limit.share * sharp.problem.boundary.initial_mass + limit.bound
        if sharp.all_propellant - allowed > MARGINS[-1] * sharp.all_propellant:
            return
