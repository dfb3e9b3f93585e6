"""Running tasks on any `concurrent.futures.Executor`, under a time limit and Ctrl-C."""

import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from typing import Any, NamedTuple, Self

from loky.process_executor import TerminatedWorkerError

from pddp_toolkit._cores import default_workers
from pddp_toolkit._errors import InputError
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.parallel.tasks import CancelToken, Task, bind
from pddp_toolkit._solver.parallel.workers import POLL_S, WorkerPool, local_pool

#: How long running tasks are awaited after the time limit or Ctrl-C. A task's clock starts only
#: when its worker has loaded the solver, and this conventional value leaves ample time for that.
GRACE_S = 30.0


class Failure(NamedTuple):
    """Takes the place of the result of a task that raised an exception, or whose worker died."""

    reason: str


class _Job(NamedTuple):
    position: int
    task: Task
    retries: int
    token: CancelToken


class Scheduler:
    """Keeps up to `workers` tasks in an executor, by default a local pool of that size.

    It shuts down only a pool that it has made. If the caller's executor breaks, as a
    `ProcessPoolExecutor` does when one worker dies, the unfinished tasks move to a local pool.
    `preparation` is passed to `local_pool`.
    """

    def __init__(
        self,
        executor: Executor | None,
        workers: int,
        monitor: Monitor,
        preparation: Callable[[], Any] | None = None,
    ) -> None:
        self._capacity, self._monitor, self._preparation = workers, monitor, preparation
        self._pool: WorkerPool | None = None
        self._executor = self._start_pool() if executor is None else executor
        self._submitted: dict[Future[Any], _Job] = {}
        self._repeats: deque[_Job] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cancel_all()
        if self._pool:
            self._pool.shutdown()

    def run(
        self, tasks: Iterable[Task], retries: int = 0, on_poll: Callable[[], None] = lambda: None
    ) -> Iterator[tuple[int, Any]]:
        """Yield each task's position and its result or `Failure`, in the order of completion.

        Once the monitor stops, no more tasks start, and the running ones have `GRACE_S` to return.
        """
        jobs = (_Job(i, task, retries, CancelToken()) for i, task in enumerate(tasks))
        monitor, known_status, deadline = self._monitor, None, math.inf
        self._submit(jobs)
        while self._submitted and time.monotonic() < deadline:
            on_poll()
            wait(self._submitted, POLL_S, FIRST_COMPLETED)
            if monitor.status is None and monitor.remaining_s <= 0:
                monitor.status = "time_limit"
            finished = list(self._collect())
            # Workers get their next task before the caller spends time on their last.
            self._submit(jobs)
            yield from finished
            if monitor.status != known_status:
                known_status, deadline = monitor.status, time.monotonic() + GRACE_S
                if known_status == "interrupted":
                    self._interrupt()

    def _submit(self, jobs: Iterator[_Job]) -> None:
        while self._monitor.status is None and len(self._submitted) < self._capacity:
            job = self._repeats.popleft() if self._repeats else next(jobs, None)
            if job is None:
                return
            try:
                self._submitted[self._executor.submit(bind(job.task, job.token))] = job
            except Exception as error:
                if self._pool:
                    raise
                self._repeats.append(job)
                self._fall_back(error)

    def _collect(self) -> Iterator[tuple[int, Any]]:
        # The futures that `wait` returns would lack those that the executor's owner has cancelled.
        for future in [future for future in self._submitted if future.done()]:
            error = CancelledError() if future.cancelled() else future.exception()
            if isinstance(error, InputError):
                raise error
            if future not in self._submitted:
                continue
            if error is None:
                yield self._submitted.pop(future).position, future.result()
            elif self._monitor.status == "interrupted":
                # Ctrl-C in a terminal also reaches the executor's processes, and may end them.
                del self._submitted[future]
            elif isinstance(error, BrokenExecutor) and not isinstance(self._executor, WorkerPool):
                self._fall_back(error)
            elif (job := self._submitted.pop(future)).retries:
                self._repeats.append(job._replace(retries=job.retries - 1))
            else:
                yield job.position, Failure(_describe(error))

    def _fall_back(self, error: BaseException) -> None:
        """Give up the caller's executor, and queue its unfinished tasks for a local pool."""
        warnings.warn(
            f"the executor takes no more tasks ({_describe(error)}), so the rest run on this host",
            RuntimeWarning,
            stacklevel=2,
        )
        for future, job in list(self._submitted.items()):
            if future.cancel() or not future.done() or future.exception():
                del self._submitted[future]
                job.token.cancel()
                self._repeats.append(job._replace(token=CancelToken()))
        self._capacity = min(self._capacity, default_workers())
        self._executor = self._start_pool()

    def _start_pool(self) -> WorkerPool:
        self._pool = local_pool(self._capacity, self._preparation)
        return self._pool

    def _cancel_all(self) -> None:
        for future, job in self._submitted.items():
            future.cancel()
            job.token.cancel()

    def _interrupt(self) -> None:
        """Ask the running tasks for their best so far, and abandon those that cannot be asked."""
        self._cancel_all()
        if self._pool:
            self._pool.interrupt()
            return
        for future, job in list(self._submitted.items()):
            if not (future.done() or job.token.is_in_use):
                del self._submitted[future]


def _describe(error: BaseException) -> str:
    if isinstance(error, TerminatedWorkerError):
        return "its worker process died"
    return f"{type(error).__name__}: {' '.join(str(error).split())}"
