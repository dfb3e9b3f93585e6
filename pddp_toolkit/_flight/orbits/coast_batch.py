"""Many short coasts in one call of compiled code."""

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, IS_SHARP, MASS, ROW_WIDTH
from pddp_toolkit._compiler.runtime.jit import entry
from pddp_toolkit._flight.integrators.dop853_step import point_rows
from pddp_toolkit._flight.integrators.far_stage import fly_stage_by_address
from pddp_toolkit._flight.integrators.propagator import Propagator
from pddp_toolkit._flight.integrators.step_control import SHORTEST_STEP
from pddp_toolkit._flight.orbits.coast import unpowered
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem

_MOST_STEPS = 20_000


def coast_batch(
    problem: ScaledProblem,
    states: np.ndarray,
    start_days: np.ndarray,
    end_days: np.ndarray,
    tolerance: float,
    *,
    with_transitions: bool = False,
    stops_at_surface: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Return where each state coasts to, or NaN if it crashes; and each Φ, if that is asked for.

    States are non-dimensional and in the model's coordinates. They may have any leading axes.
    """
    shape, params = states.shape[:-1], unpowered(problem)
    params[IS_SHARP] = 1.0
    propagator, first = problem.propagator(params, _MOST_STEPS), problem.rhs.state_rows
    if stops_at_surface:
        ceilings = np.where(np.isfinite(problem.rhs.ceilings), 0.0, np.inf)
        propagator = propagator._replace(rhs=problem.rhs._replace(ceilings=ceilings))
    count = point_rows(problem.rhs) if with_transitions else first
    rows = np.zeros((int(np.prod(shape)), count, ROW_WIDTH))
    rows[:, 0, :COORDINATES], rows[:, 0, MASS] = states.reshape(-1, COORDINATES), 1.0
    starts, ends = (np.ravel(d) / problem.boundary.duration_days for d in (start_days, end_days))
    # The integrator would take so short a span for a collapse of its steps.
    ends = np.where(np.abs(ends - starts) < 10 * SHORTEST_STEP, starts, ends)
    _fly_each(propagator, starts, ends, rows, with_transitions, tolerance)
    transitions = rows[:, first : first + COORDINATES, :COORDINATES]
    return (
        rows[:, 0, :COORDINATES].reshape(states.shape),
        transitions.reshape(*shape, *transitions.shape[1:]),
    )


@entry
def _fly_each(
    propagator: Propagator,
    starts: np.ndarray,
    ends: np.ndarray,
    rows: np.ndarray,
    with_phi: bool,
    tolerance: float,
) -> None:
    for k in range(len(starts)):
        start, end = starts[k], ends[k]
        if fly_stage_by_address(propagator, start, end, rows[k], with_phi, tolerance, 0.0) < 0:
            for i in range(COORDINATES):
                rows[k, 0, i] = np.nan
