"""Compiling, or loading, what a search will need."""

import numpy as np

from pddp_toolkit._compiler.runtime.jit import is_cached
from pddp_toolkit._cores import default_workers
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.events import find_peaks, find_thrust_arcs
from pddp_toolkit._flight.propagation.mesh import stage_fractions
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.ddp.corrector import correct
from pddp_toolkit._solver.ddp.corrector_options import SINGLE_STEP
from pddp_toolkit._solver.ddp.newton import run_newton
from pddp_toolkit._solver.guesses.initial_guess import end_coasts
from pddp_toolkit._solver.guesses.kicks import kicked_guesses
from pddp_toolkit._solver.guesses.novelty import Novelty
from pddp_toolkit._solver.methods.compile_process import compiling_newton
from pddp_toolkit._solver.methods.diagnosis import coasting_iterate
from pddp_toolkit._solver.methods.planning import Planner
from pddp_toolkit._solver.methods.preparation import prepare_design
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.results.records import Progress, Reporter
from pddp_toolkit._solver.search.structure import classify


def warm_up(transfer: Transfer, progress: Reporter | None = None) -> None:
    """Compile or load all that a search needs, so that its clock counts only the search."""
    if transfer.solver.method == "published":
        from pddp_toolkit._solver.methods.published import warm_up_published

        return warm_up_published(transfer, progress)
    if progress and not is_cached(run_newton):
        progress(Progress("compiling", 0, 0, None))
    is_first = not run_newton.signatures  # type: ignore[attr-defined]
    with compiling_newton(default_workers() if is_first else 1):
        structure = classify(transfer)
        problem = structure.problem
        if is_first:
            _warm_up_flights(problem)
        _ = problem.model.coasting_routine
        for step in Planner(structure).seeders():
            if not step.declined:
                step.prepare()
        if len(problem.boundary.space):
            prepare_design()
    if is_first:
        correct(coasting_iterate(problem), "warming up", Monitor(), SINGLE_STEP)


def _warm_up_flights(problem: ScaledProblem) -> None:
    iterate = coasting_iterate(problem)
    find_peaks(iterate.flight)
    find_thrust_arcs(iterate.flight)
    stage_fractions(iterate.fractions, np.ones(2), None)
    coasts, rng = end_coasts(problem), np.random.default_rng(0)
    Novelty().admits(np.zeros((len(PROBES), 3)))
    next(kicked_guesses(coasts, 0.0, False, lambda _: True, rng), None)
