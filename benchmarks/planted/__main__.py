"""Solve transfers that are known to be feasible, and count those that reach their known cost.

Each arena gets the same consecutive seeds. Seeds below 1000 are for tuning. The exit status is 1
unless every case is reached.
"""

import argparse
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from benchmarks.arguments import count
from benchmarks.planted.arenas import ARENAS
from benchmarks.planted.cases import plant
from benchmarks.planted.verdicts import REACHED, Outcome, attempt, tally


def write(jobs: Sequence[tuple[str, int]], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for arena, seed in jobs:
        case = plant(arena, seed)
        path = folder / f"{case.transfer.name}.toml"
        path.write_text(case.to_toml(), encoding="utf-8")
        print(path, flush=True)


def attempts(jobs: Sequence[tuple[str, int]], workers: int, limit_s: float) -> Iterator[Outcome]:
    work, columns = partial(attempt, time_limit_s=limit_s), zip(*jobs, strict=True)
    if workers == 1:
        yield from map(work, *columns)
        return
    pool = ProcessPoolExecutor(workers, mp_context=get_context("spawn"))
    try:
        yield from pool.map(work, *columns)
    finally:
        pool.shutdown(cancel_futures=True)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.planted", description=__doc__)
    add = parser.add_argument
    names = f"any of {', '.join(ARENAS)} (default all)"
    add("--arena", nargs="+", choices=ARENAS, default=list(ARENAS), metavar="NAME", help=names)
    add("--first", type=int, default=1000, help="the first seed (default 1000)")
    add("--count", type=count, default=4, help="seeds for each arena (default 4)")
    add("--workers", type=count, default=1, help="processes (default 1)")
    add("--time-limit", type=count, default=30, help="seconds for each case (default 30)")
    add("--write", type=Path, metavar="DIR", help="write the scenarios there, and solve none")
    options = parser.parse_args(arguments)
    if options.first < 0:
        parser.error("--first must not be negative")
    seeds = range(options.first, options.first + options.count)
    jobs = [(arena, seed) for arena in options.arena for seed in seeds]
    if options.write:
        write(jobs, options.write)
        return 0

    outcomes = []
    for outcome in attempts(jobs, options.workers, options.time_limit):
        print(outcome, flush=True)
        outcomes.append(outcome)
    print("", tally("Arena", outcomes, lambda it: [it.arena]), sep="\n")
    print("", tally("Feature", outcomes, lambda it: it.features), sep="\n")
    print("", tally("In all", outcomes, lambda _: ["all"]), sep="\n")
    return int(any(outcome.verdict != REACHED for outcome in outcomes))


if __name__ == "__main__":
    raise SystemExit(main())
