"""Seeds for a spiral that ends on an open orbit, or begins on one."""

import numpy as np

from pddp_toolkit._solver.guesses.escapes import escapes
from pddp_toolkit._solver.results.families import SAME_COST
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.search.structure import EndOrbits
from pddp_toolkit._solver.seeders.free_ends import DesignDraws

#: The spirals start from so many places on a bound orbit whose angles are free.
PLACES = 2
#: What a round adds to the natural number of revolutions. Fractions serve a free open end.
ADDED_REVOLUTIONS = np.array([0, -0.25, 0.25, -0.5, 0.5, -1, 1])


def seed_escape(search: Search, orbits: EndOrbits) -> None:
    """Try the spirals under tangential thrust, from a few places on the bound orbit.

    Burns at periapsis save fuel and take fewer revolutions, so each round has two fewer.
    """
    problem, side = search.problem, int(orbits.revolutions.argmax())
    space, designs = problem.boundary.space, [problem.boundary.design]
    if space.is_drawn[space.slices[side]].any() or space.duration_index is not None:
        designs = DesignDraws(problem, search.rng).take(PLACES)
    drawn = [each for each in map(problem.at, designs) if each.boundary.has_finite_ends]
    for fewer in range(0, int(orbits.revolutions.max() / 2) + 1, 2):
        before, added = search.archive.best_cost, ADDED_REVOLUTIONS - fewer
        search.try_guesses([g for each in drawn for g in escapes(each, orbits.body, side, added)])
        if not search.archive.best_cost < (1 - SAME_COST) * before:
            break
