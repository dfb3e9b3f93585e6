"""`outages`: the checks of its arguments, and the order of its parts."""

from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from pddp_toolkit._operations.arguments import DAYS, OPTIONAL_SPAN_DAYS, SPAN_DAYS
from pddp_toolkit._operations.outages.outcome import Outages
from pddp_toolkit._operations.outages.posing import Study
from pddp_toolkit._operations.outages.runner import running
from pddp_toolkit._operations.remaining import check_nominal
from pddp_toolkit._operations.replanning import check_same_forces
from pddp_toolkit._problem.inputs.values import choose, convert
from pddp_toolkit._solver.methods.warm_up import warm_up
from pddp_toolkit._solver.parallel.solve import check_objects, worker_count
from pddp_toolkit._solver.results.records import Reporter
from pddp_toolkit._solver.results.solution import Solution


def outages(
    solution: Solution,
    days: float,
    *,
    step_days: float | None = None,
    late_days: float = 0.0,
    longest: bool = True,
    effort: str | None = None,
    workers: int | None = None,
    progress: Reporter | None = None,
    checkpoint: str | Path | None = None,
    executor: Executor | None = None,
) -> Outages:
    """Find what an unforeseen outage of the engine costs, at each moment of a flight.

    The engine fails on day 0, `step_days`, twice that and so on. It also fails at the critical
    starts, such as those of the burns, where an outage costs most. Each time, the flight is planned
    anew for the least fuel, under all of the scenario's constraints, and is verified. The answer
    does not depend on `workers` or `executor`. Ctrl-C ends the study with what it has.

    Args:
        solution: The nominal flight, which must have converged. The `time_limit_s` of its solver
            applies to each trial.
        days: The length of each outage.
        step_days: The time between the even starts; by default `days`.
        late_days: How much later than the nominal a recovery may arrive. An arrival that is a point
            coasts on from its date.
        longest: Whether to find the longest outage that can be borne at each start too.
        effort: "normal" searches some starts from nothing, and continues the recoveries to the
            others. "quick" does not check the worst ones by a search. "thorough" searches all.
            The default is the scenario's effort.
        workers: The processes that share the trials; by default, one for each core. With an
            `executor`, it is the most that are submitted at a time; by default, 1024.
        progress: A function that is called now and then with a `Progress` record.
        checkpoint: A folder that keeps finished trials. The same study takes them from there when
            it is run again.
        executor: Any `concurrent.futures.Executor` to run the trials on; by default, a pool of
            local processes. It is never shut down here.

    Returns:
        The figures at every start, and their recoveries.
    """
    check_nominal(solution)
    effort = solution.transfer.solver.effort if effort is None else effort
    days, step_days, late_days, effort = read_outages(days, step_days, late_days, effort)
    longest, workers = convert(longest, bool, "longest"), worker_count(workers, executor)
    check_objects(progress=progress, checkpoint=checkpoint, executor=executor)
    study = Study(solution, days, step_days or days, late_days, effort)
    prepare(study, progress)
    with running(study, executor, workers, checkpoint, progress) as runner:
        rounds = runner.rounds(study)
        rounds.find_best()
        rounds.find_earliest()
        if longest:
            rounds.find_longest()
    return Outages._of(study, rounds, runner.is_complete, runner.monitor.elapsed_s)


def read_outages(
    days: Any, step_days: Any, late_days: Any, effort: Any
) -> tuple[float, float | None, float, str]:
    return (
        SPAN_DAYS.read(days, "days"),
        OPTIONAL_SPAN_DAYS.read(step_days, "step_days"),
        DAYS.read(late_days, "late_days"),
        choose(effort, ("quick", "normal", "thorough"), "effort"),
    )


def prepare(study: Study, progress: Reporter | None) -> None:
    """Compile, and report whatever is wrong with the remaining transfers before a worker does."""
    middle = len(study.starts_days) // 2
    later = study.transfer(middle, 0.0, study.late_days)
    warm_up(study.whole, progress)
    check_same_forces(study.nominal, later, study.begin_days(middle))
