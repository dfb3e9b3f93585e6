"""One local solve of ours beside direct collocation in CasADi, from the same starting path.

The mesh and settings are the stored ones. They are searched for again if that is asked for, or if
the stored ones no longer come within 0.01 kg of our mass, as happens when the path changes.
"""

import math
from argparse import Namespace

import pddp_toolkit as pddp
from benchmarks.cases import scenario
from benchmarks.peers.ipopt_collocation import Collocation
from benchmarks.peers.ipopt_meshes import STORED, Choice, search
from benchmarks.peers.ours import SAME_MASS_KG, starting_guess, time_local_solve
from benchmarks.table import Table, figure, milliseconds, print_mean
from benchmarks.timing import median_time


def compare(cases: list[str], options: Namespace) -> None:
    table = Table(
        *("case", "IPOPT ms", "ours ms", "ratio", "IPOPT kg", "ours kg"),
        *("intervals", "iterations", "IPOPT's settings"),
    )
    ratios = []
    for case in cases:
        transfer = scenario(case)
        ours = time_local_solve(transfer, options.repeats)
        stored = None if options.search else STORED[case]
        choice, program = _matching_program(transfer, stored, ours.mass_kg)
        time_s, mass_kg, details = math.nan, math.nan, ("", "", "")
        if choice and program:
            time_s, mass_kg = median_time(program.solve, options.repeats)
            details = (str(choice.intervals), str(program.iterations), str(choice.settings))
        ratios.append(ours.speed_up_over(time_s))
        table.row(
            *(case, milliseconds(time_s), milliseconds(ours.time_s), figure(ratios[-1], 1)),
            *(figure(mass_kg, 3), figure(ours.mass_kg, 3), *details),
        )
    print_mean("the ratios", ratios)


def _matching_program(
    transfer: pddp.Transfer, stored: Choice | None, our_mass_kg: float
) -> tuple[Choice, Collocation] | tuple[None, None]:
    path, has_mass = starting_guess(transfer), math.isfinite(our_mass_kg)
    if stored:
        program = Collocation(transfer, path, *stored)
        if not has_mass or abs(program.solve() - our_mass_kg) <= SAME_MASS_KG:
            return stored, program
    found = search(transfer, path, our_mass_kg) if has_mass else None
    return (found, Collocation(transfer, path, *found)) if found else (None, None)
