"""The places where a restart can run on this machine."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any, Protocol, TypeVar

import loky

from pddp_toolkit._solver.parallel.restart_job import CancelToken, Outcome, Restart

_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
_PARENT_CHECK_S = 1.0
_CAN_HOLD_SIGNALS = hasattr(signal, "pthread_sigmask")
# In a worker process, SIGINT cancels this.
_CANCEL_TOKEN = CancelToken()


Result = TypeVar("Result", covariant=True)


class Job(Protocol[Result]):
    """A restart, or any other work that a token can stop."""

    def run(self, token: CancelToken) -> Result: ...


class Worker(Protocol):
    """Runs one restart at a time."""

    def start(self, restart: Restart, /) -> Future[Outcome]: ...

    def interrupt(self) -> bool:
        """Ask for the best so far; return whether an answer is worth waiting for."""

    def close(self) -> None:
        """Give up whatever is running, without waiting for it."""


class ProcessWorker:
    """A process with an executor to itself, so that its death breaks nothing else."""

    def __init__(self) -> None:
        self._executor = loky.ProcessPoolExecutor(
            1, initializer=_prepare_process, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        with _interrupts_held():
            self._pid = self._executor.submit(os.getpid)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future = self._executor.submit(function, *arguments)
        except loky.BrokenProcessPool as error:
            future.set_exception(error)
        return future

    def start(self, job: Job[Result], /) -> Future[Result]:
        return self.submit(_run_here, job)

    def interrupt(self) -> bool:
        if not self._pid.done() or self._pid.exception():
            return False
        with suppress(ProcessLookupError):
            os.kill(self._pid.result(), signal.SIGINT)
        return True

    def close(self) -> None:
        # loky's own way hunts for descendants, which a worker never has, and hangs without pgrep.
        with suppress(KeyError):
            _, process = self._executor._processes.popitem()
            with suppress(ProcessLookupError):
                os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
            process.join()
        self._executor.shutdown(kill_workers=True)


class ThreadWorker:
    """For a process that may have no children, such as one of pygmo's own workers."""

    def __init__(self) -> None:
        self._token = CancelToken()

    def start(self, job: Job[Result], /) -> Future[Result]:
        return in_background(lambda: job.run(self._token))

    def interrupt(self) -> bool:
        self._token.cancel()
        return True

    def close(self) -> None:
        self._token.cancel()


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """On a thread that can be abandoned; Python would wait for an executor's at exit."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def describe_fault(error: BaseException) -> str:
    if isinstance(error, loky.process_executor.TerminatedWorkerError):
        return "its worker process died"
    return f"{type(error).__name__}: {' '.join(str(error).split())}"


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process that starts now inherits the hold, so Ctrl-C cannot break into its imports."""
    if not _CAN_HOLD_SIGNALS:
        yield
        return
    # Starting the tracker would lift the hold.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare_process(parent: int) -> None:
    # Ctrl-C may come twice, from the terminal and from the parent; both ask for the same.
    signal.signal(signal.SIGINT, lambda *_: _CANCEL_TOKEN.cancel())
    if _CAN_HOLD_SIGNALS:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_PARENT_CHECK_S)
    os._exit(1)


def _run_here(job: Job[Result]) -> Result:
    return job.run(_CANCEL_TOKEN)
