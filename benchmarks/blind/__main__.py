"""Solve fresh transfers with the defaults, and check the answers in two ways.

`excess` compares the propellant with the least that a longer search from another seed finds.
`invariants` needs no reference: one more lap on the departure orbit, more thrust or a looser
constraint can never cost fuel. Seeds below 200 are for tuning, and periodic ones below 500.
"""

import argparse
import statistics
from collections.abc import Iterator

import pddp_toolkit as pddp
from benchmarks.arguments import count
from benchmarks.blind.missions import among_planets
from benchmarks.blind.transfers import above_a_floor, between_periodic_orbits, with_free_phases
from benchmarks.table import Table, figure

_KINDS = {
    "periodic": between_periodic_orbits,
    "phases": with_free_phases,
    "floor": above_a_floor,
    "mission": among_planets,
}
_CERTAINTIES = ("settled", "unconfirmed", "improving")
#: An answer counts as the best within this share of its propellant.
_NEAR = 0.02
_MORE_THRUST, _LOWER_FLOOR_KM = 1.5, 30.0


def _propellant_kg(solution: pddp.Solution) -> float:
    return solution.propellant_kg if solution.converged else float("inf")


def excess(cases: dict[int, tuple[pddp.Transfer, float]], reference_s: float) -> None:
    table = Table(
        "Seed", "Days", "Default, kg", "Longer, kg", "Excess, %", "Seconds", "Certainty  "
    )
    rows = []
    for seed, (transfer, _) in cases.items():
        default = pddp.solve(transfer)
        longer = pddp.solve(transfer, seed=1, effort="thorough", time_limit_s=reference_s)
        masses_kg = _propellant_kg(default), _propellant_kg(longer)
        if min(masses_kg) == float("inf"):
            table.row(str(seed), *["-"] * 5, default.status)
            continue
        # A failure counts as twice the propellant.
        share = masses_kg[0] / min(masses_kg) - 1 if default.converged else 1.0
        rows.append((share, default.solve_seconds, default.certainty))
        table.row(
            *(str(seed), round(transfer.duration_days), *(figure(kg, 3) for kg in masses_kg)),
            *(f"{100 * share:.1f}", f"{default.solve_seconds:.1f}", default.certainty),
        )
    seconds = [row[1] for row in rows]
    print(f"\nMedian {statistics.median(seconds):.1f} s, and at most {max(seconds):.1f} s.")
    table = Table("Certainty", "Runs", "Within 2 %", "Mean excess, %", "Worst, %")
    for label in ("all", *_CERTAINTIES):
        if shares := [share for share, _, certainty in rows if label in ("all", certainty)]:
            percents = (f"{100 * value:.1f}" for value in (statistics.mean(shares), max(shares)))
            table.row(label, len(shares), sum(share <= _NEAR for share in shares), *percents)


def _easier(transfer: pddp.Transfer, period_days: float) -> Iterator[tuple[str, pddp.Transfer]]:
    if period_days:
        yield "one more lap", transfer.replace(duration_days=transfer.duration_days + period_days)
    yield "more thrust", transfer.replace(thrust_n=_MORE_THRUST * transfer.spacecraft.thrust_n)
    for floor in transfer.to_dict().get("constraints", []):
        lower = floor | {"radius_km": floor["radius_km"] - _LOWER_FLOOR_KM}
        yield "a lower floor", transfer.replace(constraints=[lower])


def invariants(cases: dict[int, tuple[pddp.Transfer, float]]) -> None:
    changes: dict[str, list[float]] = {}
    for transfer, period_days in cases.values():
        if (plain := pddp.solve(transfer)).converged:
            for label, easier in _easier(transfer, period_days):
                change = _propellant_kg(pddp.solve(easier)) / plain.propellant_kg - 1
                changes.setdefault(label, []).append(change)
    table = Table("With", "Runs", "Over 0.1 % dearer", "Worst change, %")
    for label, shares in changes.items():
        table.row(label, len(shares), sum(s > 1e-3 for s in shares), figure(100 * max(shares), 2))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.blind", description=__doc__)
    add = parser.add_argument
    add("check", choices=("excess", "invariants"))
    add("--kind", choices=_KINDS, default="periodic")
    add("--first", type=int, default=200, help="the first seed (default 200)")
    add("--count", type=count, default=24, help="transfers (default 24)")
    add("--reference-seconds", type=count, default=60, help="for the longer search (default 60)")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.count)
    cases = {seed: _KINDS[options.kind](seed) for seed in seeds}
    if options.check == "excess":
        excess(cases, options.reference_seconds)
    else:
        invariants(cases)


if __name__ == "__main__":
    main()
