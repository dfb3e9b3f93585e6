"""Telling local optima apart, and ranking them."""

from collections.abc import Iterable

import numpy as np

from pddp_toolkit._solver.results.solution import Family, Solution

#: With free ends, solutions whose costs agree to this fraction are one optimum, shifted along a
#: coast at an end. The value is empirical.
SLID_COST = 2e-6
#: Two routes are the same if their positions agree to this fraction of their extent; empirical.
SAME_ROUTE = 0.02
#: Two optima on one route are the same if their costs agree to this fraction; empirical.
SAME_COST = 1e-3
#: The fractions of the flight at which routes are compared; a conventional choice.
PROBES = np.linspace(0.1, 0.9, 7)


def cost_of(solution: Solution) -> float:
    return solution._cost


def is_same_route(first: np.ndarray, second: np.ndarray, *, share: float = SAME_ROUTE) -> bool:
    """Return whether two sets of positions, taken at the same fractions, nearly coincide.

    They may differ by the fraction `share` of the route's extent.
    """
    return bool(np.abs(first - second).max() <= share * np.ptp(first, axis=0).max())


def _is_same(first: Solution, second: Solution) -> bool:
    difference, space = abs(cost_of(first) - cost_of(second)), first._iterate.problem.boundary.space
    if difference > SAME_COST * cost_of(first) + 1e-9:
        return False
    if space.has_choices and difference < SLID_COST * cost_of(first):
        return True
    return is_same_route(*(s.state(PROBES * s.duration_days)[:, :3] for s in (first, second)))


def merge_families(families: Iterable[Family]) -> tuple[Family, ...]:
    """Return each distinct optimum once, with its hits added up, in order of cost."""
    merged: list[Family] = []
    for family in sorted(families, key=lambda family: cost_of(family.solution)):
        for index, known in enumerate(merged):
            if _is_same(known.solution, family.solution):
                merged[index] = Family(known.solution, known.hits + family.hits)
                break
        else:
            merged.append(family)
    return tuple(Family(family.solution, max(1, family.hits)) for family in merged)
