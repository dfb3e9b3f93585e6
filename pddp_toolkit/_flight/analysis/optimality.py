"""How near a flight's design is to an optimum, and how its objective responds to the problem.

Let F be the cost of the propellant. With least fuel as the objective, F − π m0 is stationary in θ.
Any other objective q is stationary while G = F − π β m0 is held, so that ∇G + P ∇q = 0 for some
price P. Here β is the share of an active limit on the propellant; where the engine is saturated
instead, π is zero. By the envelope theorem, a parameter p then gives dq/dp = ∂q/∂p + (∂G/∂p) / P.
"""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import COST, FUEL_WEIGHT, MASS
from pddp_toolkit._flight.analysis.mass_costs import propellant_price
from pddp_toolkit._flight.analysis.transversality import (
    forced_coast_gradient,
    place_slopes,
    radian_units,
    reduced_gradient,
)
from pddp_toolkit._flight.problem.formulation import MassLimit
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._problem.mass.budget import SUPPLY

_NO_PROPELLANT = 1e-12


class Stationarity(NamedTuple):
    #: The gradient of the Lagrangian in θ, which is zero where a bound is active.
    gradient: np.ndarray
    #: The price of q, which is the duration or minus the initial mass. It is infinite if a bound
    #: holds q, and None if the objective is the final mass and no limit binds.
    price: float | None


def stationarity(flight: Flight, limit: MassLimit | None) -> Stationarity:
    """Fit the price to the gradients. `limit` is the active limit on the propellant, if any."""
    problem, params = flight.problem, flight.params
    space, design, budget = (
        problem.boundary.space,
        problem.boundary.design,
        problem.boundary.space.budget,
    )
    gradient = by_mass = np.zeros(len(space))
    if len(space):
        gradient = reduced_gradient(problem, params, flight.phase_ends.points)
        gradient += forced_coast_gradient(flight)
    if budget.variables:
        by_mass = place_slopes(problem, design[None])[0, :, 0, SUPPLY]
    price = None
    if space.is_objective.any() or budget.is_objective or (limit and budget.has_payload):
        gradient = gradient - propellant_price(params) * (limit.share if limit else 0.0) * by_mass
        slopes = space.is_objective / problem.model.time_days - by_mass
        is_free = (space.lower < design) & (design < space.upper)
        weights = is_free * slopes * radian_units(problem) ** 2
        price = float(-gradient @ weights / (slopes @ weights)) if weights.any() else math.inf
        gradient = gradient + price * slopes if weights.any() else np.where(slopes, 0.0, gradient)
    else:
        gradient = gradient - propellant_price(params) * by_mass
    return Stationarity(np.where(space.is_pressing(design, gradient), 0.0, gradient), price)


def transversality_residual(flight: Flight, limit: MassLimit | None = None) -> float:
    """Return the largest relative gain that a radian of one variable offers, to first order.

    A variable at an active bound offers nothing.
    """
    problem, boundary = flight.problem, flight.problem.boundary
    if not boundary.space.has_choices:
        return 0.0
    if not flight.makes_every_phase:
        return math.nan
    ends = flight.phase_ends.points
    # A trajectory that only coasts has nothing to gain, and its costates are arbitrary.
    if (ends[::2, MASS] - ends[1::2, MASS]).sum() < _NO_PROPELLANT:
        return 0.0
    gradient, price = stationarity(flight, limit)
    # A priced objective adds to the cost at its multiplier, which has the costates' scale.
    cost = abs(flight.ends[:, COST].sum()) * flight.params[FUEL_WEIGHT]
    if price and math.isfinite(price):
        cost += abs(price) * (
            boundary.duration if boundary.space.is_objective.any() else boundary.initial_mass
        )
    elif boundary.space.budget.moves:
        cost += propellant_price(flight.params) * abs(1 - ends[-1, MASS])
    return float(np.abs(gradient * radian_units(problem)).max() / max(cost, 1e-300))
