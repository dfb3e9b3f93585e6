"""Restarts on pygmo's islands, and pygmo's evolutions on our worker processes."""

import threading
from concurrent.futures import Future
from typing import Any

import pygmo as pg

from pddp_toolkit._cores import default_workers
from pddp_toolkit._public import public
from pddp_toolkit._solver.parallel.restart_job import CancelToken, Outcome, Restart
from pddp_toolkit._solver.parallel.workers import ProcessWorker, in_background

# Shared by all the islands in this process, since pygmo copies and pickles each of them.
_IDLE: list[ProcessWorker] = []
_CORES = threading.BoundedSemaphore(default_workers())


@public()
class ProcessIsland:
    """A pygmo island (UDI) that evolves in a worker process, with one process to a core.

    Unlike `pygmo.mp_island`, it reports a worker's death, and needs no `__main__` guard.
    """

    def run_evolve(
        self, algorithm: pg.algorithm, population: pg.population
    ) -> tuple[pg.algorithm, pg.population]:
        """Evolve in a worker process, as soon as a core is free.

        Args:
            algorithm: The algorithm to run.
            population: The population to evolve.

        Returns:
            The algorithm and the population, as they are afterwards.
        """
        with _CORES:
            try:
                worker = _IDLE.pop()
            except IndexError:
                worker = ProcessWorker()
            try:
                evolved = worker.submit(_evolve, algorithm, population).result()
            except BaseException:
                worker.close()
                raise
            _IDLE.append(worker)
        return evolved[0], evolved[1]

    def get_name(self) -> str:
        """The name that pygmo prints."""
        return "Process island"


def _evolve(algorithm: pg.algorithm, population: pg.population) -> tuple[Any, Any]:
    return algorithm, algorithm.evolve(population)


class IslandWorker:
    """Runs restarts wherever a user-defined island runs its evolutions."""

    def __init__(self, island: Any) -> None:
        self._island = island() if isinstance(island, type) else island

    def start(self, restart: Restart) -> Future[Outcome]:
        def run() -> Outcome:
            # Not through `pygmo.island`, whose destructor waits for the evolution to end.
            algorithm, _ = self._island.run_evolve(
                pg.algorithm(_RestartAlgorithm(restart)), pg.population()
            )
            outcome: Outcome = algorithm.extract(_RestartAlgorithm).outcome
            return outcome

        return in_background(run)

    def interrupt(self) -> bool:
        return False

    def close(self) -> None:
        """An island cannot be stopped; its restart ends by itself, unheard."""


class _RestartAlgorithm:
    """An algorithm in form only, which carries a restart out and its outcome back."""

    def __init__(self, restart: Restart) -> None:
        self.restart = restart
        self.outcome: Outcome | None = None

    def evolve(self, population: pg.population) -> pg.population:
        self.outcome = self.restart.run(CancelToken())
        return population
