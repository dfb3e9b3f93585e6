"""Fitting a free initial mass to a route, whose minimum of energy does not depend on it."""

from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import MASS
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._problem.mass.budget import coasting_masses
from pddp_toolkit._solver.results.iterate import Iterate

#: The mass is never fitted below this factor on what the encounters drop (conventional).
OVER_DROPS = 2.0


def fill_coasting_masses(problem: ScaledProblem, fractions: np.ndarray, nodes: np.ndarray) -> None:
    """Give each node the mass of its leg, if the engine spends nothing."""
    legs = problem.boundary.junctions.departures.searchsorted(fractions, "right")
    nodes[:, MASS] = coasting_masses(problem.boundary.places)[legs]


def with_scaled_mass(energy: Iterate, factor: float) -> Iterate:
    """Multiply the initial mass of a minimum of energy by the factor, within its bounds."""
    boundary = energy.problem.boundary
    space, design = boundary.space, boundary.design.copy()
    if not space.budget.scales_thrust:
        dropped = boundary.junctions.drops.cumsum().max(initial=0.0)
        factor = max(factor, min(1.0, OVER_DROPS * dropped / boundary.initial_mass))
    design[space.mass_index] *= 1 / factor if space.budget.scales_thrust else factor
    problem = energy.problem.at(space.within_bounds(design))
    if problem is energy.problem or not problem.boundary.has_finite_ends:
        return energy
    nodes, ends = energy.nodes.copy(), energy.stage_ends.copy()
    fill_coasting_masses(problem, energy.fractions, nodes)
    ends[:, MASS] = nodes[:-1, MASS]
    return replace(energy, problem=problem, nodes=nodes, ends=ends)
