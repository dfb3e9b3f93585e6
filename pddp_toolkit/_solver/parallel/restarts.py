"""A search of many restarts, from its checkpoints and its scheduler to one solution."""

import uuid
from concurrent.futures import Executor
from pathlib import Path

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.monitor import Monitor, catching_interrupts
from pddp_toolkit._solver.parallel.checkpoints import Checkpoints
from pddp_toolkit._solver.parallel.restart_job import Outcome, Restart
from pddp_toolkit._solver.parallel.restart_results import RestartResults
from pddp_toolkit._solver.parallel.scheduler import Failure, Scheduler
from pddp_toolkit._solver.parallel.tasks import pack
from pddp_toolkit._solver.results.records import Reporter
from pddp_toolkit._solver.results.solution import Solution


def run_restarts(
    transfer: Transfer,
    executor: Executor | None,
    workers: int,
    guess: Solution | None,
    progress: Reporter | None,
    checkpoint: str | Path | None,
) -> Solution:
    checkpoints = None if checkpoint is None else Checkpoints(checkpoint, transfer, guess)
    payload, search_id = pack(transfer, guess), uuid.uuid4().hex
    monitor, results = Monitor(transfer.solver.time_limit_s), RestartResults(transfer)
    waiting = []
    for index in range(transfer.solver.restarts):
        if saved := checkpoints and checkpoints.load(index):
            results.add(index, *saved)
        else:
            waiting.append(index)

    def report() -> None:
        if progress:
            progress(results.progress)

    def collect(index: int, outcome: Outcome) -> None:
        try:
            solution = Solution._from_record(transfer, outcome.record)
        except InputError as refusal:
            return results.add_failure(index, f"its result does not verify here: {refusal}")
        if checkpoints and outcome.is_finished:
            checkpoints.save(index, outcome)
        results.add(index, solution, outcome.starts, outcome.is_finished)

    restarts = (Restart(payload, search_id, index, monitor.remaining_s) for index in waiting)
    with catching_interrupts(monitor), Scheduler(executor, workers, monitor) as scheduler:
        for position, outcome in scheduler.run(restarts, on_poll=report):
            if isinstance(outcome, Failure):
                results.add_failure(waiting[position], outcome.reason)
            elif outcome is not None:
                collect(waiting[position], outcome)
    report()
    stopped = None if results.is_complete else monitor.status or "time_limit"
    return results.solution(stopped, monitor.elapsed_s)
