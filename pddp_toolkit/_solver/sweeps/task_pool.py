"""Running a sweep's tasks: one on a thread of this process, and the others in worker processes."""

import multiprocessing
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Self

from pddp_toolkit._errors import InputError
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.parallel.workers import ProcessWorker, ThreadWorker
from pddp_toolkit._solver.sweeps.chart import Trial
from pddp_toolkit._solver.sweeps.tasks import Task

_POLL_S = 0.2
_Worker = ThreadWorker | ProcessWorker


class TaskPool:
    """The thread starts at once. A process joins once it has loaded, and leaves if it dies."""

    def __init__(self, size: int, warm_up: Task, monitor: Monitor) -> None:
        self._monitor, self._thread = monitor, ThreadWorker()
        self._idle: list[_Worker] = [self._thread]
        #: With the place of each task in its round; None for a warm-up.
        self._busy: dict[Future[list[Trial]], tuple[int | None, _Worker]] = {}
        for _ in range(0 if multiprocessing.current_process().daemon else size - 1):
            worker = ProcessWorker()
            self._busy[worker.start(warm_up)] = None, worker

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in [*self._idle, *(worker for _, worker in self._busy.values())]:
            worker.close()

    def run(self, tasks: list[Task], take: Callable[[list[Trial]], None]) -> bool:
        """Hand each task's trials to `take`, in the tasks' order; False if Ctrl-C ended it."""
        waiting, finished, taken = deque(range(len(tasks))), dict[int, list[Trial]](), 0
        while taken < len(tasks) and self._monitor.status is None:
            while waiting and self._idle:
                place, worker = waiting.popleft(), self._idle.pop()
                self._busy[worker.start(tasks[place])] = place, worker
            while taken in finished:
                take(finished.pop(taken))
                taken += 1
            done, _ = wait(self._busy, _POLL_S * (taken < len(tasks)), FIRST_COMPLETED)
            for future in done:
                done_place, worker = self._busy.pop(future)
                error = future.exception()
                if error and (worker is self._thread or isinstance(error, InputError)):
                    raise error
                if error:
                    worker.close()
                    waiting.extendleft([] if done_place is None else [done_place])
                    continue
                self._idle.append(worker)
                if done_place is not None:
                    finished[done_place] = future.result()
        for place in sorted(finished):
            take(finished[place])
        return self._monitor.status is None
