"""The time to a long transfer's answer, with our local solver and with a direct method's.

Both drive the same search, from the same seeds, until a verified route reaches the mass that
`long_transfers` requires. A side's time is its total over the seeds, divided by its arrivals.
A peer runs twice: with the same guesses as ours, and with only the best few of each move.
"""

import argparse
import multiprocessing
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from benchmarks.arguments import count
from benchmarks.blind.transfers import EARTH_MOON
from benchmarks.long_transfers import CASES, long_transfer
from benchmarks.peers.direct_shooting import DirectShooting
from benchmarks.peers.peer_search import Run, run_until
from benchmarks.table import Table, figure, print_mean
from pddp_toolkit._solver.methods.warm_up import warm_up

_PEERS = ("fatrop", "ipopt", "asset")
_GUESSES = ("all", "fewer")
# Of seven that were tried, these are the ones on which a peer can finish the winning route.
_CASES = ("l1lyap_to_l2halo_81d", "l2halo_to_dro70_82d", "dro70_to_l1lyap_96d")


def _peer(name: str) -> Any:
    if name != "asset":
        return DirectShooting(name, EARTH_MOON["mu"])
    from benchmarks.peers.asset_collocation import AssetCollocation

    return AssetCollocation(EARTH_MOON["mu"])


def _run_apart(*task: Any) -> Run:
    """If the peer hangs, its run counts up to the solve before."""
    context = multiprocessing.get_context("fork")
    results, sender = context.Pipe(duplex=False)
    process = context.Process(target=run_until, args=(sender.send, *task))
    process.start()
    sender.close()
    run = Run(0.0, False, 0)
    with suppress(EOFError):
        while True:
            run = results.recv()
    process.join()
    return run


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers.race", description=__doc__)
    add, installed = parser.add_argument, _PEERS if find_spec("asset_asrl") else _PEERS[:-1]
    add("--cases", nargs="+", choices=CASES, default=_CASES)
    add("--peers", nargs="+", choices=installed, default=installed)
    add("--guesses", nargs="+", choices=_GUESSES, default=_GUESSES, help="for the peers")
    add("--seeds", type=count, default=10)
    add("--seconds", type=count, default=30, help="the limit on each run (default 30)")
    options = parser.parse_args()
    table = Table("Case", "Solver", "Guesses", "Arrive", "Starts", "Seconds", "Ratio")
    peers, ratios = {name: _peer(name) for name in options.peers}, []
    sides = [
        ("ours", None, "all"),
        *((*p, each) for p in peers.items() for each in options.guesses),
    ]
    for case in options.cases:
        transfer, times_s = long_transfer(case).replace(effort="thorough"), []
        warm_up(transfer)
        for name, peer, guesses in sides:
            task = CASES[case]["must_reach_kg"], options.seconds, peer, guesses == "fewer"
            runs = [_run_apart(transfer, seed, *task) for seed in range(options.seeds)]
            arrivals = sum(run.has_arrived for run in runs)
            total_s = sum(run.time_s for run in runs)
            # A side that never arrives is taken to have been just about to, at the limit.
            times_s.append(total_s / arrivals if arrivals else max(total_s, options.seconds))
            starts = round(sum(run.starts for run in runs) / max(arrivals, 1))
            figures = figure(times_s[-1], 2), figure(times_s[-1] / times_s[0], 1)
            table.row(case, name, guesses, arrivals, starts, *figures)
        ratios.append(min(times_s[1:]) / times_s[0])
    print_mean("the ratios to the fastest peer", ratios)


if __name__ == "__main__":
    main()
