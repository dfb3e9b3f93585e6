"""The quadratic model of an extremal's cost in the design variables, and the extremal's tangents.

A change of θ moves the ends in space and in time. To the stages it is a defect at each end of
a phase,
δy_end = F_end δt_end + Φ (δy_start − F_start δt_start), so Φ needs no new column.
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
from pddp_toolkit._flight.propagation.forced_coasts import coast_edges
from pddp_toolkit._flight.propagation.sensitivities import edge_response, transitions
from pddp_toolkit._flight.propagation.transversality import (
    boundary_slopes,
    radian_units,
    range_units,
    reduced_gradients,
)
from pddp_toolkit._problem.scenario.design_space import Boundaries
from pddp_toolkit._solver.first_order.end_responses import solve_end_responses
from pddp_toolkit._solver.first_order.riccati_sweep import Damping
from pddp_toolkit._solver.first_order.shooting_nodes import (
    PHI,
    RATES,
    SLIP,
    Linearisation,
    ShootingNodes,
    borrow_linearisation,
    new_shooting_nodes,
)
from pddp_toolkit._solver.results.iterate import Iterate

# The Hessian is the difference of the gradient along each tangent, over this many `range_units`.
_HESSIAN_NUDGE = 1e-5


class DesignModel(NamedTuple):
    #: The size of a radian in each variable, in which the other three are given.
    units: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    #: For each variable, a tangent as `Correction` has one.
    tangents: np.ndarray


def design_model(
    iterate: Iterate, shooting: ShootingNodes, linear: Linearisation, damping: Damping
) -> DesignModel:
    """About an iterate that Newton's method has just left in `shooting` and `linear`."""
    problem, params = iterate.problem, iterate.params
    nudges = _HESSIAN_NUDGE * range_units(problem)
    offsets = np.vstack([np.zeros(len(nudges)), np.diag(nudges)])
    all_slopes = boundary_slopes(problem, problem.design + offsets)
    slopes = Boundaries(*(part[0] for part in all_slopes))
    units = radian_units(problem, slopes)
    ends, (first, last) = iterate.phase_ends, iterate.phase_stages
    clocks = problem.junctions.phases.ravel()
    # By variable, and then by the start and the end of each phase in turn.
    delays = slopes.times * (units / problem.duration)[:, None]
    moves = np.zeros((len(units), len(ends), CANONICAL))
    moves[..., :COORDINATES] = slopes.states * units[:, None, None]
    moves[:, -1] *= problem.has_arrival_state
    rates = [problem.rates(params, at, point) for at, point in zip(clocks, ends, strict=True)]
    drifts, phis = delays[..., None] * rates, linear.stages[:, PHI : PHI + CANONICAL, :CANONICAL]

    # Interior nodes keep their dates, so only a phase's first and last stage change in length.
    forcings = np.zeros((len(units), len(iterate.nodes) - 1, ROW_WIDTH))
    forcings[:, last, :CANONICAL] = drifts[:, 1::2]
    is_tied = any(problem.end_coasts) and params[THRUST] and delays[:, [0, -1]].any()
    edges = [
        (edge, int(iterate.fractions.searchsorted(edge.fraction)) - 1, delays[:, -edge.side])
        for edge in (coast_edges(iterate.flight) if is_tied else ())
    ]
    for edge, k, edge_delays in edges:
        end = problem.junctions.stage_ends(iterate.fractions)[k]
        forcings[:, k, :CANONICAL] += np.outer(edge_delays, edge_response(edge, end))
    overruns = forcings[:, last, :CANONICAL]
    forcings[:, first, :CANONICAL] += _each_times(phis[first], (moves - drifts)[:, ::2])
    overrun = forcings[:, -1, :CANONICAL].copy()
    forcings[:, last, :CANONICAL] -= moves[:, 1::2]
    jacobian = shooting.terminal[TERMINAL_JACOBIAN:TERMINAL_HESSIAN].reshape(-1, STATES)
    curvature = shooting.terminal[TERMINAL_HESSIAN:].reshape(STATES, STATES)
    forcings[:, -1, :COORDINATES] = forcings[:, -1, :STATES] @ jacobian.T
    forcings[:, -1, MASS] = 0.0
    forcings[:, -1, STATES:CANONICAL] = overrun[:, STATES:] - overrun[:, :STATES] @ curvature

    tangents = np.empty((len(units), len(iterate.nodes), ROW_WIDTH + 1))
    changes, time_changes = np.empty_like(tangents[..., :-1]), np.empty_like(tangents[..., -1])
    blank = shooting._replace(stages=np.zeros_like(shooting.stages))
    solve_end_responses(blank, linear, damping, forcings, changes, time_changes)
    changes[:, first, :CANONICAL] += moves[:, ::2]
    flows = linear.stages[:, RATES]
    on_date = (changes - time_changes[..., None] * flows)[..., :CANONICAL]
    on_date[:, first] -= drifts[:, ::2]
    end_changes = np.zeros((len(units), len(ends), ROW_WIDTH))
    end_changes[:, ::2] = changes[:, first]
    end_changes[:, 1::2, :CANONICAL] = _each_times(phis[last], on_date[:, last]) + overruns

    # Then each keeps its share of its phase instead, as far as no slip holds it to its orbit.
    shifts = np.array([np.interp(iterate.fractions, clocks, row) for row in delays])
    held = np.vecdot(flows[:, :STATES], linear.stages[:, SLIP, :STATES])
    tangents[..., :-1] = changes + (shifts * (1 - held))[..., None] * flows
    tangents[..., -1] = time_changes - shifts * held

    nearby = ends + np.tensordot(offsets / units, end_changes, 1)
    gradients = reduced_gradients(problem, params, problem.design + offsets, all_slopes, nearby)
    gradients *= units
    for edge, k, edge_delays in edges:
        (phi,) = transitions(edge.flight, iterate.fractions[[k]], np.array([edge.fraction]))
        moved = on_date[:, k] @ phi.T + np.outer(edge_delays, edge.rates_before())
        points = np.tile(edge.point, (len(offsets), 1))
        points[:, :CANONICAL] += offsets / units @ moved
        gradients += np.outer(edge.hamiltonian_jumps(points), edge_delays * problem.duration)
    hessian = (gradients[1:] - gradients[0]) * (units / nudges)[:, None]
    return DesignModel(units, gradients[0], (hessian + hessian.T) / 2, tangents)


def _each_times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each phase's matrix times its vector, for each variable."""
    return np.asarray(np.vecdot(matrices, vectors[:, :, None]))


def compile_design_model() -> None:
    blank, none = new_shooting_nodes(np.zeros(3), np.zeros((3, ROW_WIDTH))), np.empty((0, 0, 0))
    solve_end_responses(
        blank, borrow_linearisation(3), Damping(0.0, 1.0, True), none, none, np.empty((0, 0))
    )
