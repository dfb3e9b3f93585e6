"""Sharing legs among workers: first the compiled loop, and then the legs that it leaves open."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

import numpy as np

from pddp_toolkit._compiler.runtime.jit import is_cached
from pddp_toolkit._errors import InputError
from pddp_toolkit._solver.legs import rows
from pddp_toolkit._solver.legs.compiled.loop import solve_each
from pddp_toolkit._solver.legs.journal import Journal
from pddp_toolkit._solver.legs.outcome import Legs
from pddp_toolkit._solver.legs.tasks import AloneTask, Job, LoopTask
from pddp_toolkit._solver.monitor import Monitor, catching_interrupts
from pddp_toolkit._solver.parallel.scheduler import Failure, Scheduler
from pddp_toolkit._solver.parallel.tasks import Task
from pddp_toolkit._solver.parallel.workers import Worker, WorkerPool
from pddp_toolkit._solver.results.records import Progress, Reporter

#: The fewest and the most legs in a task of the loop. The most take about half a second.
SMALLEST_TASK, LARGEST_TASK = 128, 2048
#: About this many searches end before another process has loaded the solver.
LEGS_PER_PROCESS = 16
# The two passes over the legs. The journal's files sort by these numbers.
_LOOP, _ALONE = range(2)


class Run:
    """Fills in a `Legs`, from the journal and from tasks."""

    def __init__(
        self, legs: Legs, job: Job, journal: Journal | None, progress: Reporter | None
    ) -> None:
        self._legs, self._job, self._journal, self._progress = legs, job, journal, progress
        self._monitor, self._best_kg = Monitor(), np.nan
        for part in journal.parts() if journal else ():
            self._record(part)

    def finish(self, workers: int, executor: Executor | None) -> None:
        job, given, found = self._job, self._legs._given, self._legs._found
        if self._progress and not is_cached(solve_each):
            self._progress(Progress("compiling", 0, 0, None))
        job.prepare()
        if executor is not None:
            # A transfer that cannot be packed is refused here, and not in the executor's thread.
            _ = job.payload
        with catching_interrupts(self._monitor):
            waiting = np.flatnonzero(found["reason"] == rows.NOT_TRIED)
            size = min(max(len(waiting) // (4 * workers), SMALLEST_TASK), LARGEST_TASK)
            # The loop releases the GIL, so threads can share it.
            threads = executor or WorkerPool([Worker() for _ in range(workers)])
            scheduler = Scheduler(threads, workers, self._monitor)
            self._run(
                _LOOP, scheduler, waiting, size, lambda part: LoopTask(job, part, given[part])
            )

            if not job.may_search:
                # What remains open is then only a leg that needs a transfer of its own.
                found["is_open"] &= ~job.batch.suits_the_model(given)
            waiting = np.flatnonzero(found["is_open"])
            if len(waiting) and self._monitor.status is None:
                workers = workers if executor else self._processes(workers, len(waiting))
                scheduler = Scheduler(executor, workers, self._monitor, job.prepare)
                self._run(
                    _ALONE,
                    scheduler,
                    waiting,
                    1,
                    lambda part: AloneTask(job, part, given[part], found[part]),
                )
        # A leg that waited for the search has not failed.
        found["reason"][found["is_open"] & (found["reason"] == rows.NOT_FOUND)] = rows.NOT_TRIED

    def _processes(self, workers: int, legs: int) -> int:
        """Count the processes that are worth starting; 1 if the transfer cannot be sent to any."""
        with suppress(InputError):
            if workers > 1 and legs > LEGS_PER_PROCESS and self._job.payload:
                return min(workers, 1 + legs // LEGS_PER_PROCESS)
        return 1

    def _run(
        self,
        step: int,
        scheduler: Scheduler,
        waiting: np.ndarray,
        size: int,
        task: Callable[[Any], Task],
    ) -> None:
        tasks = (task(waiting[first : first + size]) for first in range(0, len(waiting), size))
        total = len(waiting) if step == _ALONE else len(self._legs)
        done, iterations = total - len(waiting), 0
        with scheduler:
            for position, part in scheduler.run(tasks, retries=1):
                if isinstance(part, Failure):
                    message = (
                        f"the task from leg {waiting[position * size]} failed twice: {part.reason}"
                    )
                    warnings.warn(message, RuntimeWarning, stacklevel=2)
                elif part is not None:
                    self._record(part)
                    if self._journal:
                        self._journal.save(step, part)
                    done += len(part.indices)
                    iterations += int(part.found["iterations"].sum())
                if self._progress:
                    phase = f"{done} of {total} {'searches' if step == _ALONE else 'legs'}"
                    best_kg = None if np.isnan(self._best_kg) else float(self._best_kg)
                    self._progress(Progress(phase, done, iterations, best_kg))

    def _record(self, part: rows.Part) -> None:
        self._legs._found[part.indices] = part.found
        self._legs._messages.update(part.messages)
        self._best_kg = np.fmax.reduce(part.found["final_mass_kg"], initial=self._best_kg)
