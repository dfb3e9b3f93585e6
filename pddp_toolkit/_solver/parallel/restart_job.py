"""One restart, as a task that any process or host can run."""

import math
import time
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from pddp_toolkit._solver.methods.attempt import attempt
from pddp_toolkit._solver.parallel.tasks import CancelToken, unpack


@dataclass(frozen=True)
class Outcome:
    """The solution of one restart as plain data, and the number of starts that it made."""

    record: dict[str, Any]
    starts: int
    #: False if the time limit or Ctrl-C cut the restart short.
    is_finished: bool


@dataclass(frozen=True)
class Restart:
    #: The transfer and the guess, from `pack`.
    payload: bytes
    search_id: str
    index: int
    #: The time that the search had left when this restart was submitted.
    remaining_s: float

    def __call__(self, token: CancelToken) -> Outcome | None:
        """Run the restart, unless the search's time is already up."""
        transfer, guess = unpack(self.payload)
        # A restart may have waited in the executor's queue, and hosts' clocks may disagree, so
        # each worker also counts the limit from its own first restart of this search.
        elapsed_s = time.monotonic() - _first_start_s(self.search_id)
        limit_s = min(self.remaining_s, (transfer.solver.time_limit_s or math.inf) - elapsed_s)
        if limit_s <= 0:
            return None
        monitor = token.new_monitor(limit_s)
        rng = random_stream(transfer.solver.seed, self.index)
        # Every restart from the guess would end alike, so the others look elsewhere.
        solution = attempt(transfer, rng, guess=guess if self.index == 0 else None, monitor=monitor)
        return Outcome(solution._to_record(), monitor.starts, monitor.status is None)


def random_stream(seed: int, index: int) -> np.random.Generator:
    return np.random.default_rng([seed, index])


@lru_cache
def _first_start_s(search_id: str) -> float:
    return time.monotonic()
