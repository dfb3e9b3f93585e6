"""The quadratic model of an extremal's cost in the design variables, and the extremal's tangents.

A change of θ moves the ends in space and in time. To the stages it is a defect at each end,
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
    ends = np.array([iterate.nodes[0], iterate.stage_ends[-1]])
    start, stretch = (part * units / problem.duration for part in slopes[:2])
    moves = np.zeros((2, len(units), CANONICAL))
    moves[:, :, :COORDINATES] = np.array(slopes[2:]) * units[:, None]
    first_phi, last_phi = linear.stages[[0, -2], PHI : PHI + CANONICAL, :CANONICAL]

    # Interior nodes keep their dates, so that only the first and the last stage change in length.
    forcings = np.zeros((len(units), len(iterate.nodes) - 1, ROW_WIDTH))
    forcings[:, -1, :CANONICAL] = np.outer(start + stretch, problem.rates(params, 1.0, ends[1]))
    head_start = np.outer(start, problem.rates(params, 0.0, ends[0]))
    forcings[:, 0, :CANONICAL] = (moves[0] - head_start) @ first_phi.T
    is_tied = any(problem.end_coasts) and params[THRUST] and (start.any() or stretch.any())
    edges = [
        (edge, int(iterate.fractions.searchsorted(edge.fraction)) - 1, start + edge.side * stretch)
        for edge in (coast_edges(iterate.flight) if is_tied else ())
    ]
    for edge, k, delays in edges:
        forcings[:, k, :CANONICAL] += np.outer(
            delays, edge_response(edge, iterate.fractions[k + 1])
        )
    overrun = forcings[:, -1, :CANONICAL].copy()
    jacobian = shooting.terminal[TERMINAL_JACOBIAN:TERMINAL_HESSIAN].reshape(-1, STATES)
    curvature = shooting.terminal[TERMINAL_HESSIAN:].reshape(STATES, STATES)
    miss = overrun - moves[1] * problem.has_arrival_state
    forcings[:, -1, MASS] = 0.0
    forcings[:, -1, :COORDINATES] = miss[:, :STATES] @ jacobian.T
    forcings[:, -1, STATES:CANONICAL] = overrun[:, STATES:] - overrun[:, :STATES] @ curvature

    tangents = np.empty((len(units), len(iterate.nodes), ROW_WIDTH + 1))
    changes, time_changes = np.empty_like(tangents[..., :-1]), np.empty_like(tangents[..., -1])
    blank = shooting._replace(stages=np.zeros_like(shooting.stages))
    solve_end_responses(blank, linear, damping, forcings, changes, time_changes)
    changes[:, 0, :CANONICAL] += moves[0]
    flows = linear.stages[:, RATES]
    on_date = (changes - time_changes[..., None] * flows)[..., :CANONICAL]
    on_date[:, 0] -= head_start
    end_changes = np.zeros((len(units), 2, ROW_WIDTH))
    end_changes[:, 0] = changes[:, 0]
    end_changes[:, 1, :CANONICAL] = on_date[:, -2] @ last_phi.T + overrun

    # Then each keeps its fraction instead, as far as a slip does not hold it to its phase.
    shifts = start[:, None] + np.outer(stretch, iterate.fractions)
    held = np.vecdot(flows[:, :STATES], linear.stages[:, SLIP, :STATES])
    tangents[..., :-1] = changes + (shifts * (1 - held))[..., None] * flows
    tangents[..., -1] = time_changes - shifts * held

    nearby = ends + np.tensordot(offsets / units, end_changes, 1)
    gradients = reduced_gradients(problem, params, problem.design + offsets, all_slopes, nearby)
    gradients *= units
    for edge, k, delays in edges:
        (phi,) = transitions(edge.flight, iterate.fractions[[k]], np.array([edge.fraction]))
        moved = on_date[:, k] @ phi.T + np.outer(delays, edge.rates_before())
        points = np.tile(edge.point, (len(offsets), 1))
        points[:, :CANONICAL] += offsets / units @ moved
        gradients += np.outer(edge.hamiltonian_jumps(points), delays * problem.duration)
    hessian = (gradients[1:] - gradients[0]) * (units / nudges)[:, None]
    return DesignModel(units, gradients[0], (hessian + hessian.T) / 2, tangents)


def compile_design_model() -> None:
    blank, none = new_shooting_nodes(np.zeros(3), np.zeros((3, ROW_WIDTH))), np.empty((0, 0, 0))
    solve_end_responses(
        blank, borrow_linearisation(3), Damping(0.0, 1.0, True), none, none, np.empty((0, 0))
    )
