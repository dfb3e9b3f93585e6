"""The eclipse-free NRHO transfer under other Suns, and a graze of under a minute.

The epochs are the worst departures of the unconstrained solution in each half of 2027.
"""

import sys
import tempfile
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

import pddp_toolkit as pddp
from benchmarks.cases import scenario
from benchmarks.table import Table
from tests.cases import EARTH_SHADOW, epoch_of_graze, judged_under
from tests.spice_oracle import loaded, occultations

PHASES_DEG = (25, 115)
SPACECRAFT_ID, GFOCLT_STEP_S = -999, 20


def minutes(events: list[pddp.EclipseEvent]) -> str:
    return f"{sum(event.duration_minutes for event in events):.2f}"


def first_graze(free: pddp.Solution, sweep: pddp.EclipseSweep) -> datetime:
    """Between a departure that meets the Earth's shadow and one that does not."""
    days = [
        (datetime.fromisoformat(epoch), any(event.body == "earth" for event in events))
        for epoch, events in zip(sweep.epochs, sweep.events, strict=True)
    ]
    shadowed, clear = next((a, b) for (a, now), (b, then) in pairwise(days) if now and not then)
    return epoch_of_graze(free, shadowed, clear)


def largest_disagreement_s(solution: pddp.Solution, epoch: object) -> float:
    """Between the report's penumbra times and gfoclt's on the exported SPK."""
    start_et, events = pddp.astro.ephemeris_time(epoch), pddp.eclipses(solution, epoch)
    window = start_et, start_et + 86400 * solution.duration_days
    with tempfile.TemporaryDirectory() as folder:
        pddp.write_spk(solution, Path(folder, "craft.bsp"), epoch)
        with loaded(Path(folder, "craft.bsp")):
            expected = [
                occultations("ANY", body, SPACECRAFT_ID, *window, GFOCLT_STEP_S)
                for body in ("earth", "moon")
            ]
    found = [start_et + 86400 * day for e in events for day in (e.start_days, e.end_days)]
    return float(np.abs(np.sort(found) - np.sort(np.vstack(expected), axis=None)).max())


def main() -> int:
    circular, real = scenario("nrho_eclipse"), scenario("nrho_eclipse_spice")
    free = pddp.solve(scenario("nrho"))
    sweep = pddp.eclipse_sweep(free, "2027-01-01", "2027-12-31")
    halves = np.array_split(np.arange(len(sweep.epochs)), 2)
    worst = [sweep.epochs[half[sweep.shadow_minutes[half].argmax()]] for half in halves]
    graze = first_graze(free, sweep)
    for epoch in (*worst, graze):
        print(f"{epoch}: gfoclt agrees within {largest_disagreement_s(free, epoch):.1e} s")
    grazed = real.replace(epoch=graze, constraints=[EARTH_SHADOW])
    verdict = judged_under(grazed, free)
    print(f"The solver's verdict on the grazing flight: {verdict.status}. {verdict.message}")

    (shadow,) = circular.to_dict()["constraints"]
    runs: list[tuple[str, pddp.Transfer, list[pddp.EclipseEvent], pddp.Solution | None]] = []
    for phase in PHASES_DEG:
        sun = {"model": "circular", "sun_phase_deg": phase}
        transfer = circular.replace(constraints=[shadow | {"sun_phase_deg": phase}])
        runs.append(
            (f"phase {phase}°", transfer, pddp.eclipses(free, sun=sun, bodies=["earth"]), None)
        )
    runs += [(day[:10], real.replace(epoch=day), pddp.eclipses(free, day), None) for day in worst]
    runs.append(("graze, as a guess", grazed, pddp.eclipses(free, graze, bodies=["earth"]), free))

    print(f"Unconstrained: {free.final_mass_kg:.3f} kg")
    table = Table("Sun", "Minutes before", "Minutes after", "Status", "Final mass, kg", "Seconds")
    shortfalls = int(verdict.converged)
    for label, transfer, before, guess in runs:
        solution = pddp.solve(transfer, guess=guess)
        after = pddp.eclipses(solution, bodies=transfer.to_dict()["constraints"][0]["bodies"])
        shortfalls += bool(after) or not solution.converged
        figures = f"{solution.final_mass_kg:.3f}", f"{solution.solve_seconds:.1f}"
        table.row(label, minutes(before), minutes(after), solution.status, *figures)
    return shortfalls


if __name__ == "__main__":
    sys.exit(main())
