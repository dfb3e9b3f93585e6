"""`search_flybys`: one beam search over every sequence, and then a verified solve of the best."""

import warnings
import zlib
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.arguments import check_type, check_whole_number
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.methods.attempt import attempt
from pddp_toolkit._solver.methods.planning import Planner
from pddp_toolkit._solver.methods.warm_up import warm_up
from pddp_toolkit._solver.monitor import Monitor, Stop, catching_interrupts
from pddp_toolkit._solver.parallel.checkpoints import Checkpoints, checkpoint_folder
from pddp_toolkit._solver.parallel.restart_job import Outcome, random_stream
from pddp_toolkit._solver.parallel.scheduler import Failure, Scheduler
from pddp_toolkit._solver.parallel.solve import check_objects, worker_count
from pddp_toolkit._solver.parallel.tasks import CancelToken, pack, unpack
from pddp_toolkit._solver.results.records import Reporter
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.search.plan import Stage
from pddp_toolkit._solver.sequences.outcome import FlybySequences
from pddp_toolkit._solver.sketches.candidates import (
    checked_atlas,
    checked_most_flybys,
    mission_of,
    renumbered,
    sequence_of,
    with_candidates,
)
from pddp_toolkit._solver.sketches.descent import costs_of
from pddp_toolkit._solver.sketches.layout import DATE
from pddp_toolkit._solver.sketches.survey import EFFORTS, Survey, efforts_up_to

#: For each effort, the most sequences that also get a whole search of their own. Only those whose
#: sketches are within the factor of the best one's cost do.
MOST_SEARCHED, CONTENDING = {"quick": 0, "normal": 2, "thorough": 8}, 1.15
#: A mission joins the front of mass against time if it is shorter than the last by this factor.
SHORTER = 0.9
#: Each mission is given this many sketches, in case the first ones fail.
SKETCHES_EACH = 4
_MOST_COUNT = 200


@dataclass(frozen=True)
class _Job:
    """One mission to solve, as a task that any process or host can run."""

    #: The transfer whose encounters are the candidates, from `pack`.
    payload: bytes
    sketches: np.ndarray
    #: Whether the sketches are solved as they are, after a quick search of their sequence, or after
    #: a whole one.
    care: Literal["given", "regrown", "searched"]

    def mission(self, menu: Transfer) -> Transfer:
        return mission_of(menu, sequence_of(self.sketches[0]))

    @property
    def number(self) -> int:
        """A number for its checkpoint, beyond that of any restart."""
        return 2**32 + zlib.crc32(self.care.encode() + self.sketches.round(6).tobytes())

    def __call__(self, token: CancelToken) -> Outcome:
        mission = self.mission(*unpack(self.payload))
        options, sketches = mission.solver, renumbered(self.sketches)

        def choice(planner: Planner) -> list[Stage]:
            if self.care == "searched":
                return planner.from_nothing() + planner.from_sketches(sketches, options.effort)
            return planner.from_sketches(sketches, "quick", regrows=self.care == "regrown")

        monitor, rng = token.new_monitor(options.time_limit_s), random_stream(options.seed, 0)
        solution = attempt(mission, rng, choice=choice, monitor=monitor)
        return Outcome(solution._to_record(), monitor.starts, monitor.status is None)


def search_flybys(
    transfer: Transfer,
    bodies: Iterable[Any] | None,
    most_flybys: int,
    *,
    count: int = 8,
    workers: int | None = None,
    progress: Reporter | None = None,
    checkpoint: str | Path | None = None,
    executor: Executor | None = None,
) -> FlybySequences:
    """Search every sequence of flybys between a transfer's ends, and verify the best missions.

    The answer does not depend on `workers` or `executor`. Ctrl-C ends the search with what it has.

    Args:
        transfer: The ends, the dates and the spacecraft. Its `solver` gives the seed, the effort,
            and a time limit for each mission. Its own encounters must be flybys, and are replaced.
        bodies: The candidates, of which each may be passed any number of times. Each is a name, or
            a flyby's table as in `[[encounters]]`. With None, they are the transfer's own flybys.
        most_flybys: The length of the longest sequence. The direct flight is among those tried.
        count: The number of sequences whose best mission is solved. Up to half as many faster
            missions are solved besides.
        workers: The processes that share the missions; by default, one for each core. With an
            `executor`, it is the most missions that are submitted at a time; by default, 1024.
        progress: A function that is called now and then with a `Progress` record.
        checkpoint: A folder that keeps finished missions. The same search takes them from there
            when it is run again.
        executor: Any `concurrent.futures.Executor` to solve the missions on, such as that of a Dask
            client; by default, a pool of local processes. It is never shut down here.

    Returns:
        The verified missions, in order of their final mass.
    """
    check_type(transfer, Transfer, "transfer")
    most_flybys = checked_most_flybys(most_flybys)
    count = check_whole_number(count, "count", 1, _MOST_COUNT)
    workers, options = worker_count(workers, executor), transfer.solver
    check_objects(progress=progress, checkpoint=checkpoint, executor=executor)
    if options.method != "auto" or options.restarts > 1:
        raise InputError(
            'a search of flybys has only solver.method "auto", and no solver.restarts; raise '
            "solver.effort instead"
        )
    menu = with_candidates(transfer, bodies)
    chart, folder = checked_atlas(menu).chart, checkpoint and checkpoint_folder(checkpoint)
    warm_up(menu, progress)
    monitor, payload = Monitor(report=progress), pack(menu)
    with ExitStack() as stack:
        stack.enter_context(catching_interrupts(monitor))
        threads = stack.enter_context(ThreadPoolExecutor(min(workers, 2)))
        survey = Survey(chart, most_flybys, monitor, threads.map)
        rng = np.random.default_rng(options.seed)
        with suppress(Stop):
            for level in efforts_up_to(options.effort):
                survey.run(EFFORTS[level], rng)
        jobs = [] if monitor.status else [*_jobs(payload, survey.ranked, count, options.effort)]
        # A single worker is a thread, which spares the start of a process.
        pool = threads if executor is None and workers == 1 else executor
        scheduler = stack.enter_context(
            Scheduler(pool, workers, monitor, partial(_prepare, payload))
        )
        attempts = _solved(menu, jobs, scheduler, monitor, folder or None)
    is_complete = monitor.status is None and len(attempts) == len(jobs)
    return FlybySequences._of(transfer, attempts, is_complete, monitor.elapsed_s)


def _prepare(payload: bytes) -> None:
    unpack(payload)


def _jobs(payload: bytes, ranked: list[np.ndarray], count: int, effort: str) -> Iterator[_Job]:
    """The best of each good sequence, and then the best of ever shorter durations."""
    by_sequence: dict[tuple[int, ...], list[np.ndarray]] = {}
    for sketch in ranked:
        by_sequence.setdefault(sequence_of(sketch), []).append(sketch)
    leaders = [*by_sequence.values()][:count]
    for rank, own in enumerate(leaders):
        is_contending = costs_of(own[0]) <= CONTENDING * costs_of(ranked[0])
        # The direct flight is the yardstick for all the others, and its search is short.
        is_searched = bool(is_contending and rank < MOST_SEARCHED[effort]) or len(own[0]) == 2
        yield _Job(payload, np.array(own[:SKETCHES_EACH]), "searched" if is_searched else "regrown")
    longest, room = np.inf, count // 2
    for sketch in ranked:
        if room and (duration := sketch[-1, DATE] - sketch[0, DATE]) < longest:
            longest = SHORTER * duration
            if not any(sketch is own[0] for own in leaders):
                room -= 1
                yield _Job(payload, sketch[None], "given")


def _solved(
    menu: Transfer, jobs: list[_Job], scheduler: Scheduler, monitor: Monitor, folder: Path | None
) -> list[Solution]:
    """The outcome of each job that ends, in the order of the jobs."""
    missions = [job.mission(menu) for job in jobs]
    stores = [folder and Checkpoints(folder, mission, None) for mission in missions]
    done: dict[int, Solution] = {}

    def keep(index: int, solution: Solution, starts: int) -> None:
        done[index], monitor.phase = solution, f"{len(done) + 1} of {len(jobs)} missions"
        monitor.starts += starts
        monitor.iterations += solution.iterations
        if solution.converged:
            monitor.found(solution.final_mass_kg)

    def report() -> None:
        with suppress(Stop):
            monitor.tick()

    monitor.phase = f"0 of {len(jobs)} missions"
    for index, store in enumerate(stores):
        if store and (stored := store.load(jobs[index].number)):
            keep(index, *stored)
    waiting = [index for index in range(len(jobs)) if index not in done]
    for position, outcome in scheduler.run([jobs[index] for index in waiting], 1, report):
        index = waiting[position]
        if isinstance(outcome, Failure):
            warnings.warn(f"a mission failed twice: {outcome.reason}", RuntimeWarning, stacklevel=3)
            continue
        if outcome.is_finished and (store := stores[index]):
            store.save(jobs[index].number, outcome)
        keep(index, Solution._from_record(missions[index], outcome.record), outcome.starts)
    return [done[index] for index in sorted(done)]
