"""The local pool: an executor whose workers fail, and are replaced, one at a time."""

import atexit
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing import resource_tracker
from queue import LifoQueue
from typing import Any

import loky

from pddp_toolkit._solver.parallel.tasks import PROCESS_TOKEN

#: How often a waiting thread looks at the clock, at Ctrl-C or at its parent; a conventional value.
POLL_S = 0.2
_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)


class Worker:
    """A place that runs one call at a time. This base class runs it in the current process."""

    def run(self, call: Callable[[], Any]) -> Any:
        return call()

    def interrupt(self) -> None:
        """Ask a task in another process to return the best that it has found."""

    def close(self) -> None:
        """Release the worker, without waiting for its call to end."""


class WorkerPool(Executor):
    """Runs each call on the worker that was used last, of those that are free.

    A daemon thread waits for each call, so that a call which cannot be stopped can be abandoned.
    Python would wait at exit for the threads of a `ThreadPoolExecutor`.
    """

    def __init__(self, workers: Sequence[Worker]) -> None:
        self._workers, self._idle = list(workers), LifoQueue[Worker]()
        for worker in workers:
            self._idle.put(worker)

    def add_when_ready(self, worker: Worker, preparation: Callable[[], Any]) -> None:
        """Add a worker that takes no call until it has run `preparation`."""
        self._workers.append(worker)
        self._start(lambda: worker, preparation)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._start(self._idle.get, partial(fn, *args, **kwargs))

    def interrupt(self) -> None:
        for worker in self._workers:
            worker.interrupt()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the worker processes at once, whatever the arguments say."""
        for worker in self._workers:
            worker.close()

    def _start(self, acquire: Callable[[], Worker], call: Callable[[], Any]) -> Future[Any]:
        future: Future[Any] = Future()

        def serve() -> None:
            worker = acquire()
            if not future.set_running_or_notify_cancel():
                return self._idle.put(worker)
            try:
                finish = partial(future.set_result, worker.run(call))
            except BaseException as error:
                finish = partial(future.set_exception, error)
            # The worker is freed first, so that the caller's next call finds it.
            self._idle.put(worker)
            finish()

        threading.Thread(target=serve, daemon=True).start()
        return future


def local_pool(size: int, preparation: Callable[[], Any] | None = None) -> WorkerPool:
    """Return a pool of processes, each of which starts when it is first needed.

    With a `preparation`, one of the workers is this process. The others start at once and join
    when they have run it, so that short tasks never wait for a process to load the solver.
    """
    # A daemon process, such as one of pygmo's workers, may have no children.
    kind = Worker if multiprocessing.current_process().daemon else ProcessWorker
    if preparation is None:
        return WorkerPool([kind() for _ in range(size)])
    pool = WorkerPool([Worker()])
    for _ in range(size - 1):
        pool.add_when_ready(kind(), preparation)
    return pool


class ProcessWorker(Worker):
    """A process with a loky executor to itself, so that its death breaks no other worker."""

    def __init__(self) -> None:
        self._lock, self._is_closed = threading.Lock(), False
        self._executor: Any = None
        self._pid: Future[int] = Future()
        self._call: Future[Any] = Future()

    def run(self, call: Callable[[], Any]) -> Any:
        with self._lock:
            if self._is_closed:
                raise CancelledError
            try:
                self._call = (self._executor or self._start()).submit(call)
            except BrokenExecutor:
                # The process has died since the last call was submitted.
                self._call = self._start().submit(call)
        return self._call.result()

    def interrupt(self) -> None:
        if self._pid.done() and not self._pid.exception() and not self._call.done():
            with suppress(ProcessLookupError):
                os.kill(self._pid.result(), signal.SIGINT)
        else:
            # A process that is idle, or still starting, has nothing to return.
            self.close()

    def close(self) -> None:
        with self._lock:
            if self._executor and not self._is_closed:
                self._executor.shutdown(kill_workers=not self._call.done())
            self._is_closed = True

    def _start(self) -> Any:
        self._executor = loky.ProcessPoolExecutor(
            1, initializer=_prepare_process, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        with _interrupts_blocked():
            self._pid = self._executor.submit(os.getpid)
        return self._executor


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Block SIGINT. A new process inherits the block, so Ctrl-C cannot break into its imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Starting the tracker would lift the block.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare_process(parent: int) -> None:
    # Ctrl-C may come twice, from the terminal and from the parent; both ask for the same.
    signal.signal(signal.SIGINT, lambda *_: PROCESS_TOKEN.cancel())
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()
    # The parent waits for this process to end, and unloading numba and SymPy would keep it waiting.
    atexit.register(os._exit, 0)


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(POLL_S)
    os._exit(1)
