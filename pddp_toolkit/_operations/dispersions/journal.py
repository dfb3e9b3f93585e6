"""The finished samples on disk, one to a line, from which an interrupted study resumes."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import numpy as np

from pddp_toolkit._operations.dispersions.samples import Figures, Loop
from pddp_toolkit._operations.json_lines import append_entries, read_entries
from pddp_toolkit._solver.parallel.checkpoints import UNREADABLE, checkpoint_folder, checkpoint_key


class Journal:
    """Keeps the figures in a file that is named after everything that decides one sample."""

    def __init__(self, folder: str | Path, loop: Loop) -> None:
        self._loop = loop
        settings = asdict(loop.errors), loop.within, loop.seed, loop.design.track.update_days
        key = checkpoint_key(loop.solution.transfer, loop.solution, *settings)
        self._path = checkpoint_folder(folder) / f"dispersions-{key}.jsonl"

    def load(self) -> dict[int, Figures]:
        """Return the stored samples by index, or none if the first no longer flies as it did."""
        loop, found = self._loop, {}
        for entry in read_entries(self._path):
            with suppress(*UNREADABLE):
                index, fate, outages, *numbers = entry
                arrays = loop.stacked([Figures(fate, outages, *numbers)])
                found[int(index)] = Figures(
                    str(fate), int(outages), *(a[0].tolist() for a in arrays)
                )
        if (first := min(found, default=-1)) < 0:
            return {}
        stored, again = (
            loop.stacked([each]) for each in (found[first], loop.fly(loop.draws(first))[0])
        )
        if all(
            np.allclose(a, b, 1e-3, 1e-6, equal_nan=True)
            for a, b in zip(stored, again, strict=True)
        ):
            return found
        with suppress(OSError):
            self._path.unlink()
        return {}

    def save(self, samples: dict[int, Figures]) -> None:
        append_entries(self._path, ([i, *figures] for i, figures in samples.items()))
