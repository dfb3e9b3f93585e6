"""Solving a mission one leg after another, at the design of its cheapest route.

At a fixed design only the mass couples the legs. So a tour that is too tight for a continuation of
the whole can still be solved leg by leg, and the legs' extremals scaled into one.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    MASS,
    PENALTY_WEIGHTS,
    SMOOTHING,
    STATES,
)
from pddp_toolkit._problem.mass.budget import OFFSET, RATIO
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._solver.guesses.initial_guess import Arc, chained, phase_problems
from pddp_toolkit._solver.homotopy.enforcement import enforce_constraints
from pddp_toolkit._solver.homotopy.local_solve import (
    FINAL_SMOOTHING,
    WORKING_SMOOTHING,
    energy_to_fuel,
    minimise_energy,
    reduce_smoothing,
)
from pddp_toolkit._solver.homotopy.retreat import closed_patiently, sharpest_closed
from pddp_toolkit._solver.homotopy.thrust_continuation import follow_thrust
from pddp_toolkit._solver.homotopy.warm_start import nearest_extremal
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.search.finish import Seed
from pddp_toolkit._solver.search.state import Search

#: A kilogram is taken to be worth at least this fraction of one at the arrival.
LEAST_WORTH = 0.01
#: The factors on the thrust at which the legs are solved, since their dates are not yet the best.
THRUST_FACTORS = (1.0, 1.5, 3.0)


class _Leg(NamedTuple):
    #: The extremal of a unit mass, whose thrust is divided by the leg's first `mass`.
    iterate: Iterate
    mass: float


def solve_leg_by_leg(search: Search) -> str | None:
    """Join the legs; then free the design, from a stronger engine if some leg needs that."""
    if search.archive.is_solved or not (route := search.archive.candidates.cheapest):
        return "the whole mission has a solution, or no route at all"
    monitor, problem = search.monitor, route.energy.problem
    search.try_seeds([Seed(route.energy, partial(_joined, monitor, FINAL_SMOOTHING), "done")])
    held_cost = search.archive.best_cost
    for factor in THRUST_FACTORS if problem.moves_design or not search.archive.is_solved else ():
        energy = replace(route.energy, problem=problem.with_thrust(factor * problem.thrust))
        if joined := next(_joined(monitor, WORKING_SMOOTHING, energy, search.rng), None):
            smooth = nearest_extremal(joined, monitor)
            followed = smooth and follow_thrust(smooth, problem, monitor)
            search.try_extremal(followed.iterate if followed and followed.has_arrived else None)
        if search.archive.best_cost < held_cost:
            break
    return None


def _joined(
    monitor: Monitor, smoothing: float, energy: Iterate, rng: np.random.Generator
) -> Iterator[Iterate]:
    """A first pass finds what each leg's final mass is worth, which scales its costates."""
    worths = np.ones(len(energy.problem.boundary.junctions.phases))
    if not (legs := _solved_legs(energy, smoothing * worths, monitor, rng)):
        return
    exhaust_speed = energy.problem.model.exhaust_speed
    kept = [1 - leg.iterate.nodes[0, STATES + MASS] / exhaust_speed for leg in legs[1:]]
    ratios = energy.problem.boundary.places[1:, RATIO] * np.append(np.maximum(kept, 0.0), 1.0)
    worths = np.cumprod(ratios[::-1])[::-1].clip(LEAST_WORTH)
    common = max(smoothing * worths[0], FINAL_SMOOTHING)
    for each in filter(None, (_solved_legs(energy, common / worths, monitor, rng), legs)):
        yield _assembled(energy, each, common)


def _solved_legs(
    energy: Iterate, smoothings: np.ndarray, monitor: Monitor, rng: np.random.Generator
) -> list[_Leg]:
    """Return every leg at its own ρ1, or none if one fails."""
    problem, mass, legs = energy.problem, energy.problem.boundary.departure[MASS], []
    junctions = problem.boundary.junctions
    parts = zip(
        phase_problems(problem),
        junctions.phases,
        problem.boundary.places[1:],
        smoothings,
        strict=True,
    )
    for window, span, place, smoothing in parts:
        guess = replace(chained([Arc(energy.flight, *span)], []), design=None)
        route = minimise_energy(window.with_thrust(problem.thrust / mass), guess, monitor)
        if not (feasible := route and enforce_constraints(route, monitor, rng)):
            return []
        smooth, has_arrived = energy_to_fuel(feasible, monitor)
        options = SolverOptions(final_smoothing=smoothing)
        sharp = reduce_smoothing(smooth, options, monitor, rng) if has_arrived else None
        closed = sharp and closed_patiently(sharp, options, monitor)
        if has_arrived and not closed:
            closed = next(sharpest_closed(smooth, options, monitor, rng), None)
        if not closed:
            return []
        legs.append(_Leg(closed, mass))
        mass = place[RATIO] * mass * closed.final_mass + place[OFFSET]
    return legs


def _assembled(energy: Iterate, legs: list[_Leg], smoothing: float) -> Iterate:
    """Join the legs at one ρ1. The throttle depends only on the ratio of λ and c − λm to ρ1."""
    problem, fractions, nodes = energy.problem, [], []
    params, exhaust_speed = legs[-1].iterate.params.copy(), problem.model.exhaust_speed
    params[: PENALTY_WEIGHTS.start] = problem.params(smoothing)[: PENALTY_WEIGHTS.start]
    for (iterate, mass), (first, last) in zip(legs, problem.boundary.junctions.phases, strict=True):
        scaled, factor = iterate.nodes.copy(), smoothing / iterate.params[SMOOTHING]
        scaled[:, MASS] *= mass
        scaled[:, STATES : STATES + COORDINATES] *= factor * mass
        scaled[:, CANONICAL - 1] = exhaust_speed + factor * (
            scaled[:, CANONICAL - 1] - exhaust_speed
        )
        fractions.append(first + (last - first) * iterate.fractions[:-1])
        nodes.append(scaled[:-1])
    whole = np.vstack([*nodes, scaled[-1]])
    return Iterate(problem, params, np.append(np.concatenate(fractions), 1.0), whole)
