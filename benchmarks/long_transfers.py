"""The default search on twelve long transfers, each with a final mass that it must reach."""

import argparse
import statistics
import tomllib
from pathlib import Path

import pddp_toolkit as pddp
from benchmarks.arguments import count
from benchmarks.blind.transfers import EARTH_MOON
from benchmarks.table import Table

CASES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def long_transfer(name: str) -> pddp.Transfer:
    case = CASES[name]
    return pddp.Transfer(
        name=name,
        dynamics=EARTH_MOON,
        spacecraft={"mass_kg": 1000, "thrust_n": case["thrust_n"], "isp_s": 2500},
        **{key: case[key] for key in ("departure", "arrival", "duration_days")},
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--seeds", type=count, default=3)
    arguments = parser.parse_args()
    table = Table("Case", "Seed", "Final mass, kg", "Must reach", "Seconds", "Certainty  ")
    seconds, reached = [], 0
    for name in arguments.cases:
        least_kg = CASES[name]["must_reach_kg"]
        for seed in range(arguments.seeds):
            solution = pddp.solve(long_transfer(name), seed=seed)
            seconds.append(solution.solve_seconds)
            reached += solution.converged and solution.final_mass_kg >= least_kg
            figures = f"{solution.final_mass_kg:.3f}", least_kg, f"{seconds[-1]:.1f}"
            table.row(name, seed, *figures, solution.certainty)
    print(f"\n{reached} of {len(seconds)} reach their mass.")
    print(f"Median {statistics.median(seconds):.1f} s, and at most {max(seconds):.1f} s.")


if __name__ == "__main__":
    main()
