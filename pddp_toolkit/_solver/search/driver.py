"""Running a plan, and recording what each of its steps achieved."""

import logging
from collections.abc import Sequence
from contextlib import suppress

from pddp_toolkit._solver.monitor import Stop
from pddp_toolkit._solver.results.records import Certainty, PlanStep
from pddp_toolkit._solver.search.archive import AGREEMENT
from pddp_toolkit._solver.search.budget import Spent
from pddp_toolkit._solver.search.objective import BATCH
from pddp_toolkit._solver.search.plan import Stage, Step
from pddp_toolkit._solver.search.state import Search

_LOG = logging.getLogger("pddp_toolkit")


def run_plan(search: Search, stages: Sequence[Stage]) -> tuple[PlanStep, ...]:
    """Take the steps in order until they end, or until the clock or Ctrl-C stops the search."""
    report: list[PlanStep] = []

    def take(steps: Sequence[Step], is_needless: bool) -> None:
        for step in steps:
            # A step that two stages share, such as orbit averaging, is taken once.
            if all(done.name != step.name for done in report):
                report.append(_taken(search, step, is_needless))
                _LOG.info("%s: %s", search.transfer.name, report[-1])

    for stage in stages:
        is_needless = stage.is_fallback and search.archive.is_solved
        take(stage.steps, is_needless)
        is_judged = stage.improvers and not (is_needless or search.conclusion)
        if is_judged:
            search.certainty, search.is_easy = "unknown", search.starts_agree
        take(stage.improvers, is_needless)
        if is_judged and search.certainty == "unknown":
            search.certainty = _certainty_of_starts(search, stage.may_settle)
    with suppress(Stop), search.budget.suspended():
        if search.archive.is_solved and search.monitor.status is None:
            search.free_designs(BATCH)
    search.polish_best()
    best = search.archive.best
    is_compromise = best and best._iterate.problem.formulation.optimality_gap > 2 * AGREEMENT
    if is_compromise and search.certainty == "settled":
        search.certainty = "unconfirmed"
    return tuple(report)


def _certainty_of_starts(search: Search, may_settle: bool) -> Certainty:
    if search.monitor.status:
        return "improving"
    is_agreed = search.is_easy and search.starts_agree and not search.budget.is_spent
    return "settled" if may_settle and is_agreed else "unconfirmed"


def _taken(search: Search, step: Step, is_needless: bool) -> PlanStep:
    if step.declined:
        return PlanStep(step.name, "declined", step.declined)
    if search.monitor.status:
        return PlanStep(step.name, "skipped", "the search was stopped")
    if is_needless:
        return PlanStep(step.name, "skipped", "a solution had been found")
    if search.archive.too_fast and step.is_optional:
        return PlanStep(step.name, "skipped", "a flight is faster than the scenario allows")
    if search.conclusion and step.is_optional:
        return PlanStep(step.name, "skipped", search.conclusion)
    if search.budget.is_spent and step.is_optional:
        return PlanStep(step.name, "skipped", "the search had done all its work")
    before = search.monitor.iterations
    try:
        reason = step.run(search)
    except (Stop, Spent):
        reason = None
    if reason:
        return PlanStep(step.name, "skipped", reason)
    best = search.archive.best
    figures = (best.final_mass_kg, best.duration_days) if best else (None, None)
    return PlanStep(step.name, "ran", "", search.monitor.iterations - before, *figures)
