"""One restart in this process, which its time limit or Ctrl-C may end early."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.methods.auto import PlanChoice, solve_auto
from pddp_toolkit._solver.methods.planning import Planner
from pddp_toolkit._solver.methods.warm_up import warm_up
from pddp_toolkit._solver.monitor import Monitor, catching_interrupts
from pddp_toolkit._solver.results.records import Reporter
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.search.state import Mapper

# Threads are used only after this long. A shorter search is mostly Python, which they slow down.
_UNSHARED_S = 0.02


def attempt(
    transfer: Transfer,
    rng: np.random.Generator,
    *,
    guess: Solution | None = None,
    choice: PlanChoice = Planner.from_nothing,
    threads: int = 1,
    progress: Reporter | None = None,
    monitor: Monitor | None = None,
) -> Solution:
    """Run the transfer's method once, within its time limit or under the caller's own monitor."""
    warm_up(transfer, progress)
    monitor = monitor or Monitor(transfer.solver.time_limit_s, progress)
    with catching_interrupts(monitor), ThreadPoolExecutor(threads) as pool:
        if transfer.solver.method == "published":
            from pddp_toolkit._solver.methods.published import solve_published

            solution = solve_published(transfer, rng, monitor, guess)
        else:
            choice = partial(Planner.from_solution, guess=guess) if guess else choice
            mapper = _sharing(pool, monitor) if threads > 1 else map
            solution = solve_auto(transfer, rng, monitor, choice, mapper)
    return replace(solution, iterations=monitor.iterations, solve_seconds=monitor.elapsed_s)


def _sharing(pool: ThreadPoolExecutor, monitor: Monitor) -> Mapper:
    def mapper(work: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterable[Any]:
        waiting, done = deque(jobs), []
        while waiting and monitor.elapsed_s < _UNSHARED_S:
            done.append(work(waiting.popleft()))
        return chain(done, pool.map(work, waiting))

    return mapper
