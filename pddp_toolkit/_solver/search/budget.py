"""The work after which a search ends by itself. It is counted, so every machine stops alike."""

from collections.abc import Iterator
from contextlib import contextmanager

from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.search.archive import AGREEMENT, Archive

#: A search that has a solution goes on for this much work after its last gain, and any search ends
#: after the second amount. They are about 5 and 20 seconds on one core.
QUIET_WORK, MOST_WORK = 500_000, 2_000_000


class Spent(Exception):
    """Raised inside a search that has done all the work allowed to it."""


class Budget:
    def __init__(self, monitor: Monitor, archive: Archive, factor: float) -> None:
        self._monitor, self._archive, self._factor = monitor, archive, factor
        self._first = self._last_gain = monitor.total_work
        self._best_cost, self._is_suspended, self.is_spent = archive.best_cost, False, False

    @property
    def for_one_route(self) -> float:
        """The most work for a single route, in `Monitor.work`, which leaves out the overhead."""
        return self._factor * QUIET_WORK

    def check(self) -> None:
        """Raise `Spent` if the search is to end. No other thread may be working meanwhile."""
        if self._is_suspended:
            return
        work, cost = self._monitor.total_work, self._archive.best_cost
        if cost < (1 - AGREEMENT) * self._best_cost:
            self._best_cost, self._last_gain = cost, work
        is_quiet = self._archive.is_solved and work > self._last_gain + self._factor * QUIET_WORK
        self.is_spent = is_quiet or work > self._first + self._factor * MOST_WORK
        if self.is_spent:
            raise Spent

    @contextmanager
    def suspended(self) -> Iterator[None]:
        """Leave out the work of a step that has a bound of its own."""
        before, self._is_suspended = self._monitor.total_work, True
        try:
            yield
        finally:
            work, self._is_suspended = self._monitor.total_work - before, False
            self._first, self._last_gain = self._first + work, self._last_gain + work
