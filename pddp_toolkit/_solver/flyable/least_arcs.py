"""A least burn and a least coast, which are applied once the search without them has ended.

An arc that is too short is either lengthened or removed, and the flight is solved again with the
engine held so. That is branch and bound: a hold only adds to the cost, so the cheapest flight is
mended first, and one that costs more than a flyable one is dropped.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

from pddp_toolkit._problem.plugin_api.dated import with_settings
from pddp_toolkit._problem.plugin_api.engine import Holds
from pddp_toolkit._problem.scenario.restated_plugins import same_ends
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.flyable.holds import mended, sum_up_rounding, without_holds
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.families import cost_of
from pddp_toolkit._solver.results.records import PlanStep
from pddp_toolkit._solver.results.solution import Family, Solution
from pddp_toolkit._solver.search.archive import CLOSE
from pddp_toolkit._solver.search.driver import run_plan
from pddp_toolkit._solver.search.plan import Stage, Step
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._trajectory.short_arcs import Arcs, has_least_arcs

#: For each effort, the solves after which the search turns from best-first to depth-first. It then
#: goes on only while it may gain some per cent, and gives up after PATIENCE times as many.
SOLVES, PATIENCE = {"quick": 8, "normal": 16, "thorough": 100}, 4
#: A flight is mended only if its cost is below this fraction of the best flyable one's.
GAINING = 1 - 5e-4
#: More short arcs than this are mended all at once (empirical).
MOST_SINGLE = 3
#: The most spans of either kind, since each adds to the cost of the equations.
MOST_HOLDS = 256

#: It solves a transfer from a guess, with no search.
Solver: TypeAlias = Callable[[Transfer, Solution], Solution | None]


class _Node(NamedTuple):
    flight: Solution
    arcs: Arcs
    hits: int
    depth: int = 0


def without_least_arcs(transfer: Transfer, holds: Holds | None = None) -> Transfer:
    if not has_least_arcs(transfer.engine):
        return transfer
    changes = {"least_burn_hours": 0.0, "least_coast_hours": 0.0, "_holds": holds or Holds()}
    engine = with_settings(transfer._given["engine"], changes)
    return transfer.replace(engine=engine, **same_ends(transfer))


def apply_least_arcs(search: Search, transfer: Transfer, solve: Solver) -> tuple[PlanStep, ...]:
    """Leave in the search only flights with long enough arcs, or else the cause of its failure."""
    families, monitor = search.archive.families, search.monitor
    waiting = [_node(transfer, each.solution, each.hits) for each in families]
    # These keep the limits already. They get a monitor of their own, since the search may be over.
    kept = [
        Family(without_holds(node.flight, transfer, Monitor()), node.hits)
        for node in waiting
        if not node.arcs.short
    ]
    search.archive = replace(
        search.archive,
        candidates=search.archive.candidates.emptied(),
        others=[family for family in kept if family.solution.converged],
        too_fast=[],
    )
    mend = partial(_mend, transfer, solve, [node for node in waiting if node.arcs.short])
    plan = run_plan(search, [Stage([Step("least burn and coast", mend, is_optional=False)])])
    if families and not search.archive.is_solved:
        monitor.best_attempt = without_holds(families[0].solution, transfer, Monitor())._iterate
        search.failure = (
            "not_converged",
            "Flights arrive, but none was found whose burns and coasts are all long enough. Lower "
            "the limit or the thrust, or allow more time.",
        )
    if families and waiting[0].arcs.short and search.certainty == "settled":
        search.certainty = "unconfirmed"
    return plan


def _node(transfer: Transfer, flight: Solution, hits: int, depth: int = 0) -> _Node:
    return _Node(flight, Arcs.of(transfer.engine, flight._flight), hits, depth)


def _mend(transfer: Transfer, solve: Solver, waiting: list[_Node], search: Search) -> str | None:
    archive, enough, tried = search.archive, SOLVES[transfer.solver.effort], set[Holds]()
    while waiting := [
        node for node in waiting if cost_of(node.flight) < GAINING * archive.best_cost
    ]:
        is_diving = len(tried) >= enough
        is_close = archive.best_cost < CLOSE * min(cost_of(node.flight) for node in waiting)
        if is_diving and (is_close or len(tried) >= PATIENCE * enough):
            break
        waiting.sort(key=lambda node: (-node.depth * is_diving, cost_of(node.flight)))
        node = waiting.pop(0)
        for choices in _remedies(node):
            fresh = [it for it in dict.fromkeys(choices) if it not in tried]
            fresh = [it for it in fresh if max(map(len, it)) <= MOST_HOLDS]
            tried.update(fresh)
            flights = [solve(without_least_arcs(transfer, it), node.flight) for it in fresh]
            for flight in filter(None, flights):
                if (child := _node(transfer, flight, node.hits, node.depth + 1)).arcs.short:
                    waiting.append(child)
                elif (plain := without_holds(flight, transfer, search.monitor)).converged:
                    archive.add(plain, 0 if archive.is_solved else node.hits)
            if any(flights):
                break
    if tried:
        return None
    return "the best flight keeps them" if archive.is_solved else "none arrives"


def _remedies(node: _Node) -> list[list[Holds]]:
    """List the groups of alternatives. A group is tried only if those before it gave no flight."""
    mend, (worst, *others) = partial(mended, node.flight, node.arcs), node.arcs.short
    single = [mend([worst], []), mend([], [worst])]
    alike = [worst, *(i for i in others if i % 2 == worst % 2)]
    if len(alike) <= MOST_SINGLE:
        return [single]
    return [[mend(*sum_up_rounding(node.arcs, alike)), mend(node.arcs.short, [])], single]
