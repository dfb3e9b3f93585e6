"""One restart, as a parcel of work that any process or host can run."""

import pickle
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cloudpickle
import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._solver.methods.attempt import attempt
from pddp_toolkit._solver.methods.warm_up import warm_up
from pddp_toolkit._solver.monitor import Monitor


@dataclass(frozen=True)
class Outcome:
    """What comes back: a solution as plain data."""

    record: dict[str, Any]
    starts: int
    #: False if the clock or Ctrl-C cut the restart short.
    is_finished: bool


class CancelToken:
    """Stops the restart that is running under it, and any that comes later."""

    def __init__(self) -> None:
        self._is_cancelled = False
        self._monitor = Monitor()

    def cancel(self) -> None:
        self._is_cancelled = True
        self._monitor.interrupt()

    def new_monitor(self, time_limit_s: float | None) -> Monitor:
        self._monitor = Monitor(time_limit_s)
        if self._is_cancelled:
            self._monitor.interrupt()
        return self._monitor


@dataclass(frozen=True)
class Restart:
    #: The transfer and the guess, from `pack`.
    payload: bytes
    index: int
    time_limit_s: float

    def run(self, token: CancelToken) -> Outcome:
        transfer, guess = _unpack(self.payload)
        try:
            warm_up(transfer)
        except InputError as error:
            # The sender has compiled this transfer, so the fault lies with the worker.
            raise RuntimeError(str(error)) from error
        monitor = token.new_monitor(self.time_limit_s)
        rng = random_stream(transfer.solver.seed, self.index)
        # Every restart from the guess would end alike, so the others look elsewhere.
        solution = attempt(transfer, rng, guess=guess if self.index == 0 else None, monitor=monitor)
        return Outcome(solution._to_record(), monitor.starts, monitor.status is None)


def random_stream(seed: int, index: int) -> np.random.Generator:
    return np.random.default_rng([seed, index])


def pack(*contents: Any) -> bytes:
    """With cloudpickle, so that classes from a script or a notebook travel too."""
    try:
        return bytes(cloudpickle.dumps(contents))
    except Exception as error:
        raise InputError(
            f"the transfer cannot be sent to worker processes ({error}); keep locks, open files "
            "and compiled objects out of its plugins, or solve it with one restart"
        ) from error


@lru_cache(maxsize=1)
def _unpack(payload: bytes) -> Any:
    # The same transfer object keeps its model from one restart to the next.
    return pickle.loads(payload)
