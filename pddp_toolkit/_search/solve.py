"""The toolkit's main entry point."""

import os
from pathlib import Path

import numpy as np

from pddp_toolkit._model.transfer import Transfer
from pddp_toolkit._strategy.attempt import attempt
from pddp_toolkit._strategy.records import Reporter
from pddp_toolkit._strategy.solution import Solution


def solve(
    transfer: Transfer,
    *,
    method: str | None = None,
    seed: int | None = None,
    restarts: int | None = None,
    workers: int | None = None,
    time_limit_s: float | None = None,
    guess: Solution | None = None,
    progress: Reporter | None = None,
    checkpoint: str | Path | None = None,
) -> Solution:
    """The best trajectory found. Arguments that are left out come from `transfer.solver`."""
    given = {"method": method, "seed": seed, "restarts": restarts, "time_limit_s": time_limit_s}
    transfer = transfer.replace(**{key: value for key, value in given.items() if value is not None})
    rng = np.random.default_rng([transfer.solver.seed, 0])
    threads = workers or len(os.sched_getaffinity(0))
    return attempt(transfer, rng, guess=guess, threads=threads, progress=progress)
