"""`sweep`: full searches at a few points, and continuation from there to all the others."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from itertools import cycle, islice, product
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.arguments import check_type
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.methods.warm_up import warm_up
from pddp_toolkit._solver.monitor import Monitor, catching_interrupts
from pddp_toolkit._solver.parallel.scheduler import Failure, Scheduler
from pddp_toolkit._solver.parallel.solve import check_objects, worker_count
from pddp_toolkit._solver.parallel.tasks import pack, unpack
from pddp_toolkit._solver.results.records import Progress, Reporter
from pddp_toolkit._solver.search.archive import AGREEMENT
from pddp_toolkit._solver.sweeps.chart import TASK_STEPS, Chart, Trial
from pddp_toolkit._solver.sweeps.grid import MOST_POINTS, Grid, Index
from pddp_toolkit._solver.sweeps.journal import Journal
from pddp_toolkit._solver.sweeps.outcome import Sweep
from pddp_toolkit._solver.sweeps.tasks import SweepTask

#: The full searches in one round, such as the first, which spreads them evenly over the line or the
#: grid. The value is empirical; it is a square, so that both keys of a grid get as many.
FULL_SEARCHES = 9
#: A point is suspect if it costs this fraction more than the mean of two opposite neighbours.
SUSPECT_EXCESS = 0.01


def sweep(
    transfer: Transfer,
    vary: Mapping[str, Iterable[Any]],
    *,
    workers: int | None = None,
    progress: Reporter | None = None,
    checkpoint: str | Path | None = None,
    executor: Executor | None = None,
) -> Sweep:
    """Solve a transfer over a line or a grid of values, and verify every point.

    A few points get a full search. Each solution is then a guess for its neighbours, in every
    direction, until no point gains. Points that still cost more than their neighbours
    get a full search too. The answer does not depend on `workers` or `executor`.
    Ctrl-C ends the sweep with what it has.

    Args:
        transfer: The problem. Its `time_limit_s` applies to each point.
        vary: One or two keys, each with its values in order. A key is one of `[spacecraft]` or
            `[transfer]`, or a plugin's, such as "arrival.v_inf_km_s" or "constraints.0.radius_km".
        workers: The processes that share the points; by default, one for each core. With an
            `executor`, it is the most tasks that are submitted at a time; by default, 1024.
        progress: A function that is called now and then with a `Progress` record.
        checkpoint: A folder that keeps finished points. The same sweep takes them from there when
            it is run again.
        executor: Any `concurrent.futures.Executor` to solve the points on, such as that of a Dask
            client; by default, a pool of local processes. It is never shut down here.

    Returns:
        The figures at every point, and their solutions.
    """
    return run_sweep(transfer, vary, workers, progress, checkpoint, executor, explains=False)[0]


def run_sweep(
    transfer: Transfer,
    vary: Mapping[str, Iterable[Any]],
    workers: int | None,
    progress: Reporter | None,
    checkpoint: str | Path | None,
    executor: Executor | None,
    *,
    explains: bool,
) -> tuple[Sweep, dict[Index, str]]:
    """Return the sweep, and with `explains`, the message of a full search at each unsolved point.

    A grid may have a wide infeasible region, in which those searches would take most of the time.
    """
    check_type(transfer, Transfer, "transfer")
    workers = worker_count(workers, executor)
    check_objects(progress=progress, checkpoint=checkpoint, executor=executor)
    if transfer.solver.method != "auto":
        raise InputError('solver.method "published" has no sweep; use "auto"')
    if transfer.solver.restarts > 1:
        raise InputError("a sweep has no solver.restarts; raise solver.effort instead")
    grid, chart = Grid(transfer, vary), Chart()
    journal = None if checkpoint is None else Journal(checkpoint, grid)
    first = grid.transfer_at((0,) * len(grid.shape))
    warm_up(first, progress)
    for trial in journal.trials() if journal else ():
        chart.add(trial)
    monitor, payload, failures = Monitor(), pack(first, grid), list[Failure]()

    def record(task: SweepTask, result: list[Trial] | Failure) -> None:
        if isinstance(result, Failure):
            # These trials stay out of the journal, so that a resumed sweep makes them again.
            failures.append(result)
            message = f"the task at {task.indices} failed twice: {result.reason}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
            result = task.failed_trials()
        elif journal and result:
            journal.append(result)
        for trial in result:
            chart.add(trial)
        if progress and result:
            progress(_progress(grid, chart))

    def run(tasks: list[SweepTask]) -> bool:
        """Record the results in the order of the tasks, and return whether to go on."""
        early, recorded = {}, 0
        for position, result in scheduler.run(tasks, retries=1):
            early[position] = result
            while recorded in early:
                record(tasks[recorded], early.pop(recorded))
                recorded += 1
        for position in sorted(early):
            record(tasks[position], early[position])
        return monitor.status is None

    scheduler = Scheduler(executor, workers, monitor, partial(_prepare_worker, payload))
    with scheduler, catching_interrupts(monitor):
        _fill(grid, chart, partial(SweepTask, payload, explains=explains), run, explains)
    is_complete = monitor.status is None and not failures
    return Sweep._of(grid, chart, is_complete), chart.reasons


def _prepare_worker(payload: bytes) -> None:
    unpack(payload)


def _fill(
    grid: Grid,
    chart: Chart,
    task: Callable[[list[Index], Chart | str], SweepTask],
    run: Callable[[list[SweepTask]], bool],
    explains: bool,
) -> None:
    """Plan each round from the results of earlier rounds alone, which makes it deterministic."""
    keys = len(grid.shape)

    def spread() -> bool:
        quiet_rounds = 0
        # Each new branch is cheaper than the last, so the limit on the rounds is only a safety cap.
        for axis in islice(cycle(range(keys)), MOST_POINTS):
            lines = list(chart.open_lines(grid.shape, axis))
            quiet_rounds = 0 if lines else quiet_rounds + 1
            if quiet_rounds == keys:
                break
            if not run([task(line, chart.about(line)) for line in lines]):
                return False
        return True

    anchors = [index for index in _anchors(grid.shape) if "whole" not in chart.tried.get(index, [])]
    is_going = run([task([index], "whole") for index in anchors]) and spread()
    while is_going and (lost := chart.lost_with_thrust_to_spare()[:FULL_SEARCHES]):
        is_going = run([task([index], "whole") for index in lost]) and spread()
    # A point that no neighbour has reached may yet be feasible. Every such point of a line is
    # tried; in a grid, every second row and column, which misses no square of four points.
    unreached = [
        index
        for index in np.ndindex(*grid.shape)
        if index not in chart.tried and not any(i % keys for i in index)
    ]
    parts = [unreached[i : i + TASK_STEPS] for i in range(0, len(unreached), TASK_STEPS)]
    is_going = is_going and run([task(part, "likeliest") for part in parts]) and spread()
    # Continuation can stay on a poor branch. So the most suspect points get a full search, and
    # twice as many each time that this gains.
    count, is_small = FULL_SEARCHES, len(chart.suspects(grid.shape, 0.0)) <= FULL_SEARCHES
    least_excess = 0.0 if is_small else SUSPECT_EXCESS
    while is_going and (suspects := chart.suspects(grid.shape, least_excess)[:count]):
        before = {index: point.cost for index, point in chart.points.items()}
        is_going = run([task([index], "whole") for index in suspects]) and spread()
        costs = ((point.cost, before.get(index, np.inf)) for index, point in chart.points.items())
        has_gained = any(new < (1 - AGREEMENT) * old for new, old in costs)
        # A remainder that is smaller than the last round is searched whether or not that gained.
        is_nearly_done = not least_excess and len(chart.suspects(grid.shape, 0.0)) <= count
        count, least_excess = 2 * count * (has_gained or is_nearly_done), 0.0
    if explains and is_going:
        unexplained = sorted({*np.ndindex(*grid.shape)} - {*chart.points, *chart.reasons})
        if run([task([index], "whole") for index in unexplained]):
            spread()


def _anchors(shape: Index) -> Iterable[Index]:
    most = round(FULL_SEARCHES ** (1 / len(shape)))
    places = (np.linspace(0, size - 1, min(size, most)).round() for size in shape)
    return product(*(place.astype(int).tolist() for place in places))


def _progress(grid: Grid, chart: Chart) -> Progress:
    masses_kg = (point.figures["final_mass_kg"] for point in chart.points.values())
    phase = f"{len(chart.tried)} of {np.prod(grid.shape)} points"
    starts = sum(map(len, chart.tried.values()))
    return Progress(phase, starts, chart.iterations, max(masses_kg, default=None))
