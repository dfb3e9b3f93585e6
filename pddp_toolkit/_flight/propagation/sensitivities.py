"""The sensitivities of a continuous trajectory to its stages' costates and to its parameters."""

from collections.abc import Sequence

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    DURATION,
    MASS,
    PARAM_COLUMN,
    ROW_WIDTH,
    START_TIME,
    STATES,
)
from pddp_toolkit._flight.integrators.dop853 import fly_stage
from pddp_toolkit._flight.integrators.dop853_step import point_rows
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._flight.propagation.forced_coasts import CoastEdge, coast_edges
from pddp_toolkit._problem.mass.budget import RATIO

_TOLERANCE = 1e-12


def transitions(
    flight: Flight, starts: np.ndarray, ends: np.ndarray, param_indices: Sequence[int] = ()
) -> np.ndarray:
    """Return Φ from each start to its end, with an extra column for each given parameter."""
    problem, first = flight.problem, flight.problem.rhs.state_rows
    propagator = problem.propagator(flight.params)
    rows = np.zeros((point_rows(problem.rhs), ROW_WIDTH))
    points, matrix = flight.at(starts).points, rows[first : first + CANONICAL]
    matrices = np.zeros((len(starts), CANONICAL, CANONICAL + len(param_indices)))
    # A propagation carries the derivative in only one direction of the parameters.
    direct = [column for column, index in enumerate(param_indices) if index != START_TIME]
    for column in direct or [0]:
        propagator.direction[:] = 0.0
        propagator.direction[list(param_indices[column : column + 1])] = 1.0
        for k, point in enumerate(points):
            rows[0] = point
            fly_stage(propagator, starts[k], ends[k], rows, True, _TOLERANCE, 0.0)
            matrices[k, :, :CANONICAL] = matrix[:, :CANONICAL]
            if param_indices:
                matrices[k, :, CANONICAL + column] = matrix[:, PARAM_COLUMN]
    if START_TIME in param_indices:
        # Delaying both ends of a span by δt changes its final point by (F_end − Φ F_start) δt.
        column, params = CANONICAL + list(param_indices).index(START_TIME), flight.params
        for k, point in enumerate(points):
            rows[0] = point
            fly_stage(propagator, starts[k], ends[k], rows, False, _TOLERANCE, 0.0)
            early = problem.rates(params, starts[k], point)
            late = problem.rates(params, ends[k], rows[0])
            matrices[k, :, column] = (late - matrices[k, :, :CANONICAL] @ early) / params[DURATION]
        # The edge of a forced coast is delayed too.
        for edge in coast_edges(flight):
            for k in np.flatnonzero((starts <= edge.fraction) & (edge.fraction < ends)).tolist():
                matrices[k, :, column] += edge_response(edge, ends[k]) / params[DURATION]
    return matrices


def stage_transitions(
    flight: Flight, fractions: np.ndarray, param_indices: Sequence[int] = ()
) -> np.ndarray:
    """Return `transitions` across each stage of a mesh."""
    ends = flight.problem.boundary.junctions.stage_ends(fractions)
    return transitions(flight, fractions[:-1], ends, param_indices)


def junction_misses(flight: Flight, fractions: np.ndarray) -> dict[int, np.ndarray]:
    """Map the index of each junction's node to the miss of the stage that ends there."""
    junctions, misses = flight.problem.boundary.junctions, {}
    for k, before in zip(junctions.nodes_in(fractions).tolist(), junctions.before, strict=False):
        miss = misses[k] = flight.ends[k - 1, :COORDINATES] - before
        miss[[*junctions.angles]] = (miss[[*junctions.angles]] + np.pi) % (2 * np.pi) - np.pi
    return misses


def stage_defects(flight: Flight, fractions: np.ndarray) -> np.ndarray:
    """Return the jump in the state after each stage, beyond what a junction accounts for."""
    nodes = flight.at(fractions).points
    jumps = flight.problem.boundary.junctions.jumps(fractions, nodes)
    return np.asarray(flight.ends + jumps[1:] - nodes[1:])[:, :STATES]


def edge_response(edge: CoastEdge, end: float) -> np.ndarray:
    """Return the derivative of the point at `end` in the edge's fraction, within one stage."""
    (onward,) = transitions(edge.flight, np.array([edge.fraction]), np.array([end]))
    return np.asarray(onward @ edge.rate_jump())


def pull_back(
    flight: Flight,
    fractions: np.ndarray,
    param_indices: Sequence[int],
    instants: np.ndarray,
    slopes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Differentiate functions of the trajectory by the adjoint method.

    Function i reads the point at `instants[i]`, and has the gradient `slopes[i]` in that point. The
    results are the derivatives with respect to each stage's costates, to the parameters and to the
    first state.
    """
    stages = len(fractions) - 1
    whole = stage_transitions(flight, fractions, param_indices)
    homes = np.minimum(np.searchsorted(fractions, instants, side="right") - 1, stages - 1)
    partial, is_early = whole[homes], instants < fractions[-1]
    partial[is_early] = transitions(
        flight, fractions[homes[is_early]], instants[is_early], param_indices
    )
    seeds = np.einsum("ij,ijk->ik", slopes, partial)

    by_costates = np.empty((len(instants), stages, STATES))
    by_params = np.zeros((len(instants), len(param_indices)))
    by_state = np.zeros((len(instants), STATES))
    boundary, ratios = flight.problem.boundary, np.ones(stages)
    if len(junctions := boundary.junctions.nodes_in(fractions)):
        ratios[junctions - 1] = boundary.places[1:-1, RATIO]
    for k in reversed(range(stages)):
        by_state[:, MASS] *= ratios[k]
        # Only the state passes from one stage to the next.
        rows = by_state @ whole[k, :STATES] + (homes == k)[:, None] * seeds
        by_state, by_costates[:, k] = rows[:, :STATES], rows[:, STATES:CANONICAL]
        by_params += rows[:, CANONICAL:]
    return by_costates, by_params, by_state


def event_slopes(
    flight: Flight, events: Sequence[int], instants: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each event function's derivatives in the point and in time, at its own instant."""
    motions = np.vstack([np.zeros(ROW_WIDTH), np.eye(CANONICAL, ROW_WIDTH)])
    rates = np.zeros((len(instants), len(motions)))
    for i, (event, point) in enumerate(zip(events, flight.at(instants).points, strict=True)):
        rates[i] = flight.problem.event_rates(flight.params, instants[i], point, motions)[:, event]
    return rates[:, 1:] - rates[:, :1], rates[:, 0] / flight.params[DURATION]
