"""The quadratic model of an extremal's cost in the design variables, and the extremal's tangents.

The gradient follows from the transversality conditions (Bryson and Ho, Applied Optimal Control,
1975, chapter 2), and the Hessian from the neighbouring extremals (chapter 6). A change of θ moves
the ends in space and in time. The stages see that as a defect at each end of a leg, δy_end = F_end
δt_end + Φ (δy_start − F_start δt_start), so Φ needs no new column.
"""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    MASS,
    ROW_WIDTH,
    STATES,
    TERMINAL_HESSIAN,
    TERMINAL_JACOBIAN,
    THRUST,
)
from pddp_toolkit._flight.analysis.mass_costs import burn_sides, outer_cost, propellant_price
from pddp_toolkit._flight.analysis.transversality import (
    boundary_slopes,
    place_slopes,
    radian_units,
    range_units,
    reduced_gradients,
)
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._flight.propagation.forced_coasts import CoastEdge, coast_edges
from pddp_toolkit._flight.propagation.sensitivities import edge_response, transitions
from pddp_toolkit._problem.mass.budget import OFFSET, RATIO, SUPPLY
from pddp_toolkit._problem.scenario.design_space import Boundaries
from pddp_toolkit._solver.ddp.end_responses import solve_end_responses
from pddp_toolkit._solver.ddp.riccati_sweep import Damping
from pddp_toolkit._solver.ddp.shooting_nodes import (
    DEFECT,
    PHI,
    RATES,
    SLIP,
    Linearisation,
    ShootingNodes,
    borrow_linearisation,
    new_shooting_nodes,
)
from pddp_toolkit._solver.results.iterate import Iterate

#: The relative step of every finite difference in the local solver. It is a conventional value,
#: which stands well above the integrator's noise at the edges of shadows.
DIFFERENCE_STEP = 1e-6
# The columns of a point, with its costates before its states.
_SWAPPED = np.roll(np.arange(CANONICAL), STATES)


class DesignModel(NamedTuple):
    #: The size of a radian in each variable. The other fields are given in these units.
    units: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    #: The tangent along each variable, in the layout of `Correction.tangent`.
    tangents: np.ndarray
    #: Newton's step on the remaining defects in that layout, and the change it makes to `gradient`.
    closing_step: np.ndarray
    closing_gradient: np.ndarray
    #: The variables that a step must leave alone.
    is_held: np.ndarray

    def tangent_along(self, step: np.ndarray) -> np.ndarray:
        return np.asarray(np.einsum("v,vnc->nc", step, self.tangents))


class _EndShifts(NamedTuple):
    """How each variable moves the start and the end of each leg; indexed by variable, then by end.

    One more row, of zeros, stands for the closing step.
    """

    #: The shifts in time, as fractions of the flight, and the shifts of the points.
    delays: np.ndarray
    moves: np.ndarray
    #: F at each start and end.
    rates: np.ndarray
    #: The edges of forced coasts, each with its stage and its delays.
    edges: list[tuple[CoastEdge, int, np.ndarray]]
    #: The changes of the mass budget's places; None if they are fixed.
    places: np.ndarray | None = None


class _Responses(NamedTuple):
    """The extremal's response to each row of `_EndShifts`."""

    tangents: np.ndarray
    #: The change of each node at its old date, and of the point at each leg's start and end.
    on_date: np.ndarray
    end_changes: np.ndarray


def design_model(
    iterate: Iterate, shooting: ShootingNodes, linear: Linearisation, damping: Damping
) -> DesignModel:
    """Build the model about an iterate that Newton's method has left in `shooting` and `linear`."""
    problem, params, ends = iterate.problem, iterate.params, iterate.phase_ends
    nudges = DIFFERENCE_STEP * range_units(problem)
    designs = problem.boundary.design + np.vstack([np.zeros(len(nudges)), np.diag(nudges)])
    jacobians = boundary_slopes(problem, designs)
    slopes = Boundaries(*(part[0] for part in jacobians))
    units = radian_units(problem, slopes)
    end_shifts, mass_slopes = _end_shifts(iterate, slopes, units), np.zeros_like(designs)
    if problem.boundary.space.budget.moves:
        by_design = place_slopes(problem, designs) * units[:, None, None]
        places, mass_slopes = (
            np.vstack([by_design[0], 0 * by_design[0, :1]]),
            by_design[..., 0, SUPPLY],
        )
        end_shifts.moves[:, 0, MASS] = places[:, 0, OFFSET]
        end_shifts = end_shifts._replace(places=places)
    tangents, on_date, end_changes = _responses(iterate, shooting, linear, damping, end_shifts)

    # The gradient changes with θ itself, and with the points: δH = ẋ·δλ − λ̇·δx.
    same_ends = ends[None].repeat(len(designs), axis=0)
    gradients = reduced_gradients(problem, params, designs, jacobians, same_ends) * units
    gradient, changes = gradients[0], (gradients[1:] - gradients[0]) * (units / nudges)[:, None]
    by_point = end_shifts.moves[..., _SWAPPED]
    by_point -= end_shifts.delays[..., None] * _hamiltonian_gradient(end_shifts.rates)
    by_point[:, 1::2] *= -1
    if end_shifts.places is not None:
        # The gradient in the places has the terms (λm⁺ − π)(m⁻ δk + δe).
        mass_moves, costate_moves = _burn_moves(iterate, end_shifts.places)
        by_point[:, 2::2, STATES + MASS] += mass_moves[:, :-1]
        by_point[:, 1::2, MASS] -= costate_moves * problem.boundary.places[1:, RATIO]
    through_ends = np.einsum("aep,bep->ab", end_changes, by_point[:-1])
    changes = np.vstack([changes, 0 * gradient]) + through_ends
    for edge, k, delays in end_shifts.edges:
        (phi,) = transitions(edge.flight, iterate.fractions[[k]], np.array([edge.fraction]))
        moved = on_date[:, k] @ phi.T + np.outer(delays, edge.rates_before())
        changes += np.outer(moved @ _hamiltonian_gradient(edge.rate_jump()), delays[:-1])
        gradient = gradient + edge.hamiltonian_jump() * delays[:-1] * problem.boundary.duration
    if problem.boundary.space.budget.variables or problem.formulation.mass_limit:
        bends = (mass_slopes[1:] - mass_slopes[0]) * (units / nudges)[:, None]
        outer, inner = (
            outer_cost(problem, params, iterate.fuel_cost),
            np.array([gradient, mass_slopes[0]]),
        )
        changes = changes * (1 + outer.gradient[0])
        changes[:-1] += outer.gradient[1] * bends + inner.T @ outer.hessian @ inner
        gradient = gradient + outer.gradient @ inner
    gradient = gradient + problem.formulation.time_price * slopes.duration * units
    hessian = (changes[:-1] + changes[:-1].T) / 2
    # The energy does not depend on the mass, which is fitted to the engine instead.
    is_held = problem.is_held | (problem.boundary.space.is_mass & (params[THRUST] == 0))
    return DesignModel(units, gradient, hessian, tangents[:-1], tangents[-1], changes[-1], is_held)


def _burn_moves(iterate: Iterate, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return how changes of the places move m⁺ and λm⁺ after each leg, if its end stays."""
    before, costates = burn_sides(iterate.phase_ends)
    worths = (propellant_price(iterate.params) - costates) / iterate.problem.boundary.places[
        :, RATIO
    ]
    mass_moves = before * changes[..., RATIO] + changes[..., OFFSET]
    return mass_moves[:, 1:], (worths * changes[..., RATIO])[:, 1:]


def _hamiltonian_gradient(rates: np.ndarray) -> np.ndarray:
    """Return the gradient of H in (x, λ), which is (−λ̇, ẋ)."""
    return np.concatenate([-rates[..., STATES:], rates[..., :STATES]], axis=-1)


def _end_shifts(iterate: Iterate, slopes: Boundaries, units: np.ndarray) -> _EndShifts:
    problem, params, ends = iterate.problem, iterate.params, iterate.phase_ends
    delays, moves = (
        np.zeros((len(units) + 1, len(ends))),
        np.zeros((len(units) + 1, len(ends), CANONICAL)),
    )
    delays[:-1] = slopes.times * (units / problem.boundary.duration)[:, None]
    moves[:-1, :, :COORDINATES] = slopes.states * units[:, None, None]
    moves[:, -1] *= problem.model.has_arrival_state
    clocks = problem.boundary.junctions.phases.ravel()
    rates = evaluate_outputs(problem, params, clocks, ends).rates
    is_tied = params[THRUST] and any(
        delays[:, each.end].any() for each in problem.model.tied_coasts
    )
    edges = [
        (edge, int(iterate.fractions.searchsorted(edge.fraction)) - 1, delays[:, edge.end])
        for edge in (coast_edges(iterate.flight) if is_tied else ())
    ]
    return _EndShifts(delays, moves, rates, edges)


def _responses(
    iterate: Iterate,
    shooting: ShootingNodes,
    linear: Linearisation,
    damping: Damping,
    end_shifts: _EndShifts,
) -> _Responses:
    (delays, moves, rates, edges, places), junctions = (
        end_shifts,
        iterate.problem.boundary.junctions,
    )
    (first, last), drifts = iterate.phase_stages, delays[..., None] * rates
    phis = linear.stages[:, PHI : PHI + CANONICAL, :CANONICAL]

    # Interior nodes keep their dates, so only a leg's first and last stage change in length.
    forcings = np.zeros((len(delays), len(iterate.nodes) - 1, ROW_WIDTH))
    forcings[:, last, :CANONICAL] = drifts[:, 1::2]
    for edge, k, edge_delays in edges:
        end = junctions.stage_ends(iterate.fractions)[k]
        forcings[:, k, :CANONICAL] += np.outer(edge_delays, edge_response(edge, end))
    if soft := iterate.problem.formulation.soft_ends:
        forcings[:, last, :COORDINATES] -= (
            soft.compliances * (forcings[:, last, STATES : STATES + COORDINATES])
        )
    # Φ includes the impulsive burn at the end of a leg, which scales the mass and its costate.
    scales = np.ones((len(last), CANONICAL))
    if places is not None:
        ratios = iterate.problem.boundary.places[1:, RATIO]
        scales[:, MASS], scales[:, STATES + MASS] = ratios, 1 / ratios
        forcings[:, last, :CANONICAL] *= scales
    overruns = forcings[:, last, :CANONICAL]
    if places is not None:
        for column, change in zip((MASS, STATES + MASS), _burn_moves(iterate, places), strict=True):
            forcings[:, last, column] += change
    forcings[:, first, :CANONICAL] += _matvec_by_leg(phis[first], (moves - drifts)[:, ::2])
    overrun = forcings[:, -1, :CANONICAL].copy()
    forcings[:, last, :CANONICAL] -= moves[:, 1::2]
    jacobian = shooting.terminal[TERMINAL_JACOBIAN:TERMINAL_HESSIAN].reshape(-1, STATES)
    curvature = shooting.terminal[TERMINAL_HESSIAN:].reshape(STATES, STATES)
    forcings[:, -1, :COORDINATES] = forcings[:, -1, :STATES] @ jacobian.T
    forcings[:, -1, MASS] = 0.0
    forcings[:, -1, STATES:CANONICAL] = overrun[:, STATES:] - overrun[:, :STATES] @ curvature
    forcings[-1] = shooting.stages[:-1, DEFECT]
    forcings[-1, last[:-1], STATES : STATES + COORDINATES] = 0.0

    tangents = np.empty((len(delays), len(iterate.nodes), ROW_WIDTH + 1))
    changes, time_changes = np.empty_like(tangents[..., :-1]), np.empty_like(tangents[..., -1])
    blank = shooting._replace(stages=np.zeros_like(shooting.stages))
    solve_end_responses(blank, linear, damping, forcings, changes, time_changes)
    changes[:, first, :CANONICAL] += moves[:, ::2]
    flows = linear.stages[:, RATES]
    on_date = (changes - time_changes[..., None] * flows)[..., :CANONICAL]
    on_date[:, first] -= drifts[:, ::2]
    end_changes = np.empty_like(moves)
    end_changes[:, ::2] = changes[:, first, :CANONICAL]
    end_changes[:, 1::2] = (_matvec_by_leg(phis[last], on_date[:, last]) + overruns) / scales
    if soft:
        end_changes[:, 1::2, :COORDINATES] += soft.compliances * (end_changes[:, 1::2, STATES:-1])

    # Convert to nodes that keep their fraction of the leg, except where a slip holds their phase.
    clocks = junctions.phases.ravel()
    shifts = np.array([np.interp(iterate.fractions, clocks, row) for row in delays])
    held = np.vecdot(flows[:, :STATES], linear.stages[:, SLIP, :STATES])
    tangents[..., :-1] = changes + (shifts * (1 - held))[..., None] * flows
    tangents[..., -1] = time_changes - shifts * held
    return _Responses(tangents, on_date, end_changes)


def _matvec_by_leg(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Multiply each leg's vector by that leg's matrix, for each variable."""
    return np.asarray(np.vecdot(matrices, vectors[:, :, None]))


def compile_design_model() -> None:
    blank, none = new_shooting_nodes(np.zeros(3), np.zeros((3, ROW_WIDTH))), np.empty((0, 0, 0))
    solve_end_responses(
        blank, borrow_linearisation(3), Damping(0.0, 1.0, True), none, none, np.empty((0, 0))
    )
