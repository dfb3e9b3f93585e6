"""A sweep's trials on disk, one to a line, from which an interrupted sweep resumes."""

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pddp_toolkit._solver.parallel.checkpoints import UNREADABLE, checkpoint_folder, checkpoint_key
from pddp_toolkit._solver.results import migrations
from pddp_toolkit._solver.sweeps.chart import Trial
from pddp_toolkit._solver.sweeps.grid import Grid
from pddp_toolkit._solver.sweeps.points import Point


class Journal:
    """Keeps the trials in a file that is named after everything that decides their outcome."""

    def __init__(self, folder: str | Path, grid: Grid) -> None:
        labels, transfer = [key.label for key in grid.keys], grid.transfer
        # A point that ran out of time must be tried again under another limit.
        key = checkpoint_key(transfer, None, labels, grid.values, transfer.solver.time_limit_s)
        self._path, self._grid = checkpoint_folder(folder) / f"sweep-{key}.jsonl", grid

    def trials(self) -> Iterator[Trial]:
        """Yield the stored trials, with each solution verified again, and skip damaged lines."""
        earlier = migrations.earlier_journals(self._path.parent)
        matches = [found for path in earlier if (found := self._matching_trials(path))]
        yield from matches[0] if len(matches) == 1 else ()
        damaged = 0
        for line in _lines(self._path):
            try:
                yield self._checked(Trial.from_record(json.loads(line)))
            except UNREADABLE:
                damaged += 1
        if damaged:
            message = f"{self._path} has {damaged} damaged lines, so those points are solved again"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def append(self, trials: Sequence[Trial]) -> None:
        # Each trial starts a new line, since a crash may have left the last one unfinished.
        text = "".join("\n" + json.dumps(trial.to_record()) for trial in trials)
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            # A full disk must not end the sweep itself.
            message = f"cannot write {self._path}: {error.strerror}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def _matching_trials(self, path: Path) -> list[Trial]:
        """Return the solved trials of an earlier release, or none if any solves another problem.

        A trial without a solution holds no evidence of its problem, so it is always made again.
        """
        trials = []
        for line in _lines(path):
            with suppress(*UNREADABLE):
                trials.append(Trial.from_record(json.loads(line)))
        try:
            return [self._checked(trial, is_earlier=True) for trial in trials if trial.point]
        except UNREADABLE:
            return []

    def _checked(self, trial: Trial, is_earlier: bool = False) -> Trial:
        shape = self._grid.shape
        if not all(0 <= i < size for i, size in zip(trial.index, shape, strict=True)):
            raise IndexError(trial.index)
        if trial.point is None:
            return trial
        solution = trial.point.solution(self._grid.transfer_at(trial.index))
        if not solution.converged:
            raise ValueError(solution.message)
        point = Point.of(solution, str(trial.point.lineage))
        if is_earlier and not migrations.is_point_of(trial.point.cost, point.cost, solution):
            raise ValueError("the trial solves another problem")
        return replace(trial, point=point)


def _lines(path: Path) -> list[bytes]:
    return list(filter(None, path.read_bytes().split(b"\n"))) if path.is_file() else []
