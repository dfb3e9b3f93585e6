"""Run the toolkit and its peers on the same cases, and print times, ratios and final masses.

Each peer runs in turn, together with the toolkit, in a fresh process on one thread; pykep carries
its own copy of heyoka, which clashes with the other. Times are processor times. Importing, building
and compiling are left out on both sides. A ratio is the peer's time over ours.
"""

import argparse
import multiprocessing
import os
import platform
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from benchmarks.arguments import count
from benchmarks.peers.launch import compare_with

CASES = {
    "casadi": ("dro_1rev", "dro_2rev", "dro_5rev", "halo", "halo_30k"),
    "openscvx": ("halo_30k", "nrho_eclipse"),
    "pykep": ("earth_mars", "earth_venus_3rev", "earth_dionysus"),
    "heyoka": ("dro_1rev",),
}
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def main() -> int:
    options = _parse_arguments()
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    print(f"{_processor()}, one thread; pddp_toolkit {version('pddp_toolkit')}")
    status = 0
    for peer in options.peer:
        cases = [case for case in CASES[peer] if not options.case or case in options.case]
        if not cases:
            continue
        if find_spec(peer) is None:
            print(f"\n{peer} is skipped; install it with: python -m pip install '.[peers]'")
            continue
        print(f"\n{peer} {version(peer)}", flush=True)
        process = multiprocessing.get_context("spawn").Process(
            target=compare_with, args=(peer, cases, options)
        )
        process.start()
        process.join()
        if process.exitcode:
            print(f"The comparison with {peer} ended with status {process.exitcode}.")
            status = 1
    return status


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    every_case = sorted({case for cases in CASES.values() for case in cases})
    add = parser.add_argument
    add("--peer", nargs="+", choices=CASES, default=list(CASES), help="only these peers")
    add("--case", nargs="+", choices=every_case, help="only these cases")
    add("--repeats", type=count, default=15, help="timed runs behind each median (default 15)")
    add("--starts", type=count, help="pykep's random starts (default 20 to 100, by case)")
    add("--search", action="store_true", help="search again for the collocation meshes")
    options = parser.parse_args()
    if options.case and not any(set(options.case) & set(CASES[peer]) for peer in options.peer):
        parser.error("none of these peers runs any of these cases")
    return options


def _processor() -> str:
    description = Path("/proc/cpuinfo")
    lines = description.read_text().splitlines() if description.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


if __name__ == "__main__":
    sys.exit(main())
