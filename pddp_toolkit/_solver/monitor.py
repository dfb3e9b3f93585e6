"""The clock, the stop signal and the progress reports of one search."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.records import Progress, Reporter, Status

STOP_MESSAGES = {
    "time_limit": "The time limit ended the search.",
    "interrupted": "The search was interrupted.",
}
#: Progress is reported no more often than a reader can follow.
_REPORT_INTERVAL_S = 0.1

# The safety caps on the local solver's loops. All three are empirical.
#: The most steps of a continuation or of an optimisation, and the most iterations of a descent.
MOST_STEPS = 60
#: The most rounds of a loop that should converge fast, such as Newton's method from close by.
MOST_ROUNDS = 8
#: The most repetitions of something that should work at once.
MOST_RETRIES = 5


class Stop(Exception):
    """Raised inside a search whose time is up, or which the user has interrupted."""


class _Exhausted(Exception):
    """Raised inside a job that has used the work allowed to it."""


class Monitor:
    """The state that all threads of a search share: its time limit, counters and best attempt."""

    def __init__(self, time_limit_s: float | None = None, report: Reporter | None = None) -> None:
        self._started, self._last_report = time.monotonic(), -math.inf
        self._limit_s = math.inf if time_limit_s is None else time_limit_s
        self._report = report
        self._lock, self._of_thread = threading.Lock(), threading.local()
        self.phase, self.starts, self.iterations = "starting", 0, 0
        #: The work of all threads. A unit is about ten microseconds.
        self.total_work = 0
        self.best_mass_kg: float | None = None
        #: The unverified iterate that has come furthest, for when nothing converges.
        self.best_attempt: Iterate | None = None
        #: Why the search must stop, once it must.
        self.status: Status | None = None

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started

    @property
    def remaining_s(self) -> float:
        return self._limit_s - self.elapsed_s

    @property
    def work(self) -> int:
        """The work that the calling thread has done, which is the same on every machine."""
        return int(getattr(self._of_thread, "work", 0))

    @contextmanager
    def allowing(self, work: float) -> Iterator[None]:
        """Abandon the block once the calling thread has done this much work in it."""
        before = getattr(self._of_thread, "last_work", math.inf)
        self._of_thread.last_work = min(before, self.work + work)
        try:
            yield
        except _Exhausted:
            # An enclosing allowance may be the one that has run out.
            if self.work > before:
                raise
        finally:
            self._of_thread.last_work = before

    def interrupt(self) -> None:
        self.status = "interrupted"

    def tick(self, iterations: int = 0, starts: int = 0, work: int = 0, overhead: int = 0) -> None:
        """Count work done, report now and then, and raise Stop if the search must end.

        `overhead` is what surrounds the iterations, in the same unit. Only `total_work` counts it.
        """
        self._of_thread.work = done = self.work + work
        with self._lock:
            self.iterations += iterations
            self.starts += starts
            self.total_work += work + overhead
            now = time.monotonic()
            if self._report and now - self._last_report > _REPORT_INTERVAL_S:
                self._last_report = now
                self._report(Progress(self.phase, self.starts, self.iterations, self.best_mass_kg))
        if self.status is None and self.remaining_s < 0:
            self.status = "time_limit"
        if self.status is not None:
            raise Stop
        if done > getattr(self._of_thread, "last_work", math.inf):
            raise _Exhausted

    def keep(self, iterate: Iterate) -> None:
        """Offer an iterate as a candidate for `best_attempt`."""
        with self._lock:
            if self.best_attempt is None or iterate.rank > self.best_attempt.rank:
                self.best_attempt = iterate

    def found(self, final_mass_kg: float) -> None:
        """Record the final mass of a verified solution for the progress reports."""
        self.best_mass_kg = max(final_mass_kg, self.best_mass_kg or 0.0)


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
