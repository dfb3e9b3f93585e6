"""`robust`: the checks of its arguments, and its first nominal."""

from concurrent.futures import Executor
from pathlib import Path

from pddp_toolkit._errors import InputError
from pddp_toolkit._operations.outages.outcome import Outages
from pddp_toolkit._operations.outages.posing import Study
from pddp_toolkit._operations.outages.runner import running
from pddp_toolkit._operations.outages.study import prepare, read_outages
from pddp_toolkit._operations.remaining import check_nominal
from pddp_toolkit._operations.robust.outcome import RobustDesign, TriedDesign
from pddp_toolkit._operations.robust.search import DesignSearch
from pddp_toolkit._problem.inputs.arguments import check_type
from pddp_toolkit._problem.plugin_api.engine import NO_RESERVES
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.monitor import STOP_MESSAGES
from pddp_toolkit._solver.parallel.solve import check_objects, solve, worker_count
from pddp_toolkit._solver.results.records import Reporter
from pddp_toolkit._solver.results.solution import Solution


def robust(
    start: Transfer | Solution,
    days: float,
    *,
    step_days: float | None = None,
    late_days: float = 0.0,
    effort: str | None = None,
    workers: int | None = None,
    progress: Reporter | None = None,
    checkpoint: str | Path | None = None,
    executor: Executor | None = None,
) -> RobustDesign:
    """Design a nominal that recovers from an outage at any moment, for the least fuel at worst.

    The search is over the route and the engine's reserves: a fraction of the thrust, a last coast,
    and coasts on the way. Every recovery gets the whole engine back. The answer does not depend on
    `workers` or `executor`. Ctrl-C ends the search with the best design so far.

    Args:
        start: A transfer for least fuel that keeps no reserves; or its solution, to save a search.
        days: The length of an outage.
        step_days: The time between the even starts; by default half of `days`.
        late_days: How much later than the nominal a recovery may arrive.
        effort: "quick", "normal" or "thorough", for the number of designs and as for `outages`.
        workers: As for `outages`.
        progress: Likewise.
        checkpoint: Likewise.
        executor: Likewise.

    Returns:
        The design, its outage study and the baselines. Check `recovers`.

    Raises:
        InputError: If an argument is at fault, or no flight is found even without an outage.
    """
    transfer = start.transfer if isinstance(start, Solution) else start
    check_type(transfer, Transfer, "start")
    effort = transfer.solver.effort if effort is None else effort
    days, step_days, late_days, effort = read_outages(days, step_days, late_days, effort)
    step_days, count = step_days or days / 2, worker_count(workers, executor)
    check_objects(progress=progress, checkpoint=checkpoint, executor=executor)
    _check_transfer(transfer)
    if not isinstance(start, Solution):
        start = solve(
            start, workers=workers, progress=progress, checkpoint=checkpoint, executor=executor
        )
        if STOP_MESSAGES["interrupted"] in start.message:
            raise KeyboardInterrupt
        if not start.converged:
            raise InputError(f"no flight was found even without an outage. {start.message}")
    check_nominal(start)
    study = Study(start, days, step_days, late_days, effort)
    prepare(study, progress)
    with running(study, executor, count, checkpoint, progress) as runner:
        search = DesignSearch(runner, study)
        search.run()
    best, ending = search.best, (runner.is_complete, runner.monitor.elapsed_s)
    baselines = {"no reserve": search.plain, **search.baselines}
    return RobustDesign(
        best.nominal,
        Outages._of(best.study, best.rounds, *ending),
        TriedDesign._of(best),
        {name: TriedDesign._of(each) if each else None for name, each in baselines.items()},
        tuple(map(TriedDesign._of, search.candidates)),
        *ending,
    )


def _check_transfer(transfer: Transfer) -> None:
    if transfer.objective != "fuel":
        raise InputError(
            f'the objective is "{transfer.objective}", and such a flight has nothing to spare; '
            'choose its duration, mass and engine, and use objective = "fuel"'
        )
    if kept := [key for key in NO_RESERVES if getattr(transfer.engine, key)]:
        raise InputError(f"the design chooses engine.{kept[0]} itself; leave it out")
