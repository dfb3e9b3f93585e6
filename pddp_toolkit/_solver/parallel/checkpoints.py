"""Finished restarts on disk, from which an interrupted search resumes."""

import hashlib
import json
import warnings
from pathlib import Path

from pddp_toolkit._compiler.equations.equations import Equations
from pddp_toolkit._errors import InputError
from pddp_toolkit._files import make_writable, replace_file
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.parallel.restart_job import Outcome
from pddp_toolkit._solver.results import migrations
from pddp_toolkit._solver.results.solution import Solution

#: What reading a damaged file, or one of another problem, may raise.
UNREADABLE = (OSError, ValueError, LookupError, TypeError, OverflowError, RecursionError)


class Checkpoints:
    """Keeps a JSON file for each restart, named after everything that decides its outcome."""

    def __init__(self, folder: str | Path, transfer: Transfer, guess: Solution | None) -> None:
        self._folder, self._transfer = checkpoint_folder(folder), transfer
        self._key = checkpoint_key(transfer, guess)
        self._present = {path.name for path in self._folder.iterdir()}
        self._earlier = self._earlier_restarts() if guess is None else {}

    def load(self, index: int) -> tuple[Solution, int] | None:
        """Return the restart's verified solution and its starts, or None if it has yet to run."""
        path = self._path(index)
        if path.name not in self._present:
            return self._earlier.get(index)
        try:
            record, starts = migrations.read_checkpoint(path, self._transfer)
            return Solution._from_record(self._transfer, record), starts
        except UNREADABLE as error:
            message = f"{path} is damaged ({error}), so that restart runs again"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
            return None

    def save(self, index: int, outcome: Outcome) -> None:
        path, version = self._path(index), migrations.FORMAT_VERSION
        content = {"format_version": version, "starts": outcome.starts, "solution": outcome.record}
        try:
            replace_file(path, json.dumps(content).encode())
        except OSError as error:
            # A full disk must not end the search itself.
            warnings.warn(f"cannot write {path}: {error.strerror}", RuntimeWarning, stacklevel=2)

    def _path(self, index: int) -> Path:
        return self._folder / f"restart-{self._key}-{index}.json"

    def _earlier_restarts(self) -> dict[int, tuple[Solution, int]]:
        """Return the restarts of an earlier release, if just one of its searches matches."""
        searches = migrations.earlier_checkpoints(self._folder, self._transfer)
        matches = [found for paths in searches if (found := self._matching_restarts(paths))]
        if len(matches) != 1:
            return {}
        warnings.warn(
            f"resuming from an earlier release's restarts in {self._folder}, which solve this "
            "scenario but do not record their seed or effort; delete them to search again",
            RuntimeWarning,
            stacklevel=2,
        )
        return matches[0]

    def _matching_restarts(self, paths: dict[int, Path]) -> dict[int, tuple[Solution, int]]:
        """Return the converged restarts of one search, or none if any solves another problem."""
        found = {}
        for index, path in paths.items():
            try:
                record, starts = migrations.read_checkpoint(path, self._transfer)
                if not record["converged"]:
                    continue
                with warnings.catch_warnings(action="ignore"):
                    solution = Solution._from_record(self._transfer, record)
                if not migrations.is_restart_of(record, solution):
                    return {}
            except UNREADABLE:
                return {}
            found[index] = solution, starts
        return found


def checkpoint_folder(name: str | Path) -> Path:
    try:
        make_writable(Path(name))
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"cannot keep checkpoints in {name}: {reason}; choose another folder"
        ) from None
    return Path(name)


def checkpoint_key(transfer: Transfer, guess: Solution | None, *settings: object) -> str:
    """Return a digest of what the user asked for, followed by one of the model that it gives.

    The name, the restarts and the time limit are left out, so that a longer search can resume from
    a shorter one. The second digest changes with the user's own code and kernels, which a scenario
    only names. It is kept apart so that a release with other equations can still check the first.
    """
    scenario = transfer.replace(name="", restarts=1, time_limit_s=None).to_dict()
    request = [scenario, guess and guess._to_record()["trajectory"], *settings]
    equations, boundary = Equations(transfer), scaled_problem(transfer).boundary
    ends = boundary.space.boundaries(boundary.design[None]).states
    model = [equations.fingerprint(), equations.constants.tolist(), ends.tolist()]
    texts = (json.dumps(part, sort_keys=True) for part in (request, model))
    return "-".join(hashlib.sha256(text.encode()).hexdigest()[:16] for text in texts)
