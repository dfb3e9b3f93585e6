"""The stopwatch of a race, which also ends the search."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from pddp_toolkit._solver.monitor import Monitor


class Run(NamedTuple):
    """One search from one seed. Its times are processor times."""

    #: The time until the run ended, which it does on the best route or at the limit.
    time_s: float = 0.0
    starts: int = 0
    #: When the best route was found, or NaN if it was not.
    found_s: float = math.nan
    #: Whether the solver then produced a verified trajectory of the required mass.
    is_verified: bool = False


class Clock(Monitor):
    """A monitor that counts processor time, and can be paused for work that is not charged."""

    def __init__(self, least_kg: float, limit_s: float) -> None:
        super().__init__()
        self.least_kg, self._most_s, self._zero_s = least_kg, limit_s, time.process_time()
        self._paused_s: float | None = None
        self._found_s, self._result = math.nan, None

    @property
    def time_s(self) -> float:
        return time.process_time() - self._zero_s if self._paused_s is None else self._paused_s

    @property
    def remaining_s(self) -> float:
        return self._most_s - self.time_s if self._paused_s is None else math.inf

    @property
    def run(self) -> Run:
        return self._result or Run(self.time_s, self.starts, self._found_s)

    @contextmanager
    def paused(self) -> Iterator[None]:
        outer_s = self._paused_s
        self._paused_s = paused_s = self.time_s
        try:
            yield
        finally:
            self._zero_s, self._paused_s = time.process_time() - paused_s, outer_s

    def found(self, final_mass_kg: float) -> None:
        """The toolkit's verifier calls this for each solution."""
        if final_mass_kg >= self.least_kg and self.status is None:
            self.note_best_route()
            self.stop(is_verified=True)

    def note_best_route(self) -> None:
        self._found_s = self.time_s

    def stop(self, is_verified: bool) -> None:
        self._result = self.run._replace(is_verified=is_verified)
        self.interrupt()
