"""What the masses at the boundary add to the cost, beside the engine's propellant.

A unit of propellant costs π, whichever engine burns it. Across an impulsive burn m⁺ = k m⁻ + e, the
mass's costate therefore obeys

    π − λm⁻ = k (π − λm⁺)

and λm⁺ is zero after the arrival. A free initial mass m0 adds φ(m0), so that its transversality
condition is λm(t0) + φ' = 0. For the greatest final mass φ = π (1 − m0).
"""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import EXHAUST_SPEED, FUEL_WEIGHT, MASS, STATES, THRUST
from pddp_toolkit._flight.problem.formulation import MassLimit
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._problem.mass.budget import OFFSET, RATIO, SUPPLY
from pddp_toolkit._problem.scenario.transfer import Transfer

#: At minimum energy a unit of Δv costs about the mean throttle. Masses are priced as they would be
#: at this one, at which the engine takes over most easily.
ENERGY_WEIGHT = 0.4


def propellant_price(params: np.ndarray) -> float:
    """Return π."""
    return float(params[EXHAUST_SPEED] * (params[FUEL_WEIGHT] if params[THRUST] else ENERGY_WEIGHT))


def mass_limits(transfer: Transfer) -> list[MassLimit]:
    """Restate the tank and the dry mass as limits on the propellant."""
    craft, limits = transfer.spacecraft, []
    if craft.tank_kg:
        limits.append(MassLimit(0.0, craft.tank_kg / craft.mass_kg))
    if craft.dry_mass_kg:
        kept_kg = craft.dry_mass_kg + sum(each.drop_kg for each in transfer.encounters)
        limits.append(MassLimit(1.0, -kept_kg / craft.mass_kg))
    if transfer.objective == "thrust":
        # Every mass then scales with the initial one.
        return [MassLimit(limit.share + limit.bound, 0.0) for limit in limits]
    return limits


def burn_sides(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return m⁻ and λm⁺ at each place, from the points at the start and the end of each leg."""
    nothing = np.zeros((*ends.shape[:-2], 1))
    before = np.concatenate([nothing, ends[..., 1::2, MASS]], axis=-1)
    return before, np.concatenate([ends[..., ::2, STATES + MASS], nothing], axis=-1)


def mass_gradients(params: np.ndarray, slopes: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return what moving the places adds to the gradient of the cost of all the propellant.

    `slopes` is indexed by design, variable, place and column, and `ends` by design and end.
    """
    (before, costates), price = burn_sides(ends[:, None]), propellant_price(params)
    moves = before * slopes[..., RATIO] + slopes[..., OFFSET]
    return np.asarray(((costates - price) * moves + price * slopes[..., SUPPLY]).sum(axis=-1))


class OuterCost(NamedTuple):
    """The terms besides the cost F of the propellant, with their derivatives in F and m0."""

    value: float
    gradient: np.ndarray
    hessian: np.ndarray


def outer_cost(problem: ScaledProblem, params: np.ndarray, fuel_cost: float) -> OuterCost:
    """Return φ(m0), plus the penalty of a limit on the tank or the dry mass."""
    formulation, mass = problem.formulation, problem.boundary.initial_mass
    value, gradient, hessian, price = 0.0, np.zeros(2), np.zeros((2, 2)), propellant_price(params)
    if formulation.mass_price:
        value = formulation.mass_price / mass
        gradient[1], hessian[1, 1] = -value / mass, 2 * value / mass**2
    elif problem.boundary.space.budget.has_payload:
        value, gradient[1] = price * (1 - mass), -price
    if limit := formulation.mass_limit:
        slopes = np.array([1 / price, -limit.share])
        if (excess := slopes @ [fuel_cost, mass] - limit.bound - limit.shift) > 0:
            value += limit.stiffness * excess**2 / 2
            gradient += limit.stiffness * excess * slopes
            hessian += limit.stiffness * np.outer(slopes, slopes)
    return OuterCost(value, gradient, hessian)
