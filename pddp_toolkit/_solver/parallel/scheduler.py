"""Many restarts at once: handing them out, collecting them, and ending in good order."""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from pathlib import Path
from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.monitor import Monitor, catching_interrupts
from pddp_toolkit._solver.parallel.checkpoints import Checkpoints
from pddp_toolkit._solver.parallel.restart_job import Outcome, Restart, pack
from pddp_toolkit._solver.parallel.restart_results import RestartResults
from pddp_toolkit._solver.parallel.workers import (
    ProcessWorker,
    ThreadWorker,
    Worker,
    describe_fault,
)
from pddp_toolkit._solver.results.records import Reporter
from pddp_toolkit._solver.results.solution import Solution

_POLL_S = 0.2
# How long a restart may overrun. Its clock starts only once its worker has loaded the solver.
_GRACE_S = {"time_limit": 30.0, "interrupted": 10.0}


def run_restarts(
    transfer: Transfer,
    workers: int,
    guess: Solution | None,
    progress: Reporter | None,
    checkpoint: str | Path | None,
    island: Any,
) -> Solution:
    checkpoints = None if checkpoint is None else Checkpoints(checkpoint, transfer, guess)
    payload = pack(transfer, guess)
    monitor, results = Monitor(transfer.solver.time_limit_s), RestartResults(transfer)
    waiting = []
    for index in range(transfer.solver.restarts):
        if saved := checkpoints and checkpoints.load(index):
            results.add(index, *saved)
        else:
            waiting.append(index)

    def report() -> None:
        if progress:
            progress(results.progress)

    pool = _WorkerPool(_worker_factory(island), workers)
    restarts = (Restart(payload, index, monitor.remaining_s) for index in waiting)
    try:
        with catching_interrupts(monitor):
            for index, future in pool.run(restarts, monitor, report):
                _collect(index, future, transfer, results, checkpoints)
    finally:
        pool.close()
    report()
    stopped = None if results.is_complete else monitor.status or "time_limit"
    return results.solution(stopped, monitor.elapsed_s)


def _worker_factory(island: Any) -> Callable[[], Worker]:
    if island is not None:
        from pddp_toolkit._solver.parallel.islands import IslandWorker

        return partial(IslandWorker, island)
    return ThreadWorker if multiprocessing.current_process().daemon else ProcessWorker


def _collect(
    index: int,
    future: Future[Outcome],
    transfer: Transfer,
    results: RestartResults,
    checkpoints: Checkpoints | None,
) -> None:
    if error := future.exception():
        if isinstance(error, InputError):
            raise error
        results.add_fault(index, describe_fault(error))
        return
    outcome = future.result()
    try:
        solution = Solution._from_record(transfer, outcome.record)
    except InputError as refusal:
        results.add_fault(index, f"its result does not hold here: {refusal}")
        return
    if checkpoints and outcome.is_finished:
        checkpoints.save(index, outcome)
    results.add(index, solution, outcome.starts, outcome.is_finished)


class _WorkerPool:
    """Up to `size` workers, made as they are needed and replaced when they fail."""

    def __init__(self, new_worker: Callable[[], Worker], size: int) -> None:
        self._new_worker, self._size = new_worker, size
        self._idle: list[Worker] = []
        self._busy: dict[Future[Outcome], tuple[int, Worker]] = {}

    def run(
        self, restarts: Iterator[Restart], monitor: Monitor, report: Callable[[], None]
    ) -> Iterator[tuple[int, Future[Outcome]]]:
        """Each restart's index and finished future, until all are done or the monitor stops."""
        heeded, last_call = None, float("inf")
        self._hand_out(restarts, monitor)
        while self._busy and time.monotonic() < last_call:
            report()
            done, _ = wait(self._busy, _POLL_S, FIRST_COMPLETED)
            finished = [(self._release(future), future) for future in done]
            if monitor.status is None and monitor.remaining_s <= 0:
                monitor.status = "time_limit"
            # Workers get their next restart before the caller spends time on their last.
            self._hand_out(restarts, monitor)
            yield from finished
            if monitor.status and monitor.status != heeded:
                heeded, last_call = monitor.status, time.monotonic() + _GRACE_S[monitor.status]
                if heeded == "interrupted":
                    self._interrupt()

    def close(self) -> None:
        for worker in [*self._idle, *(worker for _, worker in self._busy.values())]:
            worker.close()

    def _hand_out(self, restarts: Iterator[Restart], monitor: Monitor) -> None:
        while monitor.status is None and len(self._busy) < self._size:
            restart = next(restarts, None)
            if restart is None:
                return
            worker = self._idle.pop() if self._idle else self._new_worker()
            self._busy[worker.start(restart)] = restart.index, worker

    def _release(self, future: Future[Outcome]) -> int:
        index, worker = self._busy.pop(future)
        if future.exception():
            worker.close()
        else:
            self._idle.append(worker)
        return index

    def _interrupt(self) -> None:
        for future, (_, worker) in list(self._busy.items()):
            if not (future.done() or worker.interrupt()):
                del self._busy[future]
                worker.close()
