"""The paper's study of convergence from random costates, with two more columns for `auto`."""

import json
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import binomtest

import pddp_toolkit as pddp
from benchmarks.cases import scenario
from benchmarks.paper.quoted import CONVERGENCE
from benchmarks.paper.shooting import Shot, shoot
from benchmarks.table import table
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._solver.guesses.stage_costates import random_costates
from pddp_toolkit._solver.methods.auto import from_costates, solve_auto
from pddp_toolkit._solver.methods.published import solve_published
from pddp_toolkit._solver.monitor import Monitor

COLUMNS = ("shooting", "published", "auto-sample", "auto")
# In `costate_units`. This is the scale at which shooting converges about as often as in the paper.
COSTATE_RANGE, MOST_ITERATIONS = 100.0, 800
#: A result within this of the greatest final mass is in the best known optimum.
SAME_MASS_KG = 0.1
# These solve for the extremal at ρ1 = 1. The others minimise fuel alone, and so end heavier.
_SMOOTH_COLUMNS = {"shooting", "auto-sample"}
# Looser than the paper's, to save time; a result still has to pass the tight re-propagation.
_TOLERANCES = {"integration_tolerance": 1e-10, "sensitivity_tolerance": 1e-4}


class Trial(NamedTuple):
    column: str
    case: str
    #: 0 for the `auto` column, which chooses its own stages.
    stages: int
    sample: int
    costate_range: float


class Record(NamedTuple):
    converged: bool
    final_mass_kg: float
    iterations: int
    seconds: float


def _trial(column: str, case: str, stages: int, sample: int, costate_range: float) -> Trial:
    if column == "auto":
        return Trial(column, case, 0, sample, 0.0)
    return Trial(column, case, stages, sample, costate_range)


def _attempt(trial: Trial) -> Shot:
    transfer = scenario(trial.case)
    if trial.column == "auto":
        solution = pddp.solve(transfer, seed=trial.sample, workers=1)
        return Shot(solution.converged, solution.final_mass_kg, solution.iterations)
    # The column is no part of the seed, so that all three start from the same costates.
    rng = np.random.default_rng([*trial.case.encode(), trial.stages, trial.sample])
    drawing = pddp.SolverOptions(stages=trial.stages, costate_range=trial.costate_range)
    costates, monitor = random_costates(drawing, rng), Monitor()
    if trial.column == "shooting":
        return shoot(transfer, costates, MOST_ITERATIONS)
    if trial.column == "published":
        smooth = transfer.replace(final_smoothing=1, iteration_limit=MOST_ITERATIONS, **_TOLERANCES)
        solution = solve_published(smooth, rng, monitor, costates=costates)
    else:
        smooth = transfer.replace(final_smoothing=1)
        start = from_costates(scaled_problem(smooth), costates, None, falls_back=False)
        solution = solve_auto(smooth, rng, monitor, start)
    is_in_time = monitor.iterations <= MOST_ITERATIONS
    return Shot(solution.converged and is_in_time, solution.final_mass_kg, monitor.iterations)


def _timed(trial: Trial) -> Record:
    started = time.process_time()
    return Record(*_attempt(trial), time.process_time() - started)


class Study:
    """Each column's trials are lines of a file in `folder`, and none is run twice."""

    def __init__(self, folder: Path, samples: int, costate_range: float = COSTATE_RANGE) -> None:
        self._folder, self._samples, self._range = folder, samples, costate_range
        self._records: dict[Trial, Record] = {}
        folder.mkdir(parents=True, exist_ok=True)
        for path in folder.glob("*.jsonl"):
            # A line cut short by an interruption is run again.
            lines = [line for line in path.read_text().splitlines() if line.endswith("]]")]
            for trial, record in map(json.loads, lines):
                self._records[Trial(*trial)] = Record(*record)

    def run(self, column: str, workers: int, report: Callable[[str], None]) -> None:
        """Sample by sample across the rows, so that an interrupted study is still balanced."""
        trials = dict.fromkeys(
            _trial(column, case, stages, sample, self._range)
            for sample in range(self._samples)
            for case, stages in CONVERGENCE
        )
        missing = [trial for trial in trials if trial not in self._records]
        if workers == 1:
            self._store(missing, map(_timed, missing), report)
            return
        with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
            self._store(missing, pool.map(_timed, missing), report)

    def _store(
        self, trials: Sequence[Trial], records: Iterable[Record], report: Callable[[str], None]
    ) -> None:
        for count, (trial, record) in enumerate(zip(trials, records, strict=True), 1):
            self._records[trial] = record
            with (self._folder / f"{trial.column}.jsonl").open("a") as file:
                file.write("\n" + json.dumps([trial, record]))
            if count % 70 == 0:
                report(f"{trial.column}: {count} of {len(trials)} trials")

    def _cell(self, column: str, case: str, stages: int) -> list[Record]:
        trials = (_trial(column, case, stages, i, self._range) for i in range(self._samples))
        return [self._records[trial] for trial in trials if trial in self._records]

    def _best_mass_kg(self, column: str, case: str) -> float:
        masses = (
            record.final_mass_kg
            for trial, record in self._records.items()
            if record.converged
            and trial.case == case
            and (trial.column in _SMOOTH_COLUMNS) == (column in _SMOOTH_COLUMNS)
        )
        return max(masses, default=np.inf)

    def tables(self) -> str:
        converged, best = [], []
        for (case, stages), quoted in CONVERGENCE.items():
            converged.append([case, stages, *quoted])
            best.append([case, stages])
            for column in COLUMNS:
                cell = self._cell(column, case, stages)
                least = self._best_mass_kg(column, case) - SAME_MASS_KG
                converged[-1].append(_share([record.converged for record in cell]))
                best[-1].append(_share([r.converged and r.final_mass_kg >= least for r in cell]))
        efforts = [self._effort(column) for column in COLUMNS]
        return "\n\n".join(
            [
                "Converged, %, with 95 % Wilson intervals. `auto` takes neither the sample nor the "
                "stage count, so it runs once for each case and seed.",
                table(["Case", "Stages", "Paper: shooting", "Paper: PDDP", *COLUMNS], converged),
                f"Within {SAME_MASS_KG} kg of the best known optimum, % of all samples",
                table(["Case", "Stages", *COLUMNS], best),
                table(["Column", "Samples a row", "CPU s a sample", "Best known, kg"], efforts),
            ]
        )

    def _effort(self, column: str) -> list[object]:
        cells = [self._cell(column, *row) for row in CONVERGENCE]
        seconds = [record.seconds for cell in cells for record in cell]
        if not seconds:
            return [column, 0, "", ""]
        cases = dict.fromkeys(case for case, _ in CONVERGENCE)
        masses = ", ".join(f"{self._best_mass_kg(column, case):.3f}" for case in cases)
        return [column, min(map(len, cells)), f"{np.mean(seconds):.2f}", masses]


def _share(outcomes: Sequence[bool]) -> str:
    if not outcomes:
        return "not run"
    low, high = binomtest(sum(outcomes), len(outcomes)).proportion_ci(method="wilson")
    return f"{100 * np.mean(outcomes):.1f} ({100 * low:.0f}–{100 * high:.0f})"
