"""Reproduce the paper's results as tables, and draw its figures.

Run it from the repository's root. It exits with 1 if a transfer falls short of the paper's mass.
"""

import argparse
import sys
from pathlib import Path

from benchmarks.arguments import count
from benchmarks.paper import figures, nrho, robustness, transfers
from benchmarks.paper.quoted import DRO_RESULTS, NOTICE

_TABLES = ("dro", "halo", "nrho", "robustness")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    add = parser.add_argument
    add("--tables", nargs="+", choices=_TABLES, default=_TABLES)
    add("--out", type=Path, default=Path("out/paper"), help="for figures and finished trials")
    add("--restarts", type=count, default=1000, help="most restarts of one transfer")
    add("--samples", type=count, default=200, help="a row of the study; the paper has 500")
    columns = robustness.COLUMNS
    add("--columns", nargs="*", choices=columns, default=columns, help="of the study, to run now")
    add("--costate-range", type=float, default=robustness.COSTATE_RANGE, help="of the study")
    add("--workers", type=count, default=1, help="processes for the NRHO and the study")
    return parser.parse_args()


def _report(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def main() -> int:
    arguments = _arguments()
    out, rows = arguments.out, []
    out.mkdir(parents=True, exist_ok=True)
    print(f"{NOTICE} Its figures are in brackets.", end="\n\n", flush=True)
    if "dro" in arguments.tables:
        dros = [transfers.reproduce(case, arguments.restarts, _report) for case in DRO_RESULTS]
        print(transfers.comparison(dros), end="\n\n", flush=True)
        rows += dros
    if "halo" in arguments.tables:
        halos = transfers.reproduce_halos(arguments.restarts, _report)
        print(transfers.comparison(halos), end="\n\n", flush=True)
        figures.draw_keep_out([row.solution for row in halos], out / "halo_keep_out.png")
        rows += halos
    if "nrho" in arguments.tables:
        chains = nrho.reproduce(arguments.restarts, arguments.workers, _report)
        print(nrho.comparison(chains), end="\n\n", flush=True)
        for chain in chains:
            solution = chain.row.solution
            path = out / f"{solution.name}_shadows.png"
            figures.draw_shadows(solution, nrho.shadows(solution), path)
        steps = [[step.solution for step in chain.steps] for chain in chains]
        figures.draw_smoothings(steps, out / "nrho_smoothings.png")
        rows += [chain.row for chain in chains]
    for row in rows:
        row.solution.save(out / row.solution.name)
        figures.draw_transfer(row.solution, out / f"{row.solution.name}.png")
    if "robustness" in arguments.tables:
        study = robustness.Study(out / "robustness", arguments.samples, arguments.costate_range)
        for column in arguments.columns:
            study.run(column, arguments.workers, _report)
        print(study.tables())
    return int(not all(row.is_reproduced for row in rows))


if __name__ == "__main__":
    sys.exit(main())
