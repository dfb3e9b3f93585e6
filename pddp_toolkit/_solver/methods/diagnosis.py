"""Why a transfer has no solution, and what to change."""

from collections.abc import Iterator

import numpy as np

from pddp_toolkit._compiler.layout import ROW_WIDTH
from pddp_toolkit._flight.orbits.coast import unpowered
from pddp_toolkit._flight.propagation.flight import end_outputs
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._problem.scenario.design_space import ENDS
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.guesses.initial_guess import end_coasts, until_violation
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.search.exploration import Exploration

# As a share of the flight.
_SOON = 0.2


def coasting_iterate(problem: ScaledProblem) -> Iterate:
    """The coast from departure, which stands in when there is no better attempt."""
    nodes = np.array([problem.departure, np.zeros(ROW_WIDTH)])
    return Iterate(problem, problem.params(smoothing=1e-4), np.array([0.0, 1.0]), nodes)


def forbidden_end(transfer: Transfer, problem: ScaledProblem) -> str | None:
    """A message if the departure or the arrival itself violates a path constraint."""
    ends = end_outputs(problem, unpowered(problem))
    are_fixed = problem.space.is_fixed(0), problem.space.is_fixed(1) and problem.has_arrival_state
    for key, is_fixed, depths in zip(ENDS, are_fixed, ends.event_values[:, 1:, 0], strict=True):
        for limit, depth in zip(problem.limits, depths, strict=True):
            if is_fixed and limit.is_geometric and depth > 0:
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
            if share < _SOON and not limit.longest_stay:
                yield (
                    f"A coast {way} violates {limit.label} within "
                    f"{share * transfer.duration_days:.2g} days, which may be too soon to avoid."
                )


def advice(exploration: Exploration) -> str:
    """The message of a search that has failed, with no evidence that it had to."""
    transfer, problem, cheapest = (
        exploration.transfer,
        exploration.problem,
        exploration.candidates.cheapest,
    )
    sentences = [f"None of {exploration.starts} starts converged."]
    for limit in problem.limits:
        if limit.reads_costates and cheapest:
            sentences.append(
                f"{limit.label} reads the costates, so auto can check it but cannot enforce it; "
                'if it binds, use method = "published".'
            )
    if exploration.slower_days and not transfer._schedule.is_open_ended:
        sentences.append(
            f"The shortest flight found takes {min(exploration.slower_days):.6g} days, which is "
            "more than transfer.duration_days allows."
        )
    if exploration.is_short_of_thrust:
        sentences.append("The easiest route found needs about all that the engine has, or more.")
    sentences += imminent_violations(transfer, problem)
    remedies = "more restarts, a guess from a similar transfer, more thrust, or looser constraints"
    return " ".join([*sentences, f"Try {remedies}."])
