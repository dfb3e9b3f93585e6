"""Finished restarts on disk, from which an interrupted search resumes."""

import hashlib
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit._compiler.equations.equations import Equations
from pddp_toolkit._errors import InputError
from pddp_toolkit._files import make_writable, replace_file
from pddp_toolkit._problem.scenario.design_space import DURATION_NAME
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.parallel.restart_job import Outcome
from pddp_toolkit._solver.results.migrations import FORMAT_VERSION, upgraded
from pddp_toolkit._solver.results.solution import Solution


class Checkpoints:
    """A JSON file for each restart, named after all that decides its outcome."""

    def __init__(self, folder: str | Path, transfer: Transfer, guess: Solution | None) -> None:
        self._folder, self._transfer = checkpoint_folder(folder), transfer
        self._key = checkpoint_key(transfer, guess)
        self._present = {path.name for path in self._folder.iterdir()}

    def load(self, index: int) -> tuple[Solution, int] | None:
        """The restart's solution, flown again, and its starts; None if it has yet to be run."""
        if self._name(index) not in self._present:
            return None
        path = self._folder / self._name(index)
        try:
            stored = json.loads(path.read_bytes())
            record = stored["solution"]
            # Until format 3 a checkpoint did not state its format, and format 1 had no design.
            version = stored.get("format_version", 2 if "design" in record else 1)
            record = upgraded(record, version, self._transfer)
            return Solution._from_record(self._transfer, record), int(stored["starts"])
        except (
            OSError,
            ValueError,
            LookupError,
            TypeError,
            OverflowError,
            RecursionError,
        ) as error:
            message = f"{path} is damaged ({error}), so that restart runs again"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
            return None

    def save(self, index: int, outcome: Outcome) -> None:
        path = self._folder / self._name(index)
        content = json.dumps(
            {"format_version": FORMAT_VERSION, "starts": outcome.starts, "solution": outcome.record}
        )
        try:
            replace_file(path, content.encode())
        except OSError as error:
            # A full disk must not cost the search itself.
            warnings.warn(f"cannot write {path}: {error.strerror}", RuntimeWarning, stacklevel=2)

    def _name(self, index: int) -> str:
        return f"restart-{self._key}-{index}.json"


def checkpoint_folder(name: str | Path) -> Path:
    try:
        make_writable(Path(name))
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"cannot keep checkpoints in {name}: {reason}; choose another folder"
        ) from None
    return Path(name)


def checkpoint_key(transfer: Transfer, guess: Solution | None) -> str:
    """A longer search, or one under another name, may carry on from a shorter one."""
    scenario = transfer.replace(name="", restarts=1, time_limit_s=None).to_dict()
    # A scenario only names the user's own code and kernels, which may have changed since.
    equations = Equations(transfer, starts_at_zero=True)
    start = guess and _start_of(guess)
    text = json.dumps([scenario, equations.fingerprint(), start], sort_keys=True)
    numbers = equations.constants.tobytes()
    if scenario["transfer"]["departure"] != list(transfer.departure):
        numbers += np.array(transfer.departure).tobytes()
    return hashlib.sha256(text.encode() + numbers).hexdigest()[:16]


def _start_of(guess: Solution) -> dict[str, Any]:
    """As result format 1 lays it out, after which stored checkpoints are named."""
    trajectory: dict[str, Any] = guess._to_record()["trajectory"]
    design = trajectory.pop("design")
    return trajectory | {name: value for name, value in design.items() if name != DURATION_NAME}
