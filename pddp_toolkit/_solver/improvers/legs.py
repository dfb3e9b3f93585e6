"""Solving a mission one leg after another, at the design of its cheapest route.

At a fixed design only the mass couples the legs. So a tour that is too tight for a continuation of
the whole can still be solved leg by leg, and the legs' extremals scaled into one.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pddp_toolkit._compiler.layout import (
    MASS,
    STATES,
)
from pddp_toolkit._problem.mass.budget import OFFSET, RATIO
from pddp_toolkit._solver.guesses.initial_guess import Arc, chained, phase_problems
from pddp_toolkit._solver.homotopy.concatenation import Part, concatenated, solved_part
from pddp_toolkit._solver.homotopy.local_solve import (
    FINAL_SMOOTHING,
    WORKING_SMOOTHING,
)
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
        yield concatenated(energy.problem, each, common)


def _solved_legs(
    energy: Iterate, smoothings: np.ndarray, monitor: Monitor, rng: np.random.Generator
) -> list[Part]:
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
        weaker = window.with_thrust(problem.thrust / mass)
        if not (closed := solved_part(weaker, guess, smoothing, monitor, rng)):
            return []
        legs.append(Part(closed, mass, span))
        mass = place[RATIO] * mass * closed.final_mass + place[OFFSET]
    return legs
