"""The time to a long transfer's best answer, with our local solver and with a direct method's.

Our search runs until it is within 2 % of the best known propellant. Each peer then repeats its
local solves from the same guesses: each descent to minimum energy, and each hand-over to the real
engine. Last it takes the winning route to a mesh whose gaps are below our own bound of 1e-9. Both
sides are charged the same time for making the guesses.

This favours the peer. It may drop a start after as many iterations as we did, it ignores the
bodies' surfaces, and it stays on our path through the search even where its own solve has failed.
"""

import argparse
import math
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

import pddp_toolkit as pddp
from benchmarks.arguments import count
from benchmarks.blind.transfers import EARTH_MOON
from benchmarks.long_transfers import CASES, long_transfer
from benchmarks.peers.direct_route import DirectRoute, Tolerances, along_energy, along_guess
from benchmarks.peers.direct_shooting import DirectShooting
from benchmarks.peers.recorded_search import Descent, Record, record_search
from benchmarks.table import Table, figure, print_mean
from benchmarks.timing import timed
from pddp_toolkit._solver.results.iterate import Iterate

_MASS_RATIO = EARTH_MOON["mu"]
# Of seven that were tried, these are the ones on which a peer can finish the winning route.
_CASES = ("l1lyap_to_l2halo_81d", "l2halo_to_dro70_82d", "dro70_to_l1lyap_96d")
# For an interval of a descent, and of the first mesh for the answer.
_RADIANS, _FINER_RADIANS, _MOST_ITERATIONS = 0.8, 0.25, 60
_ROUGH, _FINE = Tolerances(1e-2, 1e-3), Tolerances(1e-4, 1e-10)
_SMOOTHINGS = (0.1, 0.01, 0.003)
_LARGEST_GAP, _MOST_MESHES = 1e-9, 4


def _peers() -> dict[str, Any]:
    peers: dict[str, Any] = {
        name: DirectShooting(name, _MASS_RATIO) for name in ("fatrop", "ipopt")
    }
    if find_spec("asset_asrl"):
        from benchmarks.peers.asset_collocation import AssetCollocation

        peers["asset"] = AssetCollocation(_MASS_RATIO)
    return peers


def _replayed(
    solve: Callable[[Any], tuple[float, bool]], jobs: Sequence[Any], most_s: float
) -> tuple[float, list[tuple[Any, bool]]]:
    """The time for all the jobs, from as many in random order as fit; and how those ended."""
    total_s, outcomes = 0.0, []
    for index in np.random.default_rng(0).permutation(len(jobs)):
        time_s, is_solved = solve(jobs[index])
        total_s += time_s
        outcomes.append((jobs[index], is_solved))
        if total_s > most_s:
            break
    return total_s * len(jobs) / len(outcomes), outcomes


def _verified(peer: Any, route: DirectRoute | None) -> tuple[float, DirectRoute | None]:
    """Intervals are split until SciPy's flights across them leave no gap. That is not timed."""
    total_s = 0.0
    for smoothing in (*_SMOOTHINGS, *_SMOOTHINGS[-1:] * _MOST_MESHES):
        solve = peer.prepared(route, smoothing, _FINE, 5 * _MOST_ITERATIONS)
        time_s, route = timed(solve)
        total_s += time_s
        if route is None:
            break
        if smoothing != _SMOOTHINGS[-1]:
            continue
        gaps = np.abs(route.flown(_MASS_RATIO, 1.0) - route.states[1:]).max(axis=1)
        if gaps.max() < _LARGEST_GAP:
            return total_s, route
        # The error of an interval goes as the fifth power of its length.
        while (is_split := gaps > _LARGEST_GAP / 4).any():
            route = route.halved(_MASS_RATIO, is_split)
            gaps = (gaps / np.where(is_split, 32, 1)).repeat(1 + is_split)
    return total_s, None


def _race(peer: Any, transfer: pddp.Transfer, record: Record, most_s: float) -> list[float]:
    """Its time in all, its final mass, and the share of our minima that its descents also reach."""

    def descend(descent: Descent) -> tuple[float, bool]:
        route = along_guess(descent.problem, descent.guess, _RADIANS)
        limit = max(descent.iterations, 1) if math.isnan(descent.delta_v) else _MOST_ITERATIONS
        time_s, found = timed(peer.prepared(route, None, _ROUGH, limit))
        return time_s, found is not None and found.delta_v < 1.1 * descent.delta_v

    def to_fuel(energy: Iterate) -> tuple[float, bool]:
        route = along_energy(energy, _RADIANS)
        time_s, found = timed(peer.prepared(route, _SMOOTHINGS[0], _ROUGH, _MOST_ITERATIONS))
        return time_s, found is not None

    descents_s, outcomes = _replayed(descend, record.descents, most_s)
    fuel_s, _ = _replayed(to_fuel, record.energies, most_s / 2)
    final_s, route = _verified(peer, along_energy(record.best, _FINER_RADIANS))
    share = math.exp(-route.delta_v / record.best.problem.exhaust_speed) if route else math.nan
    agreement = np.mean([same for descent, same in outcomes if not math.isnan(descent.delta_v)])
    time_s = record.shared_s + descents_s + fuel_s + final_s
    return [time_s, share * transfer.spacecraft.mass_kg, float(agreement)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers.race", description=__doc__)
    add = parser.add_argument
    add("--cases", nargs="+", choices=CASES, default=_CASES)
    add("--seed", type=int, default=0)
    add("--seconds", type=count, default=15, help="after these, descents are extrapolated")
    options = parser.parse_args()
    table = Table(
        *("Case", "Solver", "Descents", "Ours, s", "Shared, s", "Peer, s", "Ratio"),
        *("Ours, kg", "Peer, kg", "Same minima, %"),
    )
    peers, ratios = _peers(), []
    for case in options.cases:
        transfer, least_kg = long_transfer(case), CASES[case]["must_reach_kg"]
        record, times_s = record_search(transfer, options.seed, least_kg), []
        for name, peer in peers.items() if record.best else ():
            time_s, mass_kg, agreement = _race(peer, transfer, record, options.seconds)
            times_s += [time_s] * (mass_kg >= least_kg)
            table.row(
                *(case, name, len(record.descents)),
                *(figure(value, 1) for value in (record.time_s, record.shared_s, time_s)),
                *(figure(time_s / record.time_s, 1), figure(record.mass_kg, 3), figure(mass_kg, 3)),
                round(100 * agreement),
            )
        ratios.append(min(times_s, default=math.nan) / record.time_s)
    print_mean("the ratios to the fastest peer that arrives", ratios)


if __name__ == "__main__":
    main()
