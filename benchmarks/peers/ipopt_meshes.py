"""The smallest mesh, and the fastest settings, with which IPOPT comes within 0.01 kg of our mass.

For each candidate the ladder is climbed, about 19% a rung, to the first mesh that does; the fastest
of those wins. This favours IPOPT: it is not charged for the meshes and settings that fail, and a
coarse mesh counts even if it lands near the right mass by luck.

Tried on some of the cases, and no better: degrees 2 and 5; one control for each interval; a mesh
even in time; |d| ≤ 1 for |d| = 1; a smoothed square root for the cone; the probing barrier oracle;
a corridor round the path. Evaluating the functions is a tenth of IPOPT's time, so they are not
compiled to C.
"""

import math
from typing import NamedTuple

import pddp_toolkit as pddp
from benchmarks.peers.ipopt_collocation import Collocation, Settings
from benchmarks.peers.ours import SAME_MASS_KG
from benchmarks.timing import timed
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess


class Choice(NamedTuple):
    intervals: int
    settings: Settings


_LADDER = (6, 7, 8, 10, 12, 14, 17, 20, 24, 28, 34, 40, 48, 57, 68, 80, 96)
_FROM_ENERGY = Settings("unit", "adaptive", 10, energy_first=True)
_CONE = Settings("cone", "monotone", 10)
_CANDIDATES = (_FROM_ENERGY, Settings("unit", "adaptive", 100), _CONE)
#: What `search` found.
STORED = {
    "dro_1rev": Choice(8, _FROM_ENERGY),
    "dro_2rev": Choice(12, _FROM_ENERGY),
    "dro_5rev": Choice(28, _FROM_ENERGY),
    "halo": Choice(34, _CONE),
    "halo_30k": Choice(20, _FROM_ENERGY),
}


def search(transfer: pddp.Transfer, path: InitialGuess, our_mass_kg: float) -> Choice | None:
    best, best_s = None, math.inf
    for settings in _CANDIDATES:
        for intervals in _LADDER:
            time_s, mass_kg = timed(Collocation(transfer, path, intervals, settings).solve)
            if abs(mass_kg - our_mass_kg) <= SAME_MASS_KG:
                if time_s < best_s:
                    best, best_s = Choice(intervals, settings), time_s
                break
            # Iteration counts are erratic, but a finer mesh will hardly make up this much.
            if time_s > 3 * best_s:
                break
    return best
