"""The first derivatives of a solution's objective in the data of its problem.

The costates are the gradient of the cost-to-go (Bryson and Ho, Applied Optimal Control, 1975,
chapter 2), so no further solve is needed. The thrust's term is the integral of ∂H/∂T.
"""

import math

import numpy as np

from pddp_toolkit._compiler.layout import (
    COORDINATES,
    DURATION,
    MASS,
    OUTPUT_HAMILTONIAN,
    STATES,
)
from pddp_toolkit._flight.analysis.mass_costs import propellant_price
from pddp_toolkit._flight.analysis.optimality import stationarity
from pddp_toolkit._flight.propagation.flight import Flight, cartesian_jacobians, evaluate_outputs
from pddp_toolkit._flight.propagation.forced_coasts import coast_edges, without_thrust
from pddp_toolkit._problem.mass.budget import RATIO
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._trajectory.masses import active_limit, flown_masses
from pddp_toolkit._trajectory.records import Sensitivities

FIGURES = {
    "fuel": "final_mass_kg",
    "time": "duration_days",
    "initial_mass": "initial_mass_kg",
    "thrust": "rated_thrust_n",
}
_ABSCISSAE, _WEIGHTS = np.polynomial.legendre.leggauss(5)
# The step of the central difference in the arrival's date, as a fraction of the unit of time.
_DATE_STEP = 1e-5
_DURATION, _THRUST, _MASS = range(2 * COORDINATES, 2 * COORDINATES + 3)


def sensitivities(transfer: Transfer, flight: Flight) -> Sensitivities:
    problem = flight.problem
    masses = flown_masses(transfer, flight)
    limit = active_limit(transfer, flight)
    boundary = problem.boundary
    objective = transfer.objective
    price = propellant_price(flight.params)
    thrust_n = problem.model.rating.thrust_n * boundary.thrust_factor
    by_cost, by_mass = _cost_gradient(flight), np.zeros(_MASS + 1)
    by_cost[[_THRUST, _MASS]] /= thrust_n, masses.unit_kg
    by_mass[_MASS] = 1 / masses.unit_kg
    objective_price = stationarity(flight, limit).price
    if objective_price is None:
        is_spent = problem.model.rating.uses_propellant
        slopes = masses.unit_kg * (by_mass - is_spent * by_cost / price)
    else:
        # A dry mass in kg leaves a heavier spacecraft more to burn, and a tank does not.
        craft = transfer.spacecraft
        is_dry = (
            limit
            and masses.final_kg - (craft.dry_mass_kg or 0)
            < (craft.tank_kg or math.inf) - masses.propellant_kg
        )
        slopes = (by_cost - bool(is_dry) * price * by_mass) / objective_price
        if objective == "time":
            slopes *= problem.model.time_days
            slopes[_DURATION] = math.isinf(objective_price)
        elif objective == "thrust":
            slopes *= thrust_n / boundary.initial_mass
            slopes[_THRUST] = 0.0
        else:
            slopes = masses.unit_kg * (by_mass - slopes)
    departure, arrival = slopes[:_DURATION].reshape(2, COORDINATES)
    if launched := transfer._launched_end:
        free = boundary.space.own_values(0, boundary.design)
        slopes[_MASS] += departure @ launched.velocity_by_mass(free, boundary.start_days)
    return Sensitivities(FIGURES[objective], departure, arrival, *slopes[_DURATION:].tolist())


def _cost_gradient(flight: Flight) -> np.ndarray:
    """Differentiate the propellant's cost in the end states, days, ln T and initial mass."""
    problem, params, ends = flight.problem, flight.params, flight.phase_ends
    boundary, model, points = problem.boundary, problem.model, ends.points[[0, -1]]
    jacobians = cartesian_jacobians(problem, params, np.array([0.0, 1.0]), points)
    costates = np.linalg.solve(jacobians.mT, points[:, STATES : STATES + COORDINATES, None])[..., 0]
    by_departure, by_arrival = costates * [[1], [-1]] / model.state_unit

    by_duration = ends.values[-1, OUTPUT_HAMILTONIAN]
    last_edges = [edge for edge in coast_edges(flight) if edge.end == len(ends.points) - 1]
    by_duration += sum(edge.hamiltonian_jump() for edge in last_edges)
    if model.has_arrival_state:
        by_duration -= points[1, STATES : STATES + COORDINATES] @ _arrival_rates(flight)
    else:
        by_arrival = np.full(COORDINATES, np.nan)

    ratio = boundary.places[0, RATIO]
    by_mass = ratio * points[0, STATES + MASS] + (1 - ratio) * propellant_price(params)
    rest = by_duration / model.time_days, _thrust_term(flight), by_mass
    return np.concatenate([by_departure, by_arrival, rest])


def _arrival_rates(flight: Flight) -> np.ndarray:
    """Return how the arrival's coordinates move with its date."""
    boundary, model = flight.problem.boundary, flight.problem.model
    t_days = (
        boundary.start_days
        + boundary.duration_days
        + np.array([1, -1]) * _DATE_STEP * model.time_days
    )
    states = boundary.space.end_states(1, np.tile(boundary.design, (2, 1)), t_days)
    change = np.subtract(*model.coordinates(states, t_days))
    angles = list(model.dynamics.angles())
    change[angles] = (change[angles] + math.pi) % math.tau - math.pi
    return np.asarray(change / (2 * _DATE_STEP))


def _thrust_term(flight: Flight) -> float:
    """Integrate T ∂H/∂T, which is the engine's term of H, by Gauss quadrature on each step."""
    starts, spans = flight.fractions[:-1, None], np.diff(flight.fractions)[:, None]
    powered = flight.at((starts + spans * (1 + _ABSCISSAE) / 2).ravel())
    off = without_thrust(flight.params)
    unpowered = evaluate_outputs(flight.problem, off, powered.fractions, powered.points)
    terms = (powered.values - unpowered.values)[:, OUTPUT_HAMILTONIAN]
    return float(flight.params[DURATION] * terms @ (spans * _WEIGHTS / 2).ravel())
