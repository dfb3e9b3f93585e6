"""Seeking another objective by searches for least fuel, each at a fixed mass or duration."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, MASS, PENALTY_WEIGHTS, STATES, THRUST
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.problem.formulation import MassLimit
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._problem.mass.budget import MASS_RANGE
from pddp_toolkit._problem.scenario.design_space import DURATION_NAME
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.guesses.initial_guess import joined
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.search.archive import AGREEMENT
from pddp_toolkit._solver.search.finish import Seed, as_it_is
from pddp_toolkit._solver.search.state import Search

Searcher = Callable[[Search, Transfer], Search]
#: A spiral is flown at these fractions below its averaged greatest mass, until one converges.
SPIRAL_MARGINS = (0.002, 0.01, 0.04)
#: The averaged greatest mass is found within this many rounds, and to the first of those margins.
SPIRAL_ROUNDS = 4


def seek_at_fixed_masses(search: Search, searched: Searcher) -> None:
    """Search for least fuel just above the greatest mass so far, and load its cheapest routes."""
    archive, best_cost = search.archive, np.inf
    while True:
        mass = (1 + 2 * AGREEMENT) / archive.best_cost if archive.is_solved else 1.0
        flights = searched(
            search, _at_mass(search.transfer, mass)
        ).archive.candidates.best_flights()
        best_cost = archive.best_cost
        search.try_guesses(
            [
                joined([each], []).at(_design_at(search.problem, each.problem, mass))
                for each in flights
            ]
        )
        if not archive.best_cost < (1 - 2 * AGREEMENT) * best_cost:
            break


def seed_heaviest_spiral(
    search: Search, least_days: Callable[[Transfer], float | None], searched: Searcher
) -> str | None:
    """An averaged spiral's least time is nearly proportional to its mass, and so gives that."""
    transfer, mass = search.transfer, 1.0
    for _ in range(SPIRAL_ROUNDS):
        try:
            timed = _at_mass(transfer, mass).replace(
                objective="time", duration_days=transfer.duration_days
            )
        except InputError as error:
            return f"its least time cannot be sought, since {error}"
        if not (days := least_days(timed)):
            return "the averaged problem was not solved"
        mass *= transfer.duration_days / days
        if abs(days / transfer.duration_days - 1) < SPIRAL_MARGINS[0]:
            break
    for margin in SPIRAL_MARGINS:
        if iterate := _cheapest_at_mass(search, (1 - margin) * mass, searched):
            search.try_seeds([Seed(iterate, as_it_is, "done")])
        if search.archive.is_solved:
            search.conclusion = "the spiral is flown close to its averaged greatest mass"
            break
    return None


def ease_spiral(
    search: Search, best: Solution, limits: list[MassLimit], searched: Searcher
) -> None:
    """Give a spiral more time or less mass until its least fuel keeps the limits.

    This is the secant method in the logarithm of that factor. Each flight joins the archive.
    """
    transfer, boundary = search.transfer, best._iterate.problem.boundary

    def excess(iterate: Iterate) -> float:
        allowed = min(
            each.share * iterate.problem.boundary.initial_mass + each.bound for each in limits
        )
        return 1 - allowed / iterate.all_propellant + SPIRAL_MARGINS[0] / 2

    longest = (transfer.span_days - transfer.window_days) / best.duration_days
    most = math.log(longest if transfer.objective == "time" else MASS_RANGE)
    last_ease, last_excess = 0.0, excess(best._iterate)
    ease = min(last_excess, most)
    for _ in range(2 * SPIRAL_ROUNDS):
        if transfer.objective == "time":
            iterate = _slower(search, best.duration_days * math.exp(ease), searched)
        else:
            iterate = _cheapest_at_mass(search, boundary.initial_mass / math.exp(ease), searched)
        if iterate is None:
            break
        search.try_seeds([Seed(iterate, as_it_is, "done")])
        slope = (excess(iterate) - last_excess) / (ease - last_ease)
        last_ease, last_excess = ease, excess(iterate)
        if abs(last_excess) < SPIRAL_MARGINS[0] / 2 or not slope < 0:
            break
        if (
            ease := float(np.clip(ease - last_excess / slope, ease / 2, min(ease + 1, most)))
        ) == last_ease:
            break


def _slower(search: Search, days: float, searched: Searcher) -> Iterate | None:
    for_fuel = search.transfer.replace(objective="fuel", duration_days=days)
    if not (found := searched(search, for_fuel).archive.best):
        return None
    space, values = search.problem.boundary.space, found.design | {DURATION_NAME: days}
    problem = search.problem.at(space.within_bounds(space.changed(space.nominal, values)))
    return replace(
        found._iterate, problem=problem.posed(**found._iterate.problem.formulation._asdict())
    )


def _cheapest_at_mass(search: Search, mass: float, searched: Searcher) -> Iterate | None:
    found = searched(search, _at_mass(search.transfer, mass)).archive.best
    return _restated(found._iterate, search.problem, mass) if found else None


def _at_mass(transfer: Transfer, mass: float) -> Transfer:
    return transfer.replace(objective="fuel", mass_kg=mass * transfer.spacecraft.mass_kg)


def _design_at(problem: ScaledProblem, fixed: ScaledProblem, mass: float) -> np.ndarray:
    space = problem.boundary.space
    design = space.changed(space.nominal, fixed.boundary.space.named(fixed.boundary.design))
    design[space.mass_index] = space.nominal[space.mass_index] * (
        1 / mass if space.budget.scales_thrust else mass
    )
    return space.within_bounds(design)


def _restated(fixed: Iterate, nominal: ScaledProblem, mass: float) -> Iterate:
    """Change the unit of mass. The cost scales with it, and so does each costate but λm."""
    problem = nominal.at(_design_at(nominal, fixed.problem, mass))
    problem = problem.posed(**fixed.problem.formulation._asdict())
    nodes, params, scales = fixed.nodes.copy(), fixed.params.copy(), np.ones(CANONICAL)
    scales[MASS : STATES + MASS] = mass
    nodes[:, :CANONICAL] *= scales
    params[THRUST] = problem.thrust
    params[PENALTY_WEIGHTS] *= mass
    gains = None if fixed.gains is None else scales[STATES:, None] * fixed.gains / scales[:STATES]
    return replace(fixed, problem=problem, params=params, nodes=nodes, ends=None, gains=gains)
