"""Minimum time to an arrival with free variables, by single shooting.

Where the arrival is a set and not a point, the fastest flight ends at a corner of the reachable
set, and a corrector that holds the final state has no control authority. Here the arrival's
variables are unknowns beside the initial costates and the duration, and the transversality
conditions λ·∂x/∂θ = 0 are equations (Bryson and Ho, Applied Optimal Control, section 2.7). The
method suits a few dozen revolutions in orbital elements, which are stable enough to propagate in
one piece.
"""

import math

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    DURATION,
    IS_SHARP,
    MASS,
    SMOOTHING,
    STATES,
)
from pddp_toolkit._flight.analysis.transversality import boundary_slopes, range_units
from pddp_toolkit._flight.propagation.flight import Flight, record_flight
from pddp_toolkit._solver.ddp.design_model import DIFFERENCE_STEP
from pddp_toolkit._solver.monitor import MOST_STEPS, Monitor
from pddp_toolkit._solver.results.iterate import Iterate, with_multipliers
from pddp_toolkit._solver.results.verification import VERIFYING_TOLERANCE

#: The empirical schedule of ρ1 for a flight that grazes shadows, which bears no less than the last.
TRACKED_SMOOTHINGS = (0.02, 4e-3, 1e-3)


def shoot_to_free_arrival(seed: Iterate, monitor: Monitor) -> Iterate | None:
    """Find the extremal whose initial costates are near the seed's; None if propagation fails."""
    from scipy.optimize import least_squares

    problem, space = seed.problem, seed.problem.boundary.space
    own = list(range(len(space))[space.slices[1]])
    free = [*np.flatnonzero(space.is_objective), *own]
    costates = seed.nodes[0, STATES:CANONICAL]
    size, units = np.linalg.norm(costates), range_units(problem)[free]
    params = seed.params.copy()
    params[SMOOTHING], params[IS_SHARP] = TRACKED_SMOOTHINGS[-1], 1.0

    # The unknowns are changes from the seed, in the costates' size and in radians of each variable.
    def propagated(changes: np.ndarray) -> Flight:
        monitor.tick()
        design, start = problem.boundary.design.copy(), seed.nodes[:1].copy()
        design[free] += changes[STATES:] * units
        start[0, STATES:CANONICAL] += changes[:STATES] * size
        moved = problem.at(design)
        params[DURATION] = moved.boundary.duration
        return record_flight(moved, params, np.array([0.0, 1.0]), start, VERIFYING_TOLERANCE)

    def residuals(changes: np.ndarray, optimality: float) -> np.ndarray:
        flight = propagated(changes)
        if not flight.complete:
            return np.full(COORDINATES + len(own) + 2, math.tau)
        first, last = flight.points[[0, -1], STATES:CANONICAL] / size
        miss, _ = flight.problem.terminal(flight.params, flight.points[-1])
        moves = boundary_slopes(flight.problem).arrival[own] * units[-len(own) :, None]
        conditions = [*(moves @ last[:COORDINATES]), last[MASS], np.linalg.norm(first) - 1]
        return np.append(miss, optimality * np.array(conditions))

    bounds = (space.step_bounds[:, free] - problem.boundary.design[free]) / units
    bounds = np.hstack([np.tile([[-np.inf], [np.inf]], STATES), bounds])
    changes = np.zeros(STATES + len(free))
    # A variable on its bound leaves a condition unmet, so the second pass only closes the miss.
    for optimality in (problem.thrust, 0.0):
        changes = (
            least_squares(
                lambda shifted, weight: residuals(shifted - 1, weight),
                changes + 1,
                bounds=bounds + 1,
                args=(optimality,),
                diff_step=DIFFERENCE_STEP,
                gtol=None,
                ftol=1e-12,
                xtol=1e-13,
                max_nfev=MOST_STEPS,
            ).x
            - 1
        )
    flight = propagated(changes)
    if not flight.complete:
        return None
    arrived = flight.problem.at(space.within_bounds(flight.problem.boundary.design))
    nodes = with_multipliers(flight.at(seed.fractions).points, flight)
    return Iterate(arrived, flight.params, seed.fractions, nodes, seed.history)
