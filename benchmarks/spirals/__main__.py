"""The published spirals; the one with shadows in each month; or three of them beside pyqlaw."""

import argparse
import resource
import sys
import time

import pddp_toolkit as pddp
from benchmarks.spirals.cases import CASES
from benchmarks.table import Table


def published() -> bool:
    table, holds = Table("Case", "Turns", "Days", "Final kg", "s", "Estimate", "Its ms"), True
    for case, (build, figure) in CASES.items():
        transfer, cells = build(), ["", "", ""]
        solution, is_timed = pddp.solve(transfer), transfer.objective == "time"
        if not transfer.dynamics.frame_rate:
            started, mean = time.perf_counter(), pddp.estimate(transfer)
            cost = f"{mean.duration_days:.3f} d" if is_timed else f"{mean.final_mass_kg:.3f} kg"
            cells = [
                f"{mean.revolutions:.0f}",
                cost,
                f"{1e3 * (time.perf_counter() - started):.0f}",
            ]
        is_good = solution.duration_days <= figure if is_timed else solution.final_mass_kg >= figure
        holds &= solution.converged and is_good
        found = f"{solution.duration_days:.3f}", f"{solution.final_mass_kg:.3f}"
        seconds = f"{solution.solve_seconds:.1f}" if solution.converged else "failed"
        table.row(case, cells[0], *found, seconds, *cells[1:])
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    return holds


def months() -> bool:
    table, transfer, holds = Table("Departure", "Days", "s"), CASES["leomanni"][0](), True
    for month in range(1, 13):
        solution = pddp.solve(transfer.replace(epoch=f"2000-{month:02}-22"), time_limit_s=120)
        holds &= solution.converged
        days = f"{solution.duration_days:.3f}" if solution.converged else "failed"
        table.row(f"2000-{month:02}-22", days, f"{solution.solve_seconds:.0f}")
    return holds


def qlaw() -> bool:
    from benchmarks.spirals.qlaw import best_flight

    headings = ("Our kg", "Our days", "Our s", "Q-law kg", "Its days", "Its s", "Its tuning, s")
    table, wins = Table("Case", *headings), True
    for case in ("caillau_0p7n", "petropoulos_time", "petropoulos_fuel"):
        transfer = CASES[case][0]()
        ours, started = pddp.solve(transfer, workers=1), time.perf_counter()
        theirs = best_flight(transfer)
        tuning_s = time.perf_counter() - started
        key = "duration_days" if transfer.objective == "time" else "propellant_kg"
        wins &= ours.converged and getattr(ours, key) < getattr(theirs, key)
        cells = [
            f"{getattr(side, figure):.{digits}f}"
            for side in (ours, theirs)
            for figure, digits in (("propellant_kg", 2), ("duration_days", 2), ("solve_seconds", 1))
        ]
        table.row(case, *cells, f"{tuning_s:.0f}")
    return wins


def main() -> int:
    studies = {"published": published, "months": months, "qlaw": qlaw}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    return int(not studies[parser.parse_args().study]())


if __name__ == "__main__":
    sys.exit(main())
