"""The paper's DRO and halo transfers, by the method as published."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import pddp_toolkit as pddp
from benchmarks.cases import scenario
from benchmarks.paper.quoted import DRO_RESULTS, HALO_RESULTS, NRHO_RESULTS, SETTINGS, Result
from benchmarks.table import table
from benchmarks.timing import timed
from pddp_toolkit._solver.methods.warm_up import warm_up

ALLOWANCE_KG = 0.1
_QUOTED = DRO_RESULTS | HALO_RESULTS | NRHO_RESULTS


class Row(NamedTuple):
    solution: pddp.Solution
    seconds: float
    #: The restarts up to and including this one, and their processor time.
    restarts: int
    total_seconds: float

    @property
    def quoted(self) -> Result:
        return _QUOTED[self.solution.name]

    @property
    def is_reproduced(self) -> bool:
        least_kg = self.quoted.final_mass_kg - ALLOWANCE_KG
        return self.solution.converged and self.solution.final_mass_kg >= least_kg


def published(case: str, **settings: Any) -> pddp.Transfer:
    return scenario(case).replace(method="published", **SETTINGS.get(case, {}), **settings)


def _restart(transfer: pddp.Transfer, guess: pddp.Solution | None, seed: int) -> Row:
    warm_up(transfer)
    seconds, solution = timed(lambda: pddp.solve(transfer, seed=seed, guess=guess, workers=1))
    return Row(solution, seconds, seed + 1, seconds)


def attempts(
    transfer: pddp.Transfer,
    count: int,
    report: Callable[[str], None],
    guess: pddp.Solution | None = None,
    mapper: Callable[..., Iterable[Row]] = map,
) -> Iterator[Row]:
    """One restart for each of seeds 0, 1, 2…"""
    total = 0.0
    for row in mapper(partial(_restart, transfer, guess), range(count)):
        total, solution = total + row.seconds, row.solution
        report(
            f"{transfer.name}, seed {row.restarts - 1}: {solution.status}, "
            f"{solution.final_mass_kg:.2f} kg, {solution.iterations} iterations"
        )
        yield row._replace(total_seconds=total)


def reproduce(case: str, most_restarts: int, report: Callable[[str], None]) -> Row:
    """The first of seeds 0, 1, 2… that comes within the allowance, or failing that the best."""
    rows = []
    for row in attempts(published(case), most_restarts, report):
        if row.is_reproduced:
            return row
        rows.append(row)
    best = max(rows, key=lambda row: (row.solution.converged, row.solution.final_mass_kg))
    return best._replace(restarts=len(rows), total_seconds=rows[-1].total_seconds)


def reproduce_halos(most_restarts: int, report: Callable[[str], None]) -> list[Row]:
    """The free transfer from random costates, and each constrained one from the one before."""
    free, *constrained = HALO_RESULTS
    rows = [reproduce(free, most_restarts, report)]
    for case in constrained:
        rows += attempts(published(case), 1, report, rows[-1].solution)
    return rows


def nearest_km(solution: pddp.Solution) -> float:
    """The least distance from the Moon's centre."""
    samples = solution.sample(np.linspace(0, solution.duration_days, 20_001))
    distances = np.linalg.norm(samples.state[:, :3] - samples.bodies["moon"], axis=1)
    return float(distances.min() * solution.transfer.dynamics.length_km)


def comparison(rows: list[Row]) -> str:
    """Our figures, with the paper's in brackets."""
    is_dro = rows[0].solution.name in DRO_RESULTS
    header = ["Case", "Final mass, kg", "Switches" if is_dro else "Nearest the Moon, km"]
    header += ["Iterations", "CPU s", "Restarts", "CPU s, all restarts", "Reproduced"]
    lines = [
        [
            row.solution.name,
            f"{row.solution.final_mass_kg:.2f} ({row.quoted.final_mass_kg:.2f})",
            f"{row.solution.switches} ({row.quoted.switches})"
            if is_dro
            else f"{nearest_km(row.solution):,.0f} ({row.quoted.nearest_km:,})",
            f"{row.solution.iterations} ({row.quoted.iterations})",
            f"{row.seconds:.1f} ({row.quoted.seconds})",
            row.restarts,
            f"{row.total_seconds:.1f}",
            "yes" if row.is_reproduced else "no",
        ]
        for row in rows
    ]
    return table(header, lines)
