"""The best solutions of a sweep so far, and the warm starts that are still worth making."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from pddp_toolkit._solver.homotopy.local_solve import DOUBTFUL_DUTY
from pddp_toolkit._solver.sweeps.grid import Index
from pddp_toolkit._solver.sweeps.points import Point

#: The most points in one task. More would idle workers, and fewer would need more rounds; the
#: value is empirical.
TASK_STEPS = 10
#: Two solutions at a point are the same if their costs agree to this fraction; an empirical value.
SAME_BRANCH_COST = 1e-4

#: The searches without a guess: a full search, and one of its most likely starts alone.
SEARCHES = ("whole", "likeliest")


@dataclass(frozen=True)
class Trial:
    """One solve at a point, and its outcome."""

    index: Index
    #: The lineage that it started from, or the name of a search without a guess.
    start: str
    point: Point | None
    iterations: int = 0
    #: Why there is no solution, if the search was asked to find that out.
    reason: str = ""

    def to_record(self) -> dict[str, Any]:
        return {
            "index": self.index,
            "start": self.start,
            "point": self.point and asdict(self.point),
            "reason": self.reason,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Trial":
        point = record["point"] and Point(**record["point"])
        index, reason = tuple(map(int, record["index"])), str(record.get("reason", ""))
        return cls(index, str(record["start"]), point, reason=reason)


class Partition(dict[str, str]):
    """A union-find structure, in which each lineage points to one that it has joined."""

    def root(self, lineage: str) -> str:
        while lineage in self:
            lineage = self[lineage]
        return lineage

    def join(self, first: str, second: str) -> None:
        kept, other = sorted(map(self.root, (first, second)))
        if kept != other:
            self[other] = kept


@dataclass
class Chart:
    """The best solution at each point, with the history of what has been tried."""

    points: dict[Index, Point] = field(default_factory=dict)
    tried: dict[Index, list[str]] = field(default_factory=dict)
    #: Lineages that have met in one solution form a branch. Those that have met on one route,
    #: perhaps with other burns, form a family.
    branches: Partition = field(default_factory=Partition)
    families: Partition = field(default_factory=Partition)
    #: Pairs of the lineage that a warm start came from, and the one that it jumped to.
    jumps: list[tuple[str, str]] = field(default_factory=list)
    iterations: int = 0
    #: Why a full search found nothing at a point.
    reasons: dict[Index, str] = field(default_factory=dict)

    def add(self, trial: Trial) -> bool:
        """Record a trial, and return whether it is now the best at its point."""
        self.tried.setdefault(trial.index, []).append(trial.start)
        self.iterations += trial.iterations
        if trial.reason:
            self.reasons[trial.index] = trial.reason
        new, old = trial.point, self.points.get(trial.index)
        is_best = new is not None
        if new and old:
            is_same = abs(new.cost - old.cost) <= SAME_BRANCH_COST * old.cost
            if is_same or new.shares_route_with(old):
                self.families.join(old.lineage, new.lineage)
            if is_same:
                self.branches.join(old.lineage, new.lineage)
            is_best = not is_same and new.cost < old.cost
        if new and new.lineage != trial.start and trial.start not in SEARCHES:
            self._note_jump(trial.start, new.lineage)
        if new and is_best:
            self.points[trial.index] = new
        return is_best

    def _note_jump(self, start: str, end: str) -> None:
        """Record a jump. If another warm start reverses it, both ends are one family."""
        root = self.families.root
        if any((root(there), root(back)) == (root(end), root(start)) for there, back in self.jumps):
            self.families.join(start, end)
        self.jumps.append((start, end))

    def is_worth_trying(self, source: Index, target: Index) -> bool:
        """Return whether the source's branch has yet to be continued to the target."""
        if source not in self.points:
            return False
        known = [self.points[target].lineage] if target in self.points else []
        seen = {self.branches.root(lineage) for lineage in known + self.tried.get(target, [])}
        return self.branches.root(self.points[source].lineage) not in seen

    def lost_with_thrust_to_spare(self) -> list[Index]:
        """Return the unsolved points whose neighbours are far from the engine's limit."""
        lost = []
        for index, starts in sorted(self.tried.items()):
            steps = [sign * row for row in np.eye(len(index), dtype=int) for sign in (-1, 1)]
            beside = filter(None, (self.points.get(tuple(index + step)) for step in steps))
            duties = [point.duty for point in beside]
            has_spare = max(duties, default=np.inf) < DOUBTFUL_DUTY
            if index not in self.points and "whole" not in starts and has_spare:
                lost.append(index)
        return lost

    def suspects(self, shape: Index, least_excess: float) -> list[Index]:
        """Rank the points without a full search by how far they cost more than their neighbours.

        A point that lies above the mean of two opposite neighbours may be on a poor branch. Any
        other point that is solved, or beside a solved one, has an excess of zero.
        """
        costs = np.full(np.add(shape, 2), np.nan)
        for index, point in self.points.items():
            costs[tuple(np.add(index, 1))] = point.cost
        excesses, steps = dict[Index, float](), np.eye(len(shape), dtype=int)
        for index in np.ndindex(*shape):
            here = np.add(index, 1)
            own, beside = costs[tuple(here)], costs[tuple((here + np.array([steps, -steps])).T)]
            if "whole" not in self.tried.get(index, []) and np.isfinite([own, *beside.flat]).any():
                # At an edge, or beside an unsolved point, the one neighbour stands for both.
                means = np.where(np.isnan(beside), beside[:, ::-1], beside).mean(axis=1)
                excess = 1 - means / (own + 1e-300)
                excesses[index] = float(np.nan_to_num(excess).max(initial=0.0))
        ranked = sorted(excesses, key=lambda index: -excesses[index])
        return [index for index in ranked if excesses[index] >= least_excess]

    def about(self, line: Sequence[Index]) -> "Chart":
        """Return a copy that knows only the points of this line."""
        points = {index: self.points[index] for index in line if index in self.points}
        tried = {index: list(self.tried[index]) for index in line if index in self.tried}
        return Chart(points, tried, Partition(self.branches))

    def open_lines(self, shape: Index, axis: int) -> Iterator[list[Index]]:
        """Yield the stretches along an axis in which some warm start is worth making."""
        for other in np.ndindex(*shape[:axis], *shape[axis + 1 :]):
            line = [(*other[:axis], i, *other[axis:]) for i in range(shape[axis])]
            for first in range(0, len(line) - 1, TASK_STEPS):
                part = line[first : first + TASK_STEPS + 1]
                if any(self.is_worth_trying(*step) for step in both_ways(part)):
                    yield part


def both_ways(line: Sequence[Index]) -> list[tuple[Index, Index]]:
    """Return each step along the line, and then each step back."""
    there = list(pairwise(line))
    return there + [(target, source) for source, target in reversed(there)]
