"""The method of multipliers (Hestenes, 1969; Powell, 1969) at the end of each leg.

A ballistic leg is uncontrollable, so its end constraints confine θ to a set of lower dimension. An
augmented Lagrangian relaxes them: a soft end may miss by u, at the cost −ν·u + ½ uᵀC⁻¹u, so that u
= C (ν − λ). Each round of steps in θ ends with ν ← λ, which takes the miss to zero without a
stiffer compliance C.
"""

from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import (
    COORDINATES,
    FUEL_WEIGHT,
    MASS,
    ROW_WIDTH,
    SMOOTHING,
    STATES,
)
from pddp_toolkit._flight.orbits.coast import unpowered
from pddp_toolkit._flight.problem.formulation import SoftEnds
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._solver.ddp.design_model import DIFFERENCE_STEP
from pddp_toolkit._solver.results.iterate import Iterate

#: At a smooth throttle, a change of 1 in a costate misses by this fraction of the Δv (empirical).
COMPLIANCE = 0.1
#: A penalty that is too weak grows by this factor, which is a conventional value.
STIFFENING = 4.0
#: The floor on a mission's Δv, as a fraction of what its engine could give (empirical).
LEAST_COST = 0.02
#: The throttle counts as sharp at or below this ρ1, where the ends hardly move any more
#: (empirical).
SHARP_SMOOTHING = 2e-3


def needs_soft_ends(iterate: Iterate) -> bool:
    return iterate.problem.formulation.softens_leg_ends


def has_sharp_switches(iterate: Iterate) -> bool:
    return bool(iterate.params[SMOOTHING] <= SHARP_SMOOTHING * iterate.params[FUEL_WEIGHT])


def softened(iterate: Iterate, stiffening: float = 1.0, progress: float = 1.0) -> Iterate:
    """Soften the ends, with the iterate's final costates as ν, if the formulation asks for that.

    Ends that are soft already become stiffer by at least `stiffening`, and take only the fraction
    `progress` of the update.
    """
    if not (needs_soft_ends(iterate) and len(iterate.stage_ends) == len(iterate.nodes) - 1):
        return iterate
    problem, ends = iterate.problem, iterate.phase_ends[1::2]
    is_sharp = has_sharp_switches(iterate)
    # A sharp throttle can absorb only small misses later, so its ends start two rounds stiffer.
    softness = COMPLIANCE / STIFFENING**2 if is_sharp else COMPLIANCE
    multipliers = ends[:, STATES : STATES + COORDINATES]
    if old := problem.formulation.soft_ends:
        softness = old.share * min(softness / old.share, 1 / stiffening) ** progress
        multipliers = old.prices + progress * (multipliers - old.prices)
    # The costates grow with the weight of time in the cost.
    # They grow with the mass too, since its unit need not be the initial one.
    delta_v = _delta_v(iterate) / problem.boundary.departure[MASS]
    compliance = softness * delta_v**2 / cost_scale(iterate)
    soft = SoftEnds(compliance / _metrics(iterate, ends), multipliers, softness)
    return replace(iterate.changed(), problem=problem.posed(soft_ends=soft))


def _metrics(iterate: Iterate, ends: np.ndarray) -> np.ndarray:
    """Weigh each final coordinate by its column of Fx: ω² for a position, 1 for a velocity."""
    problem, params, metrics = iterate.problem, unpowered(iterate.problem), []
    if problem.model.dynamics.angles():
        return _element_metrics(iterate, ends)
    for (first, last), end in zip(problem.boundary.junctions.phases, ends, strict=True):
        points = end + DIFFERENCE_STEP * np.eye(COORDINATES + 1, ROW_WIDTH)
        outputs = evaluate_outputs(problem, params, np.full(len(points), last), points)
        rates = outputs.rates[:, :COORDINATES]
        columns = np.linalg.norm(rates[:-1] - rates[-1], axis=1) / (
            DIFFERENCE_STEP * problem.boundary.duration
        )
        metrics.append(np.hypot(columns, ((last - first) * problem.boundary.duration) ** -2))
    return np.array(metrics)


def _element_metrics(iterate: Iterate, ends: np.ndarray) -> np.ndarray:
    """A Δv changes a slow element by about Δv / v, and an angle by that for each radian flown."""
    problem, phases = iterate.problem, iterate.problem.boundary.junctions.phases
    outputs = evaluate_outputs(problem, iterate.params, phases[:, 1], ends)
    gm, rates = outputs.bodies[:, :, 3], np.sqrt(outputs.total_pull)
    offsets = outputs.bodies[:, :, :3] - outputs.cartesian[:, None, :3]
    central = (gm / np.linalg.norm(offsets, axis=2) ** 3).argmax(axis=1)
    metrics = np.outer((gm[np.arange(len(gm)), central] * rates) ** (2 / 3), np.ones(COORDINATES))
    radians = rates[:, None] * np.diff(phases) * problem.boundary.duration
    metrics[:, problem.model.dynamics.angles()] /= 1 + radians**2
    return metrics


def hardened(iterate: Iterate) -> Iterate:
    if iterate.problem.formulation.soft_ends is None:
        return iterate
    return replace(iterate.changed(), problem=iterate.problem.posed(soft_ends=None))


def cost_scale(iterate: Iterate) -> float:
    """Return the size of the cost: the Δv, plus the charge for a priced objective.

    The multiplier of a limit on the propellant outweighs the charge, which then does not count.
    """
    charge = 0.0 if iterate.problem.formulation.mass_limit else iterate.problem.charge
    return float(iterate.params[FUEL_WEIGHT] * _delta_v(iterate) + charge)


def _delta_v(iterate: Iterate) -> float:
    """Estimate the Δv, with a floor for a mission that hardly thrusts."""
    problem = iterate.problem
    delta_v = problem.model.exhaust_speed * iterate.propellant + iterate.virtual_delta_v
    return max(delta_v, LEAST_COST * problem.full_burn_delta_v(problem.boundary.duration))


def miss_fraction(iterate: Iterate) -> float:
    """Return the penalty ½ uᵀC⁻¹u on the soft ends' misses, as a fraction of `cost_scale`."""
    if (soft := iterate.problem.formulation.soft_ends) is None:
        return 0.0
    excess = iterate.phase_ends[1::2, STATES : STATES + COORDINATES] - soft.prices
    return float(np.vdot(excess, soft.compliances * excess) / 2 / cost_scale(iterate))
