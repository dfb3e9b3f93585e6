"""Our side of the solver comparisons, on one thread, with the compiled code already loaded.

*One local solve* goes from a guessed path to a verified bang-bang solution with default settings.
The path is the likeliest spiral where the scenario fixes the revolutions or has one body, and
otherwise the likeliest blend of the two end orbits. Making it is not timed.

*The whole search* is `solve(transfer, workers=1)`, which is given no guess at all.
"""

import math
from dataclasses import dataclass

import numpy as np

import pddp_toolkit as pddp
from benchmarks.timing import median_time
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._solver.guesses.blends import periodic_blends
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, end_coasts
from pddp_toolkit._solver.guesses.spirals import spirals
from pddp_toolkit._solver.methods.auto import solve_auto
from pddp_toolkit._solver.monitor import Monitor

#: Final masses this close count as the same answer.
SAME_MASS_KG = 0.01


@dataclass(frozen=True)
class Outcome:
    """How long a solver took, and the mass that it reached; NaN if it did not converge."""

    time_s: float
    mass_kg: float

    def speed_up_over(self, peer_time_s: float) -> float:
        return peer_time_s / self.time_s if math.isfinite(self.mass_kg) else math.nan


def starting_guess(transfer: pddp.Transfer) -> InitialGuess:
    problem = scaled_problem(transfer)
    if transfer.revolutions is not None or len(problem.model.body_names) == 1:
        return next(spirals(problem, transfer.revolutions))
    return next(periodic_blends(problem, *end_coasts(problem)))


def solve_locally(transfer: pddp.Transfer, guess: InitialGuess) -> pddp.Solution:
    rng = np.random.default_rng(0)
    return solve_auto(transfer, rng, Monitor(), lambda planner: planner.from_guesses([guess]))


def time_local_solve(
    transfer: pddp.Transfer, repeats: int, guess: InitialGuess | None = None
) -> Outcome:
    guess = guess or starting_guess(transfer)
    return _outcome(*median_time(lambda: solve_locally(transfer, guess), repeats))


def time_whole_search(transfer: pddp.Transfer, repeats: int) -> Outcome:
    return _outcome(*median_time(lambda: pddp.solve(transfer, workers=1), repeats))


def _outcome(time_s: float, solution: pddp.Solution) -> Outcome:
    return Outcome(time_s, solution.final_mass_kg if solution.converged else math.nan)
