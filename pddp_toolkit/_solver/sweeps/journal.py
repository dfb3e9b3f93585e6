"""A sweep's trials on disk, a line each, from which an interrupted one resumes."""

import hashlib
import json
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pddp_toolkit._solver.parallel.checkpoints import checkpoint_folder, checkpoint_key
from pddp_toolkit._solver.sweeps.chart import Trial
from pddp_toolkit._solver.sweeps.grid import Grid
from pddp_toolkit._solver.sweeps.points import Point


class Journal:
    """It is named after all that decides the outcome."""

    def __init__(self, folder: str | Path, grid: Grid) -> None:
        labels = [key.label for key in grid.keys]
        parts: list[object] = [checkpoint_key(grid.transfer, None), labels, grid.values]
        # A point that ran out of time must be tried again under another limit.
        if grid.transfer.solver.time_limit_s is not None:
            parts.append(grid.transfer.solver.time_limit_s)
        text = json.dumps(parts)
        name = f"sweep-{hashlib.sha256(text.encode()).hexdigest()[:16]}.jsonl"
        self._path, self._grid = checkpoint_folder(folder) / name, grid

    def trials(self) -> Iterator[Trial]:
        """Each solution is flown again. A line that is cut short or wrong is solved anew."""
        lines = self._path.read_bytes().split(b"\n") if self._path.is_file() else []
        damaged = 0
        for line in filter(None, lines):
            try:
                yield self._checked(Trial.from_record(json.loads(line)))
            except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
                damaged += 1
        if damaged:
            message = f"{self._path} has {damaged} damaged lines, so those points are solved again"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def append(self, trials: Sequence[Trial]) -> None:
        # Each starts a new line, whatever a crash has left before it.
        text = "".join("\n" + json.dumps(trial.to_record()) for trial in trials)
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            # A full disk must not cost the sweep itself.
            message = f"cannot write {self._path}: {error.strerror}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def _checked(self, trial: Trial) -> Trial:
        shape = self._grid.shape
        if not all(0 <= i < size for i, size in zip(trial.index, shape, strict=True)):
            raise IndexError(trial.index)
        if trial.point is None:
            return trial
        solution = trial.point.solution(self._grid.transfer_at(trial.index))
        if not solution.converged:
            raise ValueError(solution.message)
        return replace(trial, point=Point.of(solution, str(trial.point.lineage)))
