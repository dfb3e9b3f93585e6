"""The method of multipliers at the end of each phase.

A phase that only coasts can answer no miss, so with hard ends the cost in θ has a valley of no
width. A soft end may miss by u, at the cost −ν·u + ½ uᵀC⁻¹u, so that u = C (ν − λ). Each round of
steps in θ ends with ν ← λ, which takes the miss to zero without a stiffer C.
"""

from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import (
    COORDINATES,
    FUEL_WEIGHT,
    ROW_WIDTH,
    SMOOTHING,
    STATES,
)
from pddp_toolkit._flight.orbits.coast import unpowered
from pddp_toolkit._flight.problem.formulation import SoftEnds
from pddp_toolkit._solver.results.iterate import Iterate

#: A change of 1 in a costate misses by this share, at a smooth throttle and at a sharp one.
COMPLIANCE = 0.1
SHARP_COMPLIANCE = 0.005
#: The least Δv that counts, as a share of the engine's.
LEAST_COST = 0.02
#: A ρ1 on the way to the last, at which the ends have all but found their places.
NEAR_SMOOTHING = 2e-3

_NUDGE = 1e-6


def may_coast(iterate: Iterate) -> bool:
    """Whether it is a mission whose fuel has a price."""
    return iterate.problem.boundary.has_junctions and bool(iterate.params[FUEL_WEIGHT])


def softened(iterate: Iterate, stiffening: float = 1.0, progress: float = 1.0) -> Iterate:
    """With its own costates as ν, and no softer than it was; unchanged if no phase may coast.

    If it is soft already, it goes only the share `progress` of that way.
    """
    if not (may_coast(iterate) and len(iterate.stage_ends) == len(iterate.nodes) - 1):
        return iterate
    problem, ends = iterate.problem, iterate.phase_ends[1::2]
    is_sharp = iterate.params[SMOOTHING] <= NEAR_SMOOTHING
    share = SHARP_COMPLIANCE if is_sharp else COMPLIANCE
    prices = ends[:, STATES : STATES + COORDINATES]
    if old := problem.formulation.soft_ends:
        share = old.share * min(share / old.share, 1 / stiffening) ** progress
        prices = old.prices + progress * (prices - old.prices)
    # Costates grow with the price of time.
    compliance = share * _delta_v(iterate) ** 2 / cost_scale(iterate)
    soft = SoftEnds(compliance / _metrics(iterate, ends), prices, share)
    return replace(iterate.changed(), problem=problem.posed(soft_ends=soft))


def _metrics(iterate: Iterate, ends: np.ndarray) -> np.ndarray:
    """At each, a coordinate weighs as its column of Fx: ω² for a position, and 1 for a velocity."""
    problem, params, metrics = iterate.problem, unpowered(iterate.problem), []
    for (first, last), end in zip(problem.boundary.junctions.phases, ends, strict=True):
        points = end + _NUDGE * np.eye(COORDINATES + 1, ROW_WIDTH)
        rates = np.array([problem.rates(params, last, point)[:COORDINATES] for point in points])
        columns = np.linalg.norm(rates[:-1] - rates[-1], axis=1) / (
            _NUDGE * problem.boundary.duration
        )
        metrics.append(np.hypot(columns, ((last - first) * problem.boundary.duration) ** -2))
    return np.array(metrics)


def hardened(iterate: Iterate) -> Iterate:
    if iterate.problem.formulation.soft_ends is None:
        return iterate
    return replace(iterate.changed(), problem=iterate.problem.posed(soft_ends=None))


def cost_scale(iterate: Iterate) -> float:
    return (
        _delta_v(iterate)
        + iterate.problem.formulation.time_price * iterate.problem.boundary.duration
    )


def _delta_v(iterate: Iterate) -> float:
    """Roughly; a mission that hardly thrusts counts a small share of what its engine has."""
    problem = iterate.problem
    delta_v = problem.model.exhaust_speed * iterate.propellant + iterate.virtual_delta_v
    return max(delta_v, LEAST_COST * problem.full_burn_delta_v(problem.boundary.duration))


def miss_share(iterate: Iterate) -> float:
    """½ uᵀC⁻¹u, as a share of `cost_scale`."""
    if (soft := iterate.problem.formulation.soft_ends) is None:
        return 0.0
    excess = iterate.phase_ends[1::2, STATES : STATES + COORDINATES] - soft.prices
    return float(np.vdot(excess, soft.compliances * excess) / 2 / cost_scale(iterate))
