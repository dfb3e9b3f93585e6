"""Why a transfer has no solution, and what to change."""

from collections.abc import Iterator

import numpy as np

from pddp_toolkit._compiler.layout import DURATION, ROW_WIDTH, THRUST, VIRTUAL_GAIN
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.guesses.initial_guess import end_coasts, until_violation
from pddp_toolkit._solver.local.local_solve import primer_sizes
from pddp_toolkit._solver.results.iterate import Iterate

# As a share of the flight.
_SOON = 0.2


def coasting_iterate(problem: ScaledProblem) -> Iterate:
    """The coast from departure, which stands in when there is no better attempt."""
    nodes = np.array([problem.departure, np.zeros(ROW_WIDTH)])
    return Iterate(problem, problem.params(smoothing=1e-4), np.array([0.0, 1.0]), nodes)


def forbidden_end(transfer: Transfer, problem: ScaledProblem) -> str | None:
    """A message if the departure or the arrival itself violates a path constraint."""
    params = problem.params()
    params[THRUST] = 0.0
    ends = evaluate_outputs(
        problem, params, np.array([0.0, 1.0]), np.array([problem.departure, problem.arrival])
    )
    is_arrival_fixed = transfer.terminal is None and transfer.objective == "fuel"
    keys = ["departure", "arrival"] if is_arrival_fixed else ["departure"]
    for key, depths in zip(keys, ends.event_values[:, 1:, 0], strict=False):
        for limit, depth in zip(problem.limits, depths, strict=True):
            if limit.is_geometric and depth > 0:
                amount = f"{depth * limit.units_per_g:.6g} {limit.unit}".strip()
                remedy = "" if limit.is_surface else ", change its date, or relax that constraint"
                return (
                    f"The {key} itself violates {limit.label} by {amount}, so no trajectory can "
                    f"keep it. Move transfer.{key}{remedy}."
                )
    return None


def imminent_violations(transfer: Transfer, problem: ScaledProblem) -> Iterator[str]:
    """A sentence for each end from which a coast soon violates a path constraint."""
    for coast, way in zip(
        end_coasts(problem), ("on from the departure", "back from the arrival"), strict=True
    ):
        steps = len(until_violation(coast).fractions)
        if steps < len(coast.fractions):
            share = abs(coast.fractions[steps] - coast.fractions[0])
            limit = problem.limits[coast.steps.event_values[steps, 1:, 0].argmax()]
            if share < _SOON:
                yield (
                    f"A coast {way} violates {limit.label} within "
                    f"{share * transfer.duration_days:.2g} days, which may be too soon to avoid."
                )


def thrust_shortage(transfer: Transfer, cheapest: Iterate, shortest_days: float | None) -> str:
    """The message for a transfer whose cheapest route needs about all that the engine has."""
    problem = cheapest.problem
    available = problem.full_burn_delta_v(cheapest.params[DURATION])
    peak = cheapest.params[VIRTUAL_GAIN] * primer_sizes(cheapest).max()
    # The allowance covers the rounding to two digits.
    thrust_n = 1.05 * transfer.spacecraft.thrust_n * max(1.0, peak / problem.thrust)
    longer = "lengthen transfer.duration_days"
    if shortest_days is not None:
        longer += f"; the shortest flight found takes {shortest_days:.6g} days"
    return (
        f"There is too little thrust for this time of flight: with unlimited thrust the easiest "
        f"route found takes {cheapest.virtual_delta_v * problem.speed_m_s:.4g} m/s, and burning "
        f"all the way gives {available * problem.speed_m_s:.4g} m/s. Raise spacecraft.thrust_n to "
        f"about {thrust_n:.2g} N, or {longer}."
    )
