"""The time to the best route of fresh transfers, with our local solver and with a direct method's.

Both drive the same search from the same seeds, until a route comes within 2 % of the least known
propellant. A side's time is its total over the seeds, divided by the runs that find such a route.
A time is marked ≥ if no run found it, or if the solver could not verify what it found.
"""

import argparse
import math
import tomllib
from importlib.util import find_spec
from pathlib import Path

from benchmarks.arguments import count
from benchmarks.blind.transfers import EARTH_MOON, between_periodic_orbits
from benchmarks.peers.race.clock import Run
from benchmarks.peers.race.direct_route import DirectSolver
from benchmarks.peers.race.runs import Side, run_once
from benchmarks.table import Table, figure, print_mean
from pddp_toolkit._solver.methods.warm_up import warm_up

_CASES = tomllib.loads(Path(__file__).with_name("cases.toml").read_text(encoding="utf-8"))
_LEAST_PROPELLANT_KG = _CASES["least_propellant_kg"]
_EXCESS = 0.02


def main() -> None:
    options = _parse_arguments()
    ours = Side("ours")
    peers = [
        Side(f"{name}, {guesses}", _solver(name), guesses == "fewer")
        for name in options.peers
        for guesses in options.guesses
    ]
    table = Table(
        *("Side", "Case", "Runs", "Found", "Verified", "Starts"),
        *("To find, s", "In all, s", "Ratio"),
    )
    our_times_s, peer_times_s = [], []
    for case in options.cases:
        transfer = between_periodic_orbits(int(case))[0].replace(effort="thorough")
        least_kg = transfer.spacecraft.mass_kg - (1 + _EXCESS) * _LEAST_PROPELLANT_KG[case]
        warm_up(transfer)
        times_s = []
        for side in ours, *peers:
            seeds = range(options.seeds if side is ours else options.peer_seeds)
            runs = [run_once(side, transfer, seed, least_kg, options.seconds) for seed in seeds]
            time_s = _per_success(runs, [run.time_s for run in runs])
            # A lower bound on our time would give no bound on the ratio.
            times_s.append(time_s if side.solver or _successes(runs) else math.nan)
            table.row(side.name, case, *_cells(runs, time_s, time_s / times_s[0]))
        our_times_s.append(times_s[0])
        peer_times_s.append(min(times_s[1:], default=math.nan))
    print_mean("our times, in ms", [1e3 * time_s for time_s in our_times_s])
    if peers:
        print_mean("the fastest peer's times, in ms", [1e3 * time_s for time_s in peer_times_s])
        print_mean("the ratios", [a / b for a, b in zip(peer_times_s, our_times_s, strict=True)])


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers.race", description=__doc__)
    add, peers = (
        parser.add_argument,
        ["fatrop", "ipopt", *["asset"] * bool(find_spec("asset_asrl"))],
    )
    add("--cases", nargs="+", choices=_LEAST_PROPELLANT_KG, default=_LEAST_PROPELLANT_KG)
    add("--peers", nargs="*", choices=peers, default=["fatrop"], help="name none to run only ours")
    add("--guesses", nargs="+", choices=("all", "fewer"), default=["fewer"], help="for the peers")
    add("--seeds", type=count, default=4, help="our runs of each case (default 4)")
    add("--peer-seeds", type=count, default=3, help="a peer's runs of each case (default 3)")
    add("--seconds", type=count, default=20, help="the limit on each run (default 20)")
    return parser.parse_args()


def _solver(name: str) -> DirectSolver:
    """A peer is imported only if it runs, so that our side needs none installed."""
    if name == "asset":
        from benchmarks.peers.race.asset_collocation import AssetCollocation

        return AssetCollocation(EARTH_MOON["mu"])
    from benchmarks.peers.race.direct_shooting import DirectShooting

    return DirectShooting(name, EARTH_MOON["mu"])


def _successes(runs: list[Run]) -> int:
    return sum(math.isfinite(run.found_s) for run in runs)


def _per_success(runs: list[Run], amounts: list[float]) -> float:
    """If no run succeeds, the last is taken to have been about to, which gives a lower bound."""
    return sum(amounts) / max(_successes(runs), 1)


def _cells(runs: list[Run], time_s: float, ratio: float) -> list[object]:
    found, verified = _successes(runs), sum(run.is_verified for run in runs)
    bound = "" if 0 < found == verified else "≥ "
    to_find_s = [run.found_s if math.isfinite(run.found_s) else run.time_s for run in runs]
    return [
        *(len(runs), found, verified, round(_per_success(runs, [run.starts for run in runs]))),
        figure(_per_success(runs, to_find_s), 3),
        bound + figure(time_s, 3),
        bound + figure(ratio, 1) if math.isfinite(ratio) else "unknown",
    ]


if __name__ == "__main__":
    main()
