"""Seeds for a spiral that ends on an open orbit, or begins on one."""

from pddp_toolkit._solver.guesses.escapes import escapes
from pddp_toolkit._solver.search.archive import BEST_ROUTES
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.search.structure import EndOrbits
from pddp_toolkit._solver.seeders.free_ends import DesignDraws


def seed_escape(search: Search, orbits: EndOrbits, is_conclusive: bool) -> None:
    """Try the spirals under tangential thrust, from a few places on the bound orbit."""
    problem, side = search.problem, int(orbits.revolutions.argmax())
    space, designs = problem.boundary.space, [problem.boundary.design]
    if space.is_drawn[space.slices[side]].any():
        designs = DesignDraws(problem, search.rng).take(BEST_ROUTES)
    drawn = [each for each in map(problem.at, designs) if each.boundary.has_finite_ends]
    search.try_guesses([guess for each in drawn for guess in escapes(each, orbits.body, side)])
    if is_conclusive and search.archive.is_solved:
        search.certainty, search.conclusion = "unconfirmed", "a tangential spiral has arrived"
