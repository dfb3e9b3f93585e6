"""The toolkit beside pykep's indirect shooting, on heliocentric transfers.

pykep needs no path but does need costates, so its figure is the *time per converged solution*: the
total time of seeded random starts over the number that converge, to whatever optimum. The table
also counts those within 0.01 kg of the best mass that either side found. Building the integrators
is not timed. Against it stand both our local solve and our whole search, which has no guess either.
"""

import math
from argparse import Namespace

import numpy as np

import pddp_toolkit as pddp
from benchmarks.cases import scenario
from benchmarks.peers.ours import SAME_MASS_KG, time_local_solve, time_whole_search
from benchmarks.peers.shooting import Settings, Shooter
from benchmarks.table import Table, figure, milliseconds, print_mean
from benchmarks.timing import timed

_DECADES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
#: The fastest settings found for each case, and as many starts as fit in about a minute.
_CHOICES = {
    "earth_mars": (Settings(False, False, (1e-1, 1e-3, 1e-5), gradient_tolerance=1e-2), 100),
    "earth_venus_3rev": (Settings(True, True, _DECADES), 30),
    "earth_dionysus": (Settings(True, True, (*_DECADES, 1e-6)), 20),
}


def compare(cases: list[str], options: Namespace) -> None:
    table = Table(
        *("case", "pykep ms", "local ms", "ratio", "whole ms", "ratio"),
        *("pykep kg", "local kg", "whole kg", "starts", "converged", "best"),
    )
    local_ratios, whole_ratios = [], []
    for case in cases:
        transfer, (settings, starts) = scenario(case), _CHOICES[case]
        starts = options.starts or starts
        local = time_local_solve(transfer, options.repeats)
        whole = time_whole_search(transfer, options.repeats)
        total_s, masses_kg = _random_starts(transfer, settings, starts)
        each_s = total_s / len(masses_kg) if masses_kg else math.nan
        best_kg = np.fmax.reduce([local.mass_kg, whole.mass_kg, *masses_kg])
        local_ratios.append(local.speed_up_over(each_s))
        whole_ratios.append(whole.speed_up_over(each_s))
        table.row(
            *(case, milliseconds(each_s)),
            *(milliseconds(local.time_s), figure(local_ratios[-1], 1)),
            *(milliseconds(whole.time_s), figure(whole_ratios[-1], 1)),
            figure(max(masses_kg, default=math.nan), 3),
            *(figure(local.mass_kg, 3), figure(whole.mass_kg, 3)),
            *(starts, len(masses_kg), sum(best_kg - m <= SAME_MASS_KG for m in masses_kg)),
        )
    print_mean("the ratios to one local solve", local_ratios)
    print_mean("the ratios to the whole search", whole_ratios)


def _random_starts(
    transfer: pddp.Transfer, settings: Settings, starts: int
) -> tuple[float, list[float]]:
    """The total time, and the final mass of each start that converged."""
    shooter = Shooter(transfer, settings)
    streams = [np.random.default_rng(seed) for seed in range(starts)]
    total_s, masses_kg = timed(lambda: [shooter.solve(rng) for rng in streams])
    return total_s, [mass_kg for mass_kg in masses_kg if math.isfinite(mass_kg)]
