"""Our search on one thread, up to a given final mass, with a record of each local solve in it."""

import math
import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from unittest.mock import patch

import pddp_toolkit as pddp
from benchmarks.timing import timed
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.local.local_solve import energy_to_fuel, minimise_energy
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.methods.attempt import attempt
from pddp_toolkit._solver.methods.warm_up import warm_up
from pddp_toolkit._solver.parallel.restart_job import random_stream
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.search import candidates, exploration, windows


class Descent(NamedTuple):
    """From a start or a move to minimum energy."""

    problem: ScaledProblem
    guess: InitialGuess
    iterations: int
    #: NaN if it was dropped, or failed.
    delta_v: float


@dataclass
class Record:
    descents: list[Descent] = field(default_factory=list)
    #: The minima that were brought to the real engine; and the one that gave the answer.
    energies: list[Iterate] = field(default_factory=list)
    best: Iterate | None = None
    mass_kg: float = math.nan
    #: In all; and in making the guesses and keeping the routes, which any solver would need too.
    time_s: float = 0.0
    shared_s: float = 0.0


class _UntilReached(Monitor):
    def __init__(self, least_kg: float) -> None:
        super().__init__()
        self._least_kg = least_kg

    def found(self, final_mass_kg: float) -> None:
        super().found(final_mass_kg)
        if final_mass_kg >= self._least_kg:
            self.interrupt()


def record_search(transfer: pddp.Transfer, seed: int, least_kg: float) -> Record:
    record, monitor, pools = Record(), _UntilReached(least_kg), []
    sharpened = exploration.Exploration._sharpened

    def solved(solve: Any, *arguments: Any) -> Any:
        time_s, result = timed(lambda: solve(*arguments))
        record.shared_s -= time_s
        return result

    def descend(problem: ScaledProblem, guess: InitialGuess, *rest: Any) -> Iterate | None:
        before = monitor.iterations
        energy = solved(minimise_energy, problem, guess, *rest)
        delta_v = energy.virtual_delta_v if energy else math.nan
        record.descents.append(Descent(problem, guess, monitor.iterations - before, delta_v))
        return energy

    def to_fuel(energy: Iterate, *rest: Any) -> Any:
        record.energies.append(energy)
        return solved(energy_to_fuel, energy, *rest)

    def sharpen(search: exploration.Exploration, *rest: Any) -> Any:
        pools.append(search.candidates)
        return solved(sharpened, search, *rest)

    warm_up(transfer)
    with ExitStack() as patches:
        for owner, name, stand_in in (
            (exploration, "minimise_energy", descend),
            (windows, "minimise_energy", descend),
            (candidates, "energy_to_fuel", to_fuel),
            (exploration.Exploration, "_sharpened", sharpen),
        ):
            patches.enter_context(patch.object(owner, name, stand_in))
        started_s = time.process_time()
        solution = attempt(transfer, random_stream(seed, 0), monitor=monitor)
        record.time_s = time.process_time() - started_s
    record.shared_s += record.time_s
    if solution.converged and solution.final_mass_kg >= least_kg:
        record.mass_kg, record.best = solution.final_mass_kg, pools[0].best_solved.energy
    return record
