"""Solving a case with the defaults, judging the answer, and counting the verdicts."""

import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import pddp_toolkit as pddp
from benchmarks.planted.cases import Case, plant
from benchmarks.table import table
from pddp_toolkit._solver.monitor import STOP_MESSAGES

VERDICTS = REACHED, ENDLESS, COSTLY, COSTLY_BUT_SETTLED, UNSOLVED, CALLED_INFEASIBLE = (
    "reached",
    "endless",
    "costly",
    "costly but settled",
    "unsolved",
    "called infeasible",
)


class Outcome(NamedTuple):
    name: str
    arena: str
    features: list[str]
    verdict: str
    seconds: float
    #: What was found, beside what was wanted.
    remark: str

    def __str__(self) -> str:
        return f"{self.name:22} {self.verdict:18} {self.seconds:6.2f} s  {self.remark}"


def verdict_on(case: Case, solution: pddp.Solution) -> str:
    if not solution.converged:
        return CALLED_INFEASIBLE if solution.status == "infeasible" else UNSOLVED
    if not case.is_reached_by(solution):
        return COSTLY_BUT_SETTLED if solution.certainty == "settled" else COSTLY
    return ENDLESS if STOP_MESSAGES["time_limit"] in solution.message else REACHED


def attempt(arena: str, seed: int, time_limit_s: float | None = None) -> Outcome:
    """Plant a case, and solve it on one core."""
    case = plant(arena, seed)
    solution = pddp.solve(case.transfer, workers=1, time_limit_s=time_limit_s)
    if not solution.converged:
        found = str(solution.status)
    else:
        figure, value, sense, _ = case.goal
        wanted = f"at {'least' if sense > 0 else 'most'} {value:.7g}"
        found = f"{figure} {getattr(solution, figure):.7g}, of {wanted}"
    verdict, remark = verdict_on(case, solution), f"{case.objective}: {found}"
    return Outcome(solution.name, arena, case.features, verdict, solution.solve_seconds, remark)


def tally(
    heading: str, outcomes: Sequence[Outcome], labels_of: Callable[[Outcome], Iterable[str]]
) -> str:
    """Tabulate the verdicts of the outcomes that bear each label."""
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        for label in labels_of(outcome):
            groups.setdefault(label, []).append(outcome)
    rows = []
    for label, group in sorted(groups.items()):
        counts = Counter(outcome.verdict for outcome in group)
        median_s = statistics.median(outcome.seconds for outcome in group)
        rows.append([label, len(group), *(counts[each] for each in VERDICTS), f"{median_s:.2f}"])
    return table([heading, "Cases", *map(str.capitalize, VERDICTS), "Median s"], rows)
