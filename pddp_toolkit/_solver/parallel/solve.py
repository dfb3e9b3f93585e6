"""The toolkit's main entry point."""

import os
from pathlib import Path
from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.propagation.scaled_problem import scaled_problem
from pddp_toolkit._problem.inputs.arguments import check_type, check_whole_number, given_settings
from pddp_toolkit._problem.inputs.spelling import quote
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.methods.attempt import attempt, warm_up
from pddp_toolkit._solver.methods.diagnosis import forbidden_end
from pddp_toolkit._solver.parallel.cores import MOST_WORKERS, default_workers
from pddp_toolkit._solver.parallel.restart_job import random_stream
from pddp_toolkit._solver.results.records import Reporter
from pddp_toolkit._solver.results.solution import Solution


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
    island: Any = None,
) -> Solution:
    """The best trajectory found, with every distinct optimum ranked in its `families`.

    `method`, `seed`, `restarts` and `time_limit_s` default to `transfer.solver`. One restart runs
    in this process, on `workers` threads; more run in `workers` processes, or on as many islands
    of the pygmo type `island`. Unless the time limit or Ctrl-C cuts it short, the answer does not
    depend on either. The first restart begins from `guess`. `progress` is called now and then
    with a record of the search so far. Finished restarts are kept in the folder `checkpoint`,
    and the same search takes them from there when it is run again; with a `checkpoint` or an
    `island`, even a single restart runs in a worker.
    """
    check_type(transfer, Transfer, "transfer")
    settings = given_settings(
        method=method, seed=seed, restarts=restarts, time_limit_s=time_limit_s
    )
    transfer = transfer.replace(**settings) if settings else transfer
    workers = default_workers() if workers is None else workers
    workers = check_whole_number(workers, "workers", 1, MOST_WORKERS)
    _check_objects(guess, progress, checkpoint, island)

    if transfer.solver.restarts > 1 or checkpoint is not None or island is not None:
        # Compiling here, once, leaves the workers only the cache to read.
        warm_up(transfer, progress)
        # No number of restarts can mend an end point that breaks a constraint.
        if not forbidden_end(transfer, scaled_problem(transfer)):
            from pddp_toolkit._solver.parallel.scheduler import run_restarts

            return run_restarts(transfer, workers, guess, progress, checkpoint, island)
    rng = random_stream(transfer.solver.seed, 0)
    return attempt(transfer, rng, guess=guess, threads=workers, progress=progress)


def _check_objects(guess: Any, progress: Any, checkpoint: Any, island: Any) -> None:
    if guess is not None:
        check_type(guess, Solution, "guess")
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of one argument, not {quote(progress)}")
    if checkpoint is not None and not isinstance(checkpoint, str | os.PathLike):
        raise InputError(f"checkpoint must be the path of a folder, not {quote(checkpoint)}")
    if island is not None and not hasattr(island, "run_evolve"):
        raise InputError(
            "island must be a pygmo island that is written in Python, such as "
            f"pygmo.ipyparallel_island, not {quote(island)}"
        )
