"""The trials of an outage study on disk, one to a line, from which an interrupted study resumes."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from pddp_toolkit._operations.json_lines import append_entries, read_entries
from pddp_toolkit._operations.outages.posing import Recovery, Study
from pddp_toolkit._operations.outages.trials import Result, Trial
from pddp_toolkit._solver.parallel.checkpoints import UNREADABLE, checkpoint_folder, checkpoint_key


class Journal:
    """Keeps the outcomes in a file that is named after everything that decides them."""

    def __init__(self, folder: str | Path, study: Study) -> None:
        nominal, self._study = study.nominal, study
        settings = study.starts_days, study.outage_days, study.late_days, study.effort
        limit_s = nominal.transfer.solver.time_limit_s
        key = checkpoint_key(nominal.transfer, nominal, *settings, limit_s)
        self._path = checkpoint_folder(folder) / f"outages-{key}.jsonl"
        self._entries = {}
        for entry in read_entries(self._path):
            with suppress(*UNREADABLE):
                self._entries[entry["trial"]] = entry

    def load(self, trial: Trial) -> Result | None:
        """Return the stored outcome, with its flight verified again; None if it has yet to run."""
        with suppress(*UNREADABLE):
            entry = self._entries[_name(trial)]
            if entry["recovery"] is None:
                return Result(None, int(entry["iterations"]))
            recovery = Recovery(**entry["recovery"])
            if recovery.trajectory is None:
                figures = [*map(float, recovery[:-1]), None]
                return Result(Recovery._make(figures), int(entry["iterations"]))
            flown = self._study.solution(trial.index, recovery)
            again = self._study.recovery(trial.index, flown, *recovery[:2])
            pairs = zip(again[:-1], recovery[:-1], strict=True)
            if flown.converged and all(abs(a - b) <= 1e-6 * (1 + abs(a)) for a, b in pairs):
                return Result(recovery, int(entry["iterations"]))
        return None

    def save(self, trial: Trial, result: Result) -> None:
        recovery = result.recovery and result.recovery._asdict()
        entry = {"trial": _name(trial), "iterations": result.iterations, "recovery": recovery}
        append_entries(self._path, [entry])


def _name(trial: Trial) -> str:
    guess = hashlib.sha256(json.dumps(trial.guess).encode()).hexdigest()[:16]
    return f"{trial.kind} at {trial.index} from {trial.source} {guess}"
