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
from pddp_toolkit._flow.model import model_of
from pddp_toolkit._strategy.auto import Search
from pddp_toolkit._strategy.blends import periodic_blends
from pddp_toolkit._strategy.paths import Path, end_coasts
from pddp_toolkit._strategy.spirals import spirals
from pddp_toolkit._strategy.watch import Watch

#: Final masses this close count as the same answer.
SAME_MASS_KG = 0.01


@dataclass(frozen=True)
class Outcome:
    """How long a solver took, and the mass that it reached; NaN if it did not converge."""

    time_s: float
    mass_kg: float

    def speed_up_over(self, peer_time_s: float) -> float:
        return peer_time_s / self.time_s if math.isfinite(self.mass_kg) else math.nan


def starting_path(transfer: pddp.Transfer) -> Path:
    model = model_of(transfer)
    if transfer.revolutions is not None or len(model.body_names) == 1:
        return next(spirals(model, transfer.revolutions))
    return next(periodic_blends(model, *end_coasts(model)))


def solve_locally(transfer: pddp.Transfer, path: Path) -> pddp.Solution:
    search = Search(transfer, np.random.default_rng(0), Watch())
    return search.run(lambda: search.from_paths([path]))


def time_local_solve(transfer: pddp.Transfer, repeats: int) -> Outcome:
    path = starting_path(transfer)
    return _outcome(*median_time(lambda: solve_locally(transfer, path), repeats))


def time_whole_search(transfer: pddp.Transfer, repeats: int) -> Outcome:
    return _outcome(*median_time(lambda: pddp.solve(transfer, workers=1), repeats))


def _outcome(time_s: float, solution: pddp.Solution) -> Outcome:
    return Outcome(time_s, solution.final_mass_kg if solution.converged else math.nan)
