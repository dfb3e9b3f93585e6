"""The paper's third example: the NRHO transfer, and from its smooth form the eclipse-free one."""

from collections.abc import Callable
from typing import NamedTuple

import pddp_toolkit as pddp
from benchmarks.cases import scenario
from benchmarks.paper.quoted import NRHO_RESULTS, NRHO_SMOOTHINGS
from benchmarks.paper.transfers import ALLOWANCE_KG, Row, attempts
from benchmarks.table import table

# Sharpening the throttle gains a few kilograms, so a smooth flight further below is not sharpened.
_WITHIN_REACH_KG = 10.0


class Chain(NamedTuple):
    """One solve for each ρ1, each from the one before; it ends at the first that fails."""

    steps: list[Row]

    @property
    def row(self) -> Row:
        return self.steps[-1]._replace(seconds=sum(step.seconds for step in self.steps))

    @property
    def is_sharp(self) -> bool:
        return len(self.steps) == len(NRHO_SMOOTHINGS) and self.row.solution.converged


def _sharpened(smooth: Row, report: Callable[[str], None]) -> Chain:
    steps = [smooth]
    for smoothing in NRHO_SMOOTHINGS[1:]:
        last = steps[-1].solution
        if not last.converged:
            break
        (step,) = attempts(last.name, 1, report, last, final_smoothing=smoothing)
        steps.append(step._replace(restarts=smooth.restarts))
    return Chain(steps)


def reproduce(most_restarts: int, report: Callable[[str], None]) -> list[Chain]:
    """The first of seeds 0, 1, 2… to reach the paper's mass, or else the best; then its chain."""
    free, constrained = NRHO_RESULTS
    least_kg = NRHO_RESULTS[free].final_mass_kg - ALLOWANCE_KG - _WITHIN_REACH_KG
    chains = []
    for smooth in attempts(free, most_restarts, report, final_smoothing=NRHO_SMOOTHINGS[0]):
        is_promising = smooth.solution.final_mass_kg >= least_kg
        chains.append(_sharpened(smooth, report) if is_promising else Chain([smooth]))
        if chains[-1].is_sharp and chains[-1].row.is_reproduced:
            break
    best = max(
        chains, key=lambda c: (c.is_sharp, c.row.solution.converged, c.row.solution.final_mass_kg)
    )
    guess = best.steps[0].solution
    (clear,) = attempts(constrained, 1, report, guess, final_smoothing=NRHO_SMOOTHINGS[0])
    return [best, _sharpened(clear, report)]


def shadows(solution: pddp.Solution) -> list[pddp.EclipseEvent]:
    """Passes through the Earth's shadow, under the Sun of the constrained case."""
    (constraint,) = scenario("nrho_eclipse").constraints
    sun = {"model": "circular", "sun_phase_deg": vars(constraint)["sun_phase_deg"]}
    return pddp.eclipses(solution, bodies=["earth"], sun=sun)


def comparison(chains: list[Chain]) -> str:
    """Our figures, with the paper's in brackets."""
    header = ["Case", "Final mass, kg", "Last ρ1", "Switches", "Minutes in shadow", "Iterations"]
    header += ["CPU s", "Restart", "Reproduced"]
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
                sum(step.solution.iterations for step in chain.steps),
                f"{row.seconds:.1f}",
                row.restarts,
                "yes" if row.is_reproduced else "no",
            ]
        )
    return table(header, lines)
