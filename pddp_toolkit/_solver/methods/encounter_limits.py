"""The evidence that a mission fails because of the limits of an encounter."""

from dataclasses import replace
from itertools import islice

import numpy as np

from pddp_toolkit._problem.scenario.design_space import ENDS, DesignSpace
from pddp_toolkit._problem.scenario.encounters import encounter_labels
from pddp_toolkit._solver.homotopy.enforcement import enforce_constraints
from pddp_toolkit._solver.homotopy.local_solve import energy_to_fuel, likely_duty
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.parameters.design_optimisation import SMOOTH_GOAL, optimise_design
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.search.archive import BEST_ROUTES
from pddp_toolkit._solver.search.objective import HOPELESS_DUTY
from pddp_toolkit._solver.search.state import Search

#: To explain a failure, an encounter's bounds are widened by this factor, up to so many times.
LOOSENING = 4.0
MOST_LOOSENINGS = 10
#: A rough descent may stop short of a bound that holds it, by this fraction of the bound.
NEAR_BOUND = 0.02


def barring_encounters(search: Search) -> str:
    """Describe a route that the engine can fly once its encounters' bounds are lifted."""
    transfer, monitor, space = search.transfer, search.monitor, search.problem.boundary.space
    for candidate in islice(search.archive.candidates, BEST_ROUTES):
        energy = _loosened(candidate.energy, monitor)
        if energy is candidate.energy or likely_duty(energy) > HOPELESS_DUTY:
            continue
        feasible = enforce_constraints(energy.remeshed(), monitor, search.rng)
        smooth, has_arrived = energy_to_fuel(feasible, monitor) if feasible else (energy, False)
        design = smooth.problem.boundary.design
        is_beyond = _are_limits(space) & ((design < space.lower) | (design > space.upper))
        faults = [
            f"{label} {encounter.shortfall(_own_values(space, design, j))}"
            for j, (label, encounter) in enumerate(
                zip(encounter_labels(transfer), space.encounters, strict=True)
            )
            if is_beyond[space.slices[len(ENDS) + j]].any()
        ]
        if has_arrived and faults:
            return f"The engine could fly one route, but {'; and '.join(faults)}. "
    return ""


def _own_values(space: DesignSpace, design: np.ndarray, encounter: int) -> dict[str, float]:
    values = space.own_values(len(ENDS) + encounter, design)
    return {name: float(value) for name, value in values.items()}


def _are_limits(space: DesignSpace) -> np.ndarray:
    """Mark the encounters' own variables, except angles, whose bounds are no physical limit."""
    are_own = np.zeros(len(space), dtype=bool)
    for own in space.slices[len(ENDS) :]:
        are_own[own] = True
    return are_own & ~np.array([name.endswith("_deg") for name in space.names], dtype=bool)


def _loosened(energy: Iterate, monitor: Monitor) -> Iterate:
    """Minimise the energy again and again, widening each non-zero bound that the route meets."""
    for _ in range(MOST_LOOSENINGS):
        space, design = energy.problem.boundary.space, energy.problem.boundary.design
        bounds = np.array([space.lower, space.upper])
        is_near = (bounds != 0) & (np.abs(design - bounds) <= NEAR_BOUND * np.abs(bounds))
        is_held = _are_limits(space) & is_near.any(axis=0)
        if not is_held.any():
            break
        wider = space.scaled(np.where(is_held, LOOSENING, 1.0))
        energy = replace(energy, problem=energy.problem.within(wider))
        energy = optimise_design(energy, monitor, SMOOTH_GOAL)
    return energy
