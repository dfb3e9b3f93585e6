"""Why a transfer has no solution, and what to change."""

from collections.abc import Iterator

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, ROW_WIDTH
from pddp_toolkit._flight.orbits.coast import unpowered
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.events import find_stays, positive_spans
from pddp_toolkit._flight.propagation.flight import Flight, end_outputs, evaluate_outputs
from pddp_toolkit._problem.scenario.design_space import ENDS
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.guesses.initial_guess import end_coasts, in_reverse
from pddp_toolkit._solver.results.families import cost_of
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.search.state import Search

# A violation within this fraction of the flight from an end may be too soon to avoid.
_SOON = 0.2
# The samples, survivors and rounds of the search for a place where a free end keeps a constraint.
_END_SAMPLES, _END_SURVIVORS, _END_ROUNDS = 2048, 32, 14


def coasting_iterate(problem: ScaledProblem) -> Iterate:
    """The coast from departure, which stands in when there is no better attempt."""
    nodes = np.array([problem.boundary.departure, np.zeros(ROW_WIDTH)])
    return Iterate(problem, problem.params(smoothing=1e-4), np.array([0.0, 1.0]), nodes)


def forbidden_end(transfer: Transfer, problem: ScaledProblem) -> str | None:
    """A message if the departure or the arrival violates a path constraint wherever it may lie."""
    limits = [j for j, limit in enumerate(problem.model.limits) if limit.is_geometric]
    nominal_depths = end_outputs(problem, unpowered(problem)).event_values[:, 1:, 0][:, limits]
    for side, key in enumerate(ENDS[: 1 + problem.model.has_arrival_state]):
        depths, is_fixed = nominal_depths[side], problem.boundary.space.is_fixed(side)
        if (depths > 0).any() and not is_fixed:
            depths = _least_depths(transfer, problem, side, limits)
        for limit, depth in zip((problem.model.limits[j] for j in limits), depths, strict=True):
            if depth > 0:
                amount = f"{depth * limit.units_per_g:.6g} {limit.unit}".strip()
                amount += "" if is_fixed else " or more, wherever and whenever it may lie"
                remedy = "" if limit.is_surface else ", change its date, or relax that constraint"
                return (
                    f"The {key} itself violates {limit.label} by {amount}, so no trajectory can "
                    f"keep it. Move transfer.{key}{remedy}."
                )
    return None


def _least_depths(
    transfer: Transfer, problem: ScaledProblem, side: int, limits: list[int]
) -> np.ndarray:
    """Return each limit's least g over one end's free variables, or the first negative one found.

    It is a random search over the whole range, whose later rounds close in on the best samples.
    """
    space, rng, params = problem.boundary.space, np.random.default_rng(0), unpowered(problem)
    upper = np.where(np.isinf(space.upper), transfer.span_days, space.upper)
    designs = rng.uniform(space.lower, upper, (_END_SAMPLES, len(space)))
    least, reach = np.full(len(limits), np.inf), upper - space.lower
    for _ in range(_END_ROUNDS):
        start_days, duration_days = space.times(designs)
        t_days = start_days + side * duration_days
        points = np.tile(problem.boundary.departure, (len(designs), 1))
        points[:, :COORDINATES] = problem.model.coordinates(space.end_states(side, designs, t_days))
        fractions = (t_days - problem.boundary.start_days) / problem.boundary.duration_days
        depths = evaluate_outputs(problem, params, fractions, points).event_values[:, 1:, 0]
        depths = np.nan_to_num(depths[:, limits], nan=np.inf)
        least = np.minimum(least, depths.min(axis=0))
        if (least <= 0).all():
            break
        best = depths[:, least > 0].argsort(axis=0)[:_END_SURVIVORS].ravel()
        reach = reach / 3
        steps = reach * rng.uniform(-1, 1, designs.shape)
        designs = np.clip(designs[rng.choice(best, len(designs))] + steps, space.lower, upper)
    return np.where(np.isfinite(least), least, 0.0)


def imminent_violations(transfer: Transfer, problem: ScaledProblem) -> Iterator[str]:
    """A sentence for each end from which a coast soon violates a path constraint."""
    forward, backward = end_coasts(problem)
    coasts = (forward, 0, "on from the departure"), (backward, 1, "back from the arrival")
    for coast, end, way in coasts:
        violations = _violations(in_reverse(coast) if end else coast)
        gaps = {label: abs(spans.clip(0, 1) - end).min() for label, spans in violations.items()}
        if gaps and gaps[label := min(gaps, key=gaps.__getitem__)] < _SOON:
            yield (
                f"A coast {way} violates {label} within "
                f"{gaps[label] * transfer.duration_days:.2g} days, which may be too soon to avoid."
            )


def obstacles(flight: Flight) -> Iterator[str]:
    """A sentence for each path constraint that the cheapest unconstrained route violates."""
    for label, spans in _violations(flight).items():
        day = max(spans[0, 0], 0.0) * flight.problem.boundary.duration_days
        yield f"Without its constraints, the cheapest route violates {label} on day {day:.3g}."


def _violations(flight: Flight) -> dict[str, np.ndarray]:
    """Map each violated limit's label to the first and last fraction of each of its violations."""
    limits, stays, violations = flight.problem.model.limits, find_stays(flight), {}
    for j, limit in enumerate(limits):
        if limit.longest_stay:
            # The g of such a limit is only an estimate, so the stays themselves are measured.
            lengths = np.diff(stays[j])[:, 0] * flight.problem.boundary.duration
            spans = stays[j][lengths > limit.longest_stay]
        else:
            (spans,) = positive_spans(flight, [1 + j])
        if len(spans):
            violations[limit.label] = spans
    return violations


def advice(search: Search) -> str:
    """The message of a search that has failed, with no evidence that it had to."""
    transfer, problem, archive = search.transfer, search.problem, search.archive
    sentences = [f"None of {archive.starts} starts converged."]
    for fault in archive.degenerate_flybys[:1]:
        sentences.append(
            f"A flight was refused because its {fault}, which is no flyby; the mission may be "
            "better without that encounter."
        )
    for limit in problem.model.limits:
        if limit.reads_costates and archive.candidates.cheapest:
            sentences.append(
                f"{limit.label} reads the costates, so auto can check it but cannot enforce it; "
                'if it binds, use method = "published".'
            )
    if archive.too_slow and not transfer._schedule.is_open_ended:
        sentences.append(too_slow_sentence(min(map(cost_of, archive.too_slow))))
    violations, remedies = list(imminent_violations(transfer, problem)), []
    if search.is_short_of_thrust:
        sentences.append("The easiest route found needs about all that the engine has, or more.")
        remedies += ["more thrust", "more time"]
    if transfer.constraints and (violations or archive.candidates.are_obstructed):
        remedies += ["looser constraints"] + ["another date"] * problem.model.reads_time
        if not violations and (cheapest := archive.candidates.cheapest):
            violations += obstacles(cheapest.energy.flight)
    if not remedies or search.budget.is_spent:
        remedies += ['effort = "thorough"'] * (transfer.solver.effort != "thorough")
        remedies += ["more restarts", "a guess from a similar transfer"]
    return " ".join([*sentences, *violations, f"Try {', or '.join(remedies)}."])


def too_slow_sentence(days: float) -> str:
    return (
        f"The shortest flight found takes {days:.6g} days, which is more than "
        "transfer.duration_days allows."
    )
