"""Compiling, or loading, what a search will need."""

import numpy as np

from pddp_toolkit._compiler.runtime.jit import is_cached
from pddp_toolkit._cores import default_workers
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.events import find_peaks, find_thrust_arcs
from pddp_toolkit._flight.propagation.mesh import stage_fractions
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.averaging.mean_flight import fly_mean
from pddp_toolkit._solver.ddp.corrector import correct
from pddp_toolkit._solver.ddp.corrector_options import SINGLE_STEP
from pddp_toolkit._solver.ddp.design_model import compile_design_model
from pddp_toolkit._solver.ddp.end_responses import solve_end_responses
from pddp_toolkit._solver.ddp.newton import run_newton
from pddp_toolkit._solver.guesses.initial_guess import end_coasts
from pddp_toolkit._solver.guesses.kicks import kicked_guesses
from pddp_toolkit._solver.guesses.novelty import Novelty
from pddp_toolkit._solver.improvers.joints import compile_route_joints
from pddp_toolkit._solver.methods.compile_process import compiling_newton
from pddp_toolkit._solver.methods.diagnosis import coasting_iterate
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.results.records import Progress, Reporter
from pddp_toolkit._solver.search.structure import classify
from pddp_toolkit._solver.splines.rough_routes import compile_splines
from pddp_toolkit._solver.trees.tree_pair import compile_trees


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
        if structure.is_partial_spiral and structure.has_round_far_end:
            _ = structure.in_elements
        if structure.is_spiral and (spiral := structure.in_elements):
            fly_mean(spiral, spiral.params(), spiral.boundary.departure)
        # A shorter flight seldom needs them.
        if structure.is_long:
            compile_screening(problem)
        is_wound = structure.is_spiral or structure.is_partial_spiral
        has_design = is_wound or len(problem.boundary.space)
        if has_design and not solve_end_responses.signatures:  # type: ignore[attr-defined]
            compile_design_model()
    if is_first:
        correct(coasting_iterate(problem), "warming up", Monitor(), SINGLE_STEP)


def compile_screening(problem: ScaledProblem) -> None:
    """Trees and splines, which serve only Cartesian models with several bodies."""
    if problem.model.is_cartesian and len(problem.model.body_names) > 1:
        compile_trees(problem)
        compile_splines(problem)
        compile_route_joints()


def _warm_up_flights(problem: ScaledProblem) -> None:
    iterate = coasting_iterate(problem)
    find_peaks(iterate.flight)
    find_thrust_arcs(iterate.flight)
    stage_fractions(iterate.fractions, np.ones(2), None)
    coasts, rng = end_coasts(problem), np.random.default_rng(0)
    Novelty().admits(np.zeros((len(PROBES), 3)))
    next(kicked_guesses(coasts, 0.0, False, lambda _: True, rng), None)
