"""The derivative of an extremal's cost by the design variables, which is zero at their optimum.

    ∂J/∂θ = Σ λ(t0)·∂x0/∂θ − H(t0) ∂t0/∂θ − λ(tf)·∂xf/∂θ + H(tf) ∂tf/∂θ

The sum is over the phases. The edge of a forced coast adds its jump in H, at the date that it
moves with. Under a user's own terminal conditions there is no last xf, and Ψ depends on neither θ
nor time.
"""

import math

import numpy as np

from pddp_toolkit._compiler.layout import (
    COORDINATES,
    COST,
    FUEL_WEIGHT,
    MASS,
    OUTPUT_HAMILTONIAN,
    ROW_WIDTH,
    STATES,
)
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import Flight, evaluate_outputs
from pddp_toolkit._flight.propagation.forced_coasts import coast_edges
from pddp_toolkit._problem.scenario.design_space import Boundaries

# Differences are over this share of `range_units`.
_NUDGE = 2e-6
# A variable that moves its end only a little still counts as this many radians over its range.
_BOUNDED_RADIANS = 3.0
# Beside a libration point the flow all but stops, and says nothing about the size of a move.
SLOWEST_FLOW = 0.05
_NO_PROPELLANT = 1e-12


def range_units(problem: ScaledProblem) -> np.ndarray:
    """A radian of each variable, if its range is all that is known."""
    space = problem.boundary.space
    units = (space.upper - space.lower) / np.where(space.is_periodic, math.tau, _BOUNDED_RADIANS)
    units[space.time_indices] = problem.boundary.duration_days / _BOUNDED_RADIANS
    return np.asarray(units)


def boundary_slopes(problem: ScaledProblem, designs: np.ndarray | None = None) -> Boundaries:
    """The derivatives of each part, by variable and coordinate; for each design, if given any."""
    if designs is None:
        return Boundaries(
            *(part[0] for part in boundary_slopes(problem, problem.boundary.design[None]))
        )
    nudges = _NUDGE * range_units(problem)
    count, size = designs.shape
    offsets = np.array([np.diag(nudges), -np.diag(nudges)])[:, None]
    slopes = []
    for part in problem.boundaries((designs[:, None] + offsets).reshape(-1, size)):
        ahead, behind = part.reshape(2, count, size, *part.shape[1:])
        change = ahead - behind
        for angle in problem.model.dynamics.angles() if part.ndim == 3 else ():
            change[..., angle] = (change[..., angle] + math.pi) % math.tau - math.pi
        slopes.append(change / (2 * nudges).reshape(-1, *[1] * (part.ndim - 1)))
    return Boundaries(*slopes)


def boundary_points(problem: ScaledProblem) -> np.ndarray:
    """The start and the end of each phase in turn, with full mass and no costates."""
    junctions = problem.boundary.junctions
    points = np.tile(problem.boundary.departure, (2 * len(junctions.phases), 1))
    points[1:-1:2, :COORDINATES], points[2::2, :COORDINATES] = junctions.before, junctions.after
    points[-1] = problem.boundary.arrival
    return points


def radian_units(problem: ScaledProblem, slopes: Boundaries | None = None) -> np.ndarray:
    """The change in each variable that moves an end by about a radian of the motion there."""
    params, slopes = problem.params(), slopes or boundary_slopes(problem)
    points, clocks = boundary_points(problem), problem.boundary.junctions.phases.ravel()
    rates = np.sqrt(evaluate_outputs(problem, params, clocks, points).total_pull)
    sizes = 1 / range_units(problem)
    for point, at, rate, moves, delay in zip(
        points, clocks, rates, slopes.states.swapaxes(0, 1), slopes.times.T, strict=True
    ):
        flow = (
            np.linalg.norm(problem.rates(params, at, point)[:COORDINATES])
            / problem.boundary.duration
        )
        slips = np.linalg.norm(moves, axis=1) / max(flow, SLOWEST_FLOW)
        sizes = np.fmax(sizes, rate * np.maximum(slips, np.abs(delay)))
    return np.asarray(1 / sizes)


def reduced_gradients(
    problem: ScaledProblem,
    params: np.ndarray,
    designs: np.ndarray,
    slopes: Boundaries,
    ends: np.ndarray,
) -> np.ndarray:
    """A row for each design near the problem's own; `ends` has the points of each one's phases."""
    space = problem.boundary.space
    start_days, duration_days = space.times(designs)
    days = np.column_stack([start_days, space.encounter_times(designs), start_days + duration_days])
    fractions = (days - problem.boundary.start_days).ravel() / problem.boundary.duration_days
    outputs = evaluate_outputs(problem, params, fractions, ends.reshape(-1, ROW_WIDTH))
    hamiltonians = outputs.values[:, OUTPUT_HAMILTONIAN].reshape(len(designs), 1, -1)
    moves = np.vecdot(ends[:, None, :, STATES : STATES + COORDINATES], slopes.states)
    moves[..., -1] *= problem.model.has_arrival_state
    terms = moves - hamiltonians * slopes.times
    return np.asarray((terms[..., ::2] - terms[..., 1::2]).sum(axis=-1))


def reduced_gradient(problem: ScaledProblem, params: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Of the extremal with these points at the start and the end of each phase."""
    designs = problem.boundary.design[None]
    slopes = boundary_slopes(problem, designs)
    return np.asarray(reduced_gradients(problem, params, designs, slopes, ends[None])[0])


def forced_coast_gradient(flight: Flight) -> np.ndarray:
    """What the edges of its forced coasts add to a flight's reduced gradient."""
    slopes, gradient = boundary_slopes(flight.problem), np.zeros(len(flight.problem.boundary.space))
    for edge in coast_edges(flight):
        delays = slopes.start + edge.side * slopes.duration
        gradient += edge.hamiltonian_jump() * delays
    return gradient


def transversality_residual(flight: Flight) -> float:
    """The largest share of the objective that one variable could gain in a radian, to first order.

    A variable that presses on its bound can gain nothing.
    """
    problem, space = flight.problem, flight.problem.boundary.space
    is_for_time = space.is_objective.any()
    if not space.has_choices:
        return 0.0
    if not flight.makes_every_phase:
        return math.nan
    ends = flight.phase_ends.points
    # A flight that only coasts can gain nothing, and any small costates would fly it.
    if (ends[::2, MASS] - ends[1::2, MASS]).sum() < _NO_PROPELLANT:
        return 0.0
    gradient = reduced_gradient(problem, flight.params, ends)
    gradient += forced_coast_gradient(flight)
    cost = flight.ends[:, COST].sum()
    if is_for_time:
        # The costates have any scale, and the slope in the duration is the price of time.
        cost = abs(cost) * flight.params[FUEL_WEIGHT]
        cost += abs(gradient[space.duration_index]) * problem.boundary.duration_days
    gradient[space.is_objective | space.is_pressing(problem.boundary.design, gradient)] = 0.0
    return float(np.abs(gradient * radian_units(problem)).max() / max(abs(cost), 1e-300))
