"""Sharing the samples of a dispersion study among workers, with progress and a journal."""

import math
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import count, takewhile

from pddp_toolkit._operations.dispersions.covariance import check_draws
from pddp_toolkit._operations.dispersions.journal import Journal
from pddp_toolkit._operations.dispersions.samples import Figures, Loop
from pddp_toolkit._solver.parallel.scheduler import Failure, Scheduler
from pddp_toolkit._solver.parallel.tasks import CancelToken, pack, unpack
from pddp_toolkit._solver.results.records import Progress, Reporter

# A task has about this many segments, which take a third of a second.
_SEGMENTS_PER_TASK = 4000


@dataclass(frozen=True)
class _Batch:
    """A task that flies some samples. For an executor, the loop is packed."""

    loop: Loop | bytes
    indices: list[int]
    is_check: bool

    def __call__(self, token: CancelToken) -> dict[int, Figures]:
        loop = unpack(self.loop)[1] if isinstance(self.loop, bytes) else self.loop
        monitor = token.new_monitor(None)
        return {
            i: loop.fly(check_draws(loop, i) if self.is_check else loop.draws(i))[0]
            for i in takewhile(lambda _: monitor.status is None, self.indices)
        }


class Runner:
    def __init__(
        self, loop: Loop, executor: Executor | None, scheduler: Scheduler, progress: Reporter | None
    ) -> None:
        self._source = loop if executor is None else pack(loop.solution.transfer, loop)
        self._size = math.ceil(_SEGMENTS_PER_TASK / len(loop.design.track.commands))
        self._scheduler, self._progress = scheduler, progress

    def fly(
        self, wanted: int, stored: dict[int, Figures], journal: Journal | None, is_check: bool
    ) -> list[Figures]:
        """Return the figures of the samples in order, up to the first that was not finished."""
        found = {i: figures for i, figures in stored.items() if i < wanted}

        def report() -> None:
            if self._progress:
                name = "checking the linear covariance" if is_check else "samples"
                self._progress(Progress(f"{name}, {len(found)} of {wanted}", 0, 0, None))

        def batches() -> Iterator[_Batch]:
            missing = [i for i in range(wanted) if i not in found]
            for first in range(0, len(missing), self._size):
                yield _Batch(self._source, missing[first : first + self._size], is_check)

        for _, result in self._scheduler.run(batches(), 1, report):
            if isinstance(result, Failure):
                message = f"some samples failed twice in their worker: {result.reason}"
                warnings.warn(message, RuntimeWarning, stacklevel=3)
                continue
            found |= result
            if journal:
                journal.save(result)
            report()
        return [found[i] for i in takewhile(found.__contains__, count())]
