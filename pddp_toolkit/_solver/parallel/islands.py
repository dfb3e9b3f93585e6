"""Restarts on pygmo's islands, and pygmo's evolutions on our worker processes."""

from collections.abc import Callable
from typing import Any

import pygmo as pg

from pddp_toolkit._cores import default_workers
from pddp_toolkit._public import public
from pddp_toolkit._solver.parallel.workers import ProcessWorker, Worker, WorkerPool

# All the islands in this process share one pool, since pygmo copies and pickles each island.
_POOL = WorkerPool([ProcessWorker() for _ in range(default_workers())])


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
        evolved = _POOL.submit(_evolve, algorithm, population).result()
        return evolved[0], evolved[1]

    def get_name(self) -> str:
        """Return the name that pygmo prints."""
        return "Process island"


def _evolve(algorithm: pg.algorithm, population: pg.population) -> tuple[Any, Any]:
    return algorithm, algorithm.evolve(population)


def island_pool(island: Any, size: int) -> WorkerPool:
    """Return an executor that runs its calls where a user-defined island runs its evolutions."""
    return WorkerPool([_IslandWorker(island) for _ in range(size)])


class _IslandWorker(Worker):
    def __init__(self, island: Any) -> None:
        self._island = island() if isinstance(island, type) else island

    def run(self, call: Callable[[], Any]) -> Any:
        # `pygmo.island` is avoided, since its destructor waits for the evolution to end.
        algorithm, _ = self._island.run_evolve(pg.algorithm(_CallAlgorithm(call)), pg.population())
        return algorithm.extract(_CallAlgorithm).result


class _CallAlgorithm:
    """A pygmo algorithm in form only, which carries a call to an island and its result back."""

    def __init__(self, call: Callable[[], Any]) -> None:
        self.call, self.result = call, None

    def evolve(self, population: pg.population) -> pg.population:
        self.result = self.call()
        return population
