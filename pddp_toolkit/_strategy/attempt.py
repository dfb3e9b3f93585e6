"""One restart in this process: compile, search under the clock and Ctrl-C, and report."""

import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pddp_toolkit._flow.jit import is_cached
from pddp_toolkit._flow.model import model_of
from pddp_toolkit._model.transfer import Transfer
from pddp_toolkit._strategy.auto import solve_auto
from pddp_toolkit._strategy.corrector import correct_once
from pddp_toolkit._strategy.diagnosis import idle_track
from pddp_toolkit._strategy.grid import stage_fractions
from pddp_toolkit._strategy.pairing import find_mismatches
from pddp_toolkit._strategy.records import Progress, Reporter
from pddp_toolkit._strategy.roots import find_peaks
from pddp_toolkit._strategy.solution import Solution
from pddp_toolkit._strategy.watch import Watch
from pddp_toolkit._sweeps.descent import descend


def warm_up(transfer: Transfer, progress: Reporter | None = None) -> None:
    """Compile or load all that a search needs, so that its clock counts only the search."""
    if transfer.solver.method == "published":
        from pddp_toolkit._strategy.published import warm_up_published

        return warm_up_published(transfer, progress)
    if progress and not is_cached(descend):
        progress(Progress("compiling", 0, 0, None))
    model = model_of(transfer)
    if not descend.signatures:  # type: ignore[attr-defined]
        track = idle_track(model)
        find_peaks(track.flight)
        track.flight.at(np.zeros(1))
        stage_fractions(track.fractions, np.ones(2), None)
        no_fan, no_pairs = np.empty((0, 0, 0), np.float32), np.empty((0, 0), np.float32)
        find_mismatches(no_fan, no_fan, no_pairs, no_pairs.astype(np.int32))
        correct_once(track, "warming up", Watch())


@contextmanager
def catching_interrupts(watch: Watch) -> Iterator[None]:
    """Let a first Ctrl-C end the search in good order; a second one interrupts as usual."""
    is_ours = threading.current_thread() is threading.main_thread()
    if not is_ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        watch.interrupt()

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
    watch: Watch | None = None,
) -> Solution:
    """Run the transfer's method once, within its time limit or under the caller's own watch."""
    warm_up(transfer, progress)
    watch = watch or Watch(transfer.solver.time_limit_s, progress)
    with catching_interrupts(watch), ThreadPoolExecutor(threads) as pool:
        if transfer.solver.method == "published":
            from pddp_toolkit._strategy.published import solve_published

            solution = solve_published(transfer, rng, watch, guess)
        else:
            solution = solve_auto(transfer, rng, watch, guess, pool.map if threads > 1 else map)
    return replace(solution, iterations=watch.iterations, solve_seconds=watch.elapsed_s)
