"""The transversality conditions: the gradient of an extremal's cost in the design variables.

    ∂J/∂θ = Σ λ(t0)·∂x0/∂θ − H(t0) ∂t0/∂θ − λ(tf)·∂xf/∂θ + H(tf) ∂tf/∂θ

The sum is over the legs. The edge of a forced coast adds its jump in H, at the date with which it
moves. Under a user's own terminal conditions the last xf is absent, and Ψ depends on neither θ nor
time. Where the masses at the boundary move too, `mass_costs` has their terms.
"""

import math

import numpy as np

from pddp_toolkit._compiler.layout import (
    COORDINATES,
    OUTPUT_HAMILTONIAN,
    ROW_WIDTH,
    STATES,
)
from pddp_toolkit._flight.analysis.mass_costs import mass_gradients
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import Flight, evaluate_outputs
from pddp_toolkit._flight.propagation.forced_coasts import coast_edges, without_thrust
from pddp_toolkit._problem.scenario.design_space import Boundaries

# The step of the central differences, as a fraction of `range_units`.
_DIFFERENCE_STEP = 2e-6
# The range of a bounded variable counts as at least this many radians.
_BOUNDED_RADIANS = 3.0
# Near a libration point the flow almost stops, so the speed that scales a move has this floor.
SLOWEST_FLOW = 0.05


def range_units(problem: ScaledProblem) -> np.ndarray:
    """Return the change in each variable that counts as a radian, judged by its range alone."""
    space = problem.boundary.space
    units = (space.upper - space.lower) / np.where(space.is_periodic, math.tau, _BOUNDED_RADIANS)
    units[space.time_indices] = problem.boundary.duration_days / _BOUNDED_RADIANS
    if space.mass_index is not None:
        units[space.mass_index] = problem.boundary.design[space.mass_index] / _BOUNDED_RADIANS
    return np.asarray(units)


def boundary_slopes(problem: ScaledProblem, designs: np.ndarray | None = None) -> Boundaries:
    """Return the derivatives of the boundary in θ, at its own design or at each one given."""
    if designs is None:
        return Boundaries(
            *(part[0] for part in boundary_slopes(problem, problem.boundary.design[None]))
        )
    nudges = _DIFFERENCE_STEP * range_units(problem)
    count, size = designs.shape
    groups, reach = problem.boundary.space.groups
    moves = nudges * (groups == np.arange(groups.max(initial=-1) + 1)[:, None])
    offsets, slopes = np.array([moves, -moves])[:, None], []
    for part in problem.boundaries((designs[:, None] + offsets).reshape(-1, size)):
        ahead, behind = part.reshape(2, count, len(moves), *part.shape[1:])
        change = ahead - behind
        for angle in problem.model.dynamics.angles() if part.ndim == 3 else ():
            change[..., angle] = (change[..., angle] + math.pi) % math.tau - math.pi
        slopes.append(change[:, groups] / (2 * nudges).reshape(-1, *[1] * (part.ndim - 1)))
    if len(moves) < size:
        slopes[2:] = slopes[2] * reach[:, 1:-1], slopes[3] * reach[..., None]
    return Boundaries(*slopes)


def place_slopes(problem: ScaledProblem, designs: np.ndarray) -> np.ndarray:
    """Return the derivatives of the mass budget's places, by design and then by variable."""
    nudges, (count, size) = _DIFFERENCE_STEP * range_units(problem), designs.shape
    offsets = np.array([np.diag(nudges), -np.diag(nudges)])[:, None]
    places = problem.boundary.space.places((designs[:, None] + offsets).reshape(-1, size))
    ahead, behind = places.reshape(2, count, size, *places.shape[1:])
    return np.asarray((ahead - behind) / (2 * nudges)[:, None, None])


def boundary_points(problem: ScaledProblem) -> np.ndarray:
    """Return the points at the start and the end of each leg, with full mass and no costates."""
    junctions = problem.boundary.junctions
    points = problem.boundary.departure[None].repeat(2 + 2 * len(junctions.arrivals), axis=0)
    points[1:-1:2, :COORDINATES], points[2::2, :COORDINATES] = junctions.before, junctions.after
    points[-1] = problem.boundary.arrival
    return points


def radian_units(problem: ScaledProblem, slopes: Boundaries | None = None) -> np.ndarray:
    """Return the change in each variable that moves an end by about a radian, or its range unit."""
    return np.asarray(1 / np.fmax(radian_rates(problem, slopes), 1 / range_units(problem)))


def radian_rates(problem: ScaledProblem, slopes: Boundaries | None = None) -> np.ndarray:
    """Return the radians of orbital motion by which a unit of each variable moves an end."""
    params, slopes = problem.params(), slopes or boundary_slopes(problem)
    points, clocks = boundary_points(problem), problem.boundary.junctions.phases.ravel()
    outputs = evaluate_outputs(problem, params, clocks, points)
    rates, flows = np.sqrt(outputs.total_pull), outputs.rates[:, :COORDINATES]
    speeds = np.sqrt(np.vecdot(flows, flows))
    speeds = np.maximum(speeds / problem.boundary.duration, SLOWEST_FLOW)
    slips = np.sqrt(np.vecdot(slopes.states, slopes.states)) / speeds
    return np.asarray(np.fmax.reduce(rates * np.maximum(slips, np.abs(slopes.times)), axis=1))


def reduced_gradients(
    problem: ScaledProblem,
    params: np.ndarray,
    designs: np.ndarray,
    slopes: Boundaries,
    ends: np.ndarray,
) -> np.ndarray:
    """Return ∂J/∂θ for each nearby design. `ends` holds the end points of each one's legs."""
    space = problem.boundary.space
    start_days, duration_days = space.times(designs)
    days = np.column_stack([start_days, space.encounter_times(designs), start_days + duration_days])
    fractions = (days - problem.boundary.start_days).ravel() / problem.boundary.duration_days
    outputs = evaluate_outputs(problem, params, fractions, ends.reshape(-1, ROW_WIDTH))
    hamiltonians = outputs.values[:, OUTPUT_HAMILTONIAN].reshape(len(designs), 1, -1)
    if near_edges := [each.end for each in problem.model.tied_coasts if not each.days]:
        # A nearby date would cross the edge just beside such an end, although it moves with it.
        off = evaluate_outputs(
            problem, without_thrust(params), fractions, ends.reshape(-1, ROW_WIDTH)
        )
        coasting = off.values[:, OUTPUT_HAMILTONIAN].reshape(hamiltonians.shape)
        hamiltonians[..., near_edges] = coasting[..., near_edges]
    moves = np.vecdot(ends[:, None, :, STATES : STATES + COORDINATES], slopes.states)
    moves[..., -1] *= problem.model.has_arrival_state
    terms = moves - hamiltonians * slopes.times
    gradients = (terms[..., ::2] - terms[..., 1::2]).sum(axis=-1)
    if space.budget.moves:
        gradients += mass_gradients(params, place_slopes(problem, designs), ends)
    return np.asarray(gradients)


def reduced_gradient(problem: ScaledProblem, params: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return ∂J/∂θ of the extremal that has these points at the start and the end of each leg."""
    designs = problem.boundary.design[None]
    slopes = boundary_slopes(problem, designs)
    return np.asarray(reduced_gradients(problem, params, designs, slopes, ends[None])[0])


def forced_coast_gradient(flight: Flight) -> np.ndarray:
    """Return what the edges of the forced coasts add to the reduced gradient."""
    slopes, gradient = boundary_slopes(flight.problem), np.zeros(len(flight.problem.boundary.space))
    for edge in coast_edges(flight):
        gradient += edge.hamiltonian_jump() * slopes.times[:, edge.end]
    return gradient
