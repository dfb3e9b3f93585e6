"""Some of the legs, as a task that any thread, process or host can run."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.legs import rows
from pddp_toolkit._solver.legs.alone import leg_transfer, solve_alone
from pddp_toolkit._solver.legs.batch import Batch
from pddp_toolkit._solver.parallel.tasks import CancelToken, pack, unpack


@dataclass(eq=False)
class Job:
    """What all the tasks share. It is packed only if one leaves this process, and then once."""

    transfer: Transfer
    objective: str
    may_search: bool

    @cached_property
    def batch(self) -> Batch:
        return Batch(self.transfer, self.objective)

    @cached_property
    def payload(self) -> bytes:
        return pack(self.transfer, self.objective, self.may_search)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self.payload,)

    def prepare(self) -> None:
        """Compile the loop, or load it."""
        self.batch.solve(np.empty(0, rows.GIVEN))


def _unpacked(payload: bytes) -> Job:
    return Job(*unpack(payload))


@dataclass(frozen=True)
class LoopTask:
    """Legs for the compiled loop."""

    job: Job
    indices: np.ndarray
    given: np.ndarray

    def __call__(self, token: CancelToken) -> rows.Part:
        return rows.Part(self.indices, self.job.batch.solve(self.given), {})


@dataclass(frozen=True)
class AloneTask:
    """One leg that the loop has left open, with what it found of it, as arrays of one row."""

    job: Job
    indices: np.ndarray
    given: np.ndarray
    known: np.ndarray

    def __call__(self, token: CancelToken) -> rows.Part | None:
        """Return the leg, or None if Ctrl-C has cut its search short."""
        job, found = self.job, self.known.copy()
        monitor = token.new_monitor(job.transfer.solver.time_limit_s)
        try:
            own = leg_transfer(job.transfer, job.objective, self.given[0], self.known[0])
            row, _, message = solve_alone(own, job.may_search, monitor)
        except InputError as error:
            (row,), message = rows.blank_rows(1), str(error)
            row["reason"] = rows.REFUSED
        if monitor.status == "interrupted":
            return None
        if found["reason"][0] == rows.VERIFIED and row["reason"] != rows.VERIFIED:
            # A flight that the loop has verified stands, whatever else has failed.
            found["is_open"], found["searched"] = False, row["searched"]
        else:
            found[0] = row
        has_message = message and found["reason"][0] != rows.VERIFIED
        return rows.Part(
            self.indices, found, {int(self.indices[0]): message} if has_message else {}
        )
