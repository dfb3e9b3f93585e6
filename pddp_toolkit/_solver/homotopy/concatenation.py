"""Solving parts of a flight one after another, and joining their extremals into one iterate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    MASS,
    PENALTY_WEIGHTS,
    SMOOTHING,
    STATES,
)
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.homotopy.enforcement import enforce_constraints
from pddp_toolkit._solver.homotopy.local_solve import (
    energy_to_fuel,
    minimise_energy,
    reduce_smoothing,
)
from pddp_toolkit._solver.homotopy.retreat import closed_patiently, sharpest_closed
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.iterate import Iterate


class Part(NamedTuple):
    #: The extremal of a unit mass, whose thrust is divided by the part's first `mass`.
    iterate: Iterate
    mass: float
    #: Its first and last fractions of the whole flight.
    span: Sequence[float]


def solved_part(
    window: ScaledProblem,
    guess: InitialGuess,
    smoothing: float,
    monitor: Monitor,
    rng: np.random.Generator,
) -> Iterate | None:
    """Take a guess between fixed points all the way to a closed extremal at this ρ1."""
    route = minimise_energy(window, guess, monitor)
    if not (feasible := route and enforce_constraints(route, monitor, rng)):
        return None
    smooth, has_arrived = energy_to_fuel(feasible, monitor)
    if not has_arrived:
        return None
    options = SolverOptions(final_smoothing=smoothing)
    sharp = reduce_smoothing(smooth, options, monitor, rng)
    closed = sharp and closed_patiently(sharp, options, monitor)
    return closed or next(sharpest_closed(smooth, options, monitor, rng), None)


def concatenated(problem: ScaledProblem, parts: Sequence[Part], smoothing: float) -> Iterate:
    """Join the parts at one ρ1. The throttle depends only on the ratio of λ and c − λm to ρ1."""
    params, exhaust_speed = parts[-1].iterate.params.copy(), problem.model.exhaust_speed
    params[: PENALTY_WEIGHTS.start] = problem.params(smoothing)[: PENALTY_WEIGHTS.start]
    fractions, nodes = [], []
    for iterate, mass, (first, last) in parts:
        scaled, factor = iterate.nodes.copy(), smoothing / iterate.params[SMOOTHING]
        scaled[:, MASS] *= mass
        scaled[:, STATES : STATES + COORDINATES] *= factor * mass
        scaled[:, CANONICAL - 1] += (factor - 1) * (scaled[:, CANONICAL - 1] - exhaust_speed)
        fractions.append(first + (last - first) * iterate.fractions[:-1])
        nodes.append(scaled[:-1])
    whole = np.vstack([*nodes, scaled[-1]])
    return Iterate(problem, params, np.append(np.concatenate(fractions), 1.0), whole)
