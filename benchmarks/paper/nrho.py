"""The paper's third example: the NRHO transfer, and from its smooth form the eclipse-free one."""

from collections.abc import Callable
from functools import cache
from multiprocessing import get_context
from typing import NamedTuple

import pddp_toolkit as pddp
from benchmarks.cases import scenario
from benchmarks.paper.quoted import NRHO_RESULTS, NRHO_SMOOTHINGS
from benchmarks.paper.transfers import ALLOWANCE_KG, Row, attempts, published
from benchmarks.table import table

# Sharpening the throttle gains a few kilograms, so a smooth flight further below is not sharpened.
_WITHIN_REACH_KG = 3.0
# Each ρ1 on the way takes hundreds.
_MOST_ITERATIONS = 20_000


class Chain(NamedTuple):
    """Solves from one smooth flight, each to a lower ρ1."""

    steps: list[Row]

    @property
    def row(self) -> Row:
        return self.steps[-1]


@cache
def _transfer(case: str) -> pddp.Transfer:
    """With the printed end states corrected to periodic orbits, as the paper says."""
    printed = scenario(case)
    ends = {
        key: pddp.periodic_orbit(printed.dynamics, getattr(printed, key)).state(0)
        for key in ("departure", "arrival")
    }
    return published(case, **ends)


def reproduce(most_restarts: int, workers: int, report: Callable[[str], None]) -> list[Chain]:
    """From the first of seeds 0, 1, 2… that leads to both of the paper's masses; or the nearest."""
    free, _ = NRHO_RESULTS
    least_kg = NRHO_RESULTS[free].final_mass_kg - ALLOWANCE_KG - _WITHIN_REACH_KG

    @cache
    def continued(case: str, restart: int, smoothing: float = NRHO_SMOOTHINGS[-1]) -> Row:
        transfer = _transfer(case).replace(
            final_smoothing=smoothing, iteration_limit=_MOST_ITERATIONS
        )
        (row,) = attempts(transfer, 1, report, smooths[restart].solution)
        return row._replace(restarts=restart, total_seconds=smooths[restart].total_seconds)

    smooths: dict[int, Row] = {}
    cold = _transfer(free).replace(final_smoothing=NRHO_SMOOTHINGS[0])
    with get_context("spawn").Pool(workers) as pool:
        for row in attempts(cold, most_restarts, report, mapper=pool.imap):
            smooths[restart := row.restarts] = row
            is_promising = row.solution.converged and row.solution.final_mass_kg >= least_kg
            if is_promising and all(continued(c, restart).is_reproduced for c in NRHO_RESULTS):
                break
        else:
            ranks = {
                n: (r.solution.converged, r.solution.final_mass_kg) for n, r in smooths.items()
            }
            restart = max(ranks, key=ranks.__getitem__)
    return [
        Chain(
            [*(continued(case, restart, s) for s in NRHO_SMOOTHINGS[:-1]), continued(case, restart)]
        )
        for case in NRHO_RESULTS
    ]


def shadows(solution: pddp.Solution) -> list[pddp.EclipseEvent]:
    """Passes through the Earth's shadow, under the Sun of the constrained case."""
    (constraint,) = scenario("nrho_eclipse").constraints
    sun = {"model": "circular", "sun_phase_deg": vars(constraint)["sun_phase_deg"]}
    return pddp.eclipses(solution, bodies=["earth"], sun=sun)


def comparison(chains: list[Chain]) -> str:
    """Our figures, with the paper's in brackets."""
    header = ["Case", "Final mass, kg", "Last ρ1", "Switches", "Minutes in shadow", "Iterations"]
    header += ["CPU s", "Restart", "CPU s, all restarts", "Reproduced"]
    lines = []
    for chain in chains:
        row, solution = chain.row, chain.row.solution
        minutes = 24 * 60 * sum(event.end_days - event.start_days for event in shadows(solution))
        lines.append(
            [
                solution.name,
                f"{solution.final_mass_kg:.2f} ({row.quoted.final_mass_kg:.2f})",
                f"{solution.smoothing:g}",
                f"{solution.switches} ({row.quoted.switches})",
                f"{minutes:.1f} ({row.quoted.shadow_minutes:g})",
                solution.iterations,
                f"{row.seconds:.1f}",
                row.restarts,
                f"{row.total_seconds:.0f}",
                "yes" if row.is_reproduced else "no",
            ]
        )
    return table(header, lines)
