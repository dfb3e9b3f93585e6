"""One restart in this process: compile, search under the clock and Ctrl-C, and report."""

import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.runtime.jit import is_cached
from pddp_toolkit._cores import default_workers
from pddp_toolkit._flight.propagation.events import find_peaks, find_thrust_arcs
from pddp_toolkit._flight.propagation.mesh import stage_fractions
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.averaging.coordinates import (
    elements_for_far_end,
    partial_spiral,
    spiral_problem,
)
from pddp_toolkit._solver.averaging.mean_flight import fly_mean
from pddp_toolkit._solver.first_order.compile_process import compiling_newton
from pddp_toolkit._solver.first_order.end_responses import solve_end_responses
from pddp_toolkit._solver.first_order.newton import run_newton
from pddp_toolkit._solver.guesses.initial_guess import end_coasts
from pddp_toolkit._solver.guesses.kicks import kicked_guesses
from pddp_toolkit._solver.guesses.tree_pair import compile_trees
from pddp_toolkit._solver.local.corrector import correct_once
from pddp_toolkit._solver.local.design_model import compile_design_model
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.methods.auto import solve_auto
from pddp_toolkit._solver.methods.diagnosis import coasting_iterate
from pddp_toolkit._solver.results.records import Progress, Reporter
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.tuning.search import SEARCH


def warm_up(transfer: Transfer, progress: Reporter | None = None) -> None:
    """Compile or load all that a search needs, so that its clock counts only the search."""
    if transfer.solver.method == "published":
        from pddp_toolkit._solver.methods.published import warm_up_published

        return warm_up_published(transfer, progress)
    if progress and not is_cached(run_newton):
        progress(Progress("compiling", 0, 0, None))
    is_first = not run_newton.signatures  # type: ignore[attr-defined]
    with compiling_newton(default_workers() if is_first else 1):
        problem = scaled_problem(transfer)
        if is_first:
            _warm_up_flights(problem)
        if partial_spiral(transfer):
            elements_for_far_end(transfer)
        if spiral := spiral_problem(transfer):
            fly_mean(spiral, spiral.params(), spiral.departure)
        # A shorter flight seldom needs the trees.
        if problem.duration > SEARCH.long_time:
            compile_trees(problem)
        has_design = spiral or partial_spiral(transfer) or len(problem.space)
        if has_design and not solve_end_responses.signatures:  # type: ignore[attr-defined]
            compile_design_model()
    if is_first:
        correct_once(coasting_iterate(problem), "warming up", Monitor())


def _warm_up_flights(problem: ScaledProblem) -> None:
    iterate = coasting_iterate(problem)
    find_peaks(iterate.flight)
    find_thrust_arcs(iterate.flight)
    stage_fractions(iterate.fractions, np.ones(2), None)
    coasts, rng = end_coasts(problem), np.random.default_rng(0)
    next(kicked_guesses(coasts, 0.0, False, lambda _: True, rng), None)


@contextmanager
def catching_interrupts(monitor: Monitor) -> Iterator[None]:
    """Let a first Ctrl-C end the search in good order; a second one interrupts as usual."""
    is_ours = threading.current_thread() is threading.main_thread()
    if not is_ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        monitor.interrupt()

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def attempt(
    transfer: Transfer,
    rng: np.random.Generator,
    *,
    guess: Solution | None = None,
    threads: int = 1,
    progress: Reporter | None = None,
    monitor: Monitor | None = None,
) -> Solution:
    """Run the transfer's method once, within its time limit or under the caller's own monitor."""
    warm_up(transfer, progress)
    monitor = monitor or Monitor(transfer.solver.time_limit_s, progress)
    with catching_interrupts(monitor), ThreadPoolExecutor(threads) as pool:
        if transfer.solver.method == "published":
            from pddp_toolkit._solver.methods.published import solve_published

            solution = solve_published(transfer, rng, monitor, guess)
        else:
            solution = solve_auto(transfer, rng, monitor, guess, pool.map if threads > 1 else map)
    return replace(solution, iterations=monitor.iterations, solve_seconds=monitor.elapsed_s)
