"""Running the trials of outage studies on workers, with progress, a journal and Ctrl-C."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from pddp_toolkit._operations.outages.journal import Journal
from pddp_toolkit._operations.outages.posing import Recovery, Study
from pddp_toolkit._operations.outages.rounds import Rounds
from pddp_toolkit._operations.outages.trials import Result, Trial
from pddp_toolkit._solver.monitor import Monitor, Stop, catching_interrupts
from pddp_toolkit._solver.parallel.scheduler import Failure, Scheduler
from pddp_toolkit._solver.parallel.tasks import pack, unpack
from pddp_toolkit._solver.results.records import Progress, Reporter

#: A study runs in this process alone for so long. Another process needs about half of that to load
#: the solver, and its first trials are slow, so it would only delay a shorter study.
ALONE_S = 5.0


class Workers:
    """Runs trials on the caller's executor; or else in this process, and later on a local pool."""

    def __init__(
        self, executor: Executor | None, count: int, monitor: Monitor, payload: bytes
    ) -> None:
        self._monitor, self._schedulers = monitor, ExitStack()
        self._new = partial(
            Scheduler, executor, monitor=monitor, preparation=partial(_prepare_worker, payload)
        )
        self._count, self._is_alone = count, executor is None and count > 1
        self._start(1 if self._is_alone else count)

    def run(self, trials: list[Trial], on_poll: Callable[[], None]) -> Iterator[tuple[int, Any]]:
        """Yield each trial's position and its outcome, as `Scheduler.run` does."""
        done = 0
        while self._is_alone and done < len(trials) and self._monitor.status is None:
            if self._monitor.elapsed_s > ALONE_S:
                self._start(self._count)
                self._is_alone = False
            else:
                outcomes = self._scheduler.run([trials[done]], 1, on_poll)
                yield from ((done, outcome) for _, outcome in outcomes)
                done += 1
        for position, outcome in self._scheduler.run(trials[done:], 1, on_poll):
            yield done + position, outcome

    def close(self) -> None:
        self._schedulers.close()

    def _start(self, count: int) -> None:
        self._scheduler = self._schedulers.enter_context(self._new(count))


@dataclass
class Runner:
    """Runs each round on the workers, apart from the trials that its journal has."""

    workers: Workers
    monitor: Monitor
    checkpoint: str | Path | None
    progress: Reporter | None
    #: What the progress reports say before the name of the round.
    heading: str = ""
    has_failures: bool = False
    _trials: int = 0
    _iterations: int = 0
    _best_kg: float | None = None
    _payloads: dict[Study, bytes] = field(default_factory=dict)

    @property
    def is_complete(self) -> bool:
        return self.monitor.status is None and not self.has_failures

    def rounds(self, study: Study) -> Rounds:
        journal = None if self.checkpoint is None else Journal(self.checkpoint, study)
        payload = self._payloads.pop(study, None) or pack(study.whole, study)
        return Rounds(study, payload, partial(self._run, journal))

    def _run(
        self, journal: Journal | None, name: str, trials: list[Trial]
    ) -> Iterable[Recovery | None]:
        results: dict[int, Result] = {}

        def record(place: int, result: Result) -> None:
            results[place], self._trials = result, self._trials + 1
            self._iterations += result.iterations
            if result.recovery:
                self._best_kg = max(result.recovery.final_mass_kg, self._best_kg or 0.0)
            report()

        def report() -> None:
            if self.progress:
                phase = f"{self.heading}{name}, {len(results)} of {len(trials)}"
                self.progress(Progress(phase, self._trials, self._iterations, self._best_kg))

        for place, trial in enumerate(trials):
            if journal and (stored := journal.load(trial)):
                record(place, stored)
        places = [place for place in range(len(trials)) if place not in results]
        for position, result in self.workers.run([trials[p] for p in places], report):
            trial = trials[places[position]]
            if isinstance(result, Failure):
                # This stays out of the journal, so that a resumed study makes the trial again.
                message = f"a trial at start {trial.index} failed twice: {result.reason}"
                warnings.warn(message, RuntimeWarning, stacklevel=2)
                self.has_failures, result = True, Result(None)
            elif result and journal:
                journal.save(trial, result)
            if result:
                record(places[position], result)
        if len(results) < len(trials):
            self.monitor.interrupt()
            raise Stop
        return [results[place].recovery for place in range(len(trials))]


@contextmanager
def running(
    first: Study,
    executor: Executor | None,
    workers: int,
    checkpoint: str | Path | None,
    progress: Reporter | None,
) -> Iterator[Runner]:
    """Provide workers, which load the code for a first study. Ctrl-C ends the block quietly."""
    monitor, payload = Monitor(), pack(first.whole, first)
    pool = Workers(executor, workers, monitor, payload)
    with closing(pool), catching_interrupts(monitor), suppress(Stop):
        yield Runner(pool, monitor, checkpoint, progress, _payloads={first: payload})


def _prepare_worker(payload: bytes) -> None:
    unpack(payload)
