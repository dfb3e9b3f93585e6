"""Missions with many flybys.

python -m benchmarks.flybys ways       solve, and pygmo's searches in the same time
python -m benchmarks.flybys ranking    the fitness of `MissionProblem` against the true Δv
python -m benchmarks.flybys sequences  `search_flybys` against solving every sequence
python -m benchmarks.flybys islands    the wall time of two islands against one, on two free cores
"""

import argparse
import itertools
import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pygmo as pg
from scipy.stats import spearmanr

import pddp_toolkit as pddp
from benchmarks.arguments import count
from benchmarks.blind.missions import among_planets
from benchmarks.cases import scenario
from benchmarks.table import Table
from benchmarks.timing import timed

#: The mass that each case must reach, and the best that is known.
MASSES_KG = {"mercury_3_flybys": (1189.3, 1218.54), "mercury_9_flybys": (3748.7, 3954.0)}
#: A run reaches the best known mass if it is within this fraction of the propellant.
SAME = 0.005
#: A recipe searches for at most this fraction of its time, and needs the rest for the exact solves.
#: The hybrid needs more, since `PDDP` solves its best mission again.
SEARCHING, HYBRID_SEARCHING = 0.85, 0.45
INDIVIDUALS = 40
_BODIES = ("earth", "venus", "mercury")


def _solve(transfer: pddp.Transfer, seed: int) -> pddp.Solution:
    return pddp.solve(transfer, seed=seed, workers=1)


def _rounds(until_s: float) -> Iterator[int]:
    """Count rounds from 0, for as long as one more would end by this processor time."""
    for number in itertools.count():
        began_s = time.process_time()
        yield number
        if 2 * time.process_time() - began_s > until_s:
            return


def _hybrid(transfer: pddp.Transfer, seed: int, until_s: float) -> pddp.Solution:
    """As in examples/pygmo_mission_hybrid.py."""
    seeds = pg.population(pddp.MissionProblem(transfer), INDIVIDUALS, seed=seed)
    seeds = pg.algorithm(pg.cmaes(gen=10, force_bounds=True, seed=seed)).evolve(seeds)
    beam = pg.algorithm(pddp.FlybyBeam("quick", seed))
    for _ in _rounds(until_s):
        seeds = beam.evolve(seeds)
    population = pg.algorithm(pddp.PDDP()).evolve(pddp.seed_population(seeds, size=1))
    return population.problem.extract(pddp.TransferProblem).solution(population.champion_x)


def _archipelago(transfer: pddp.Transfer, seed: int, until_s: float) -> pddp.Solution:
    """As in examples/pygmo_mission_archipelago.py, but the islands take turns in this process."""
    missions, beam = pddp.MissionProblem(transfer), pg.algorithm(pddp.FlybyBeam("quick"))
    islands = [pg.population(missions, INDIVIDUALS, seed=2 * seed + i) for i in range(2)]
    for number in _rounds(until_s):
        own, other = number % 2, 1 - number % 2
        # Islands that run side by side have no migrant for their first evolution.
        if number >= len(islands):
            islands[own].set_x(islands[own].worst_idx(), islands[other].champion_x)
        islands[own] = beam.evolve(islands[own])
    return missions.solution([x for each in islands for x in each.get_x()])


def _alone(
    uda: type, transfer: pddp.Transfer, seed: int, until_s: float, **settings: object
) -> pddp.Solution:
    missions = pddp.MissionProblem(transfer)
    generation_s, population = timed(lambda: pg.population(missions, INDIVIDUALS, seed=seed))
    generations = int((until_s - time.process_time()) / generation_s)
    population = pg.algorithm(uda(gen=generations, seed=seed, **settings)).evolve(population)
    return missions.solution([population.champion_x, *population.get_x()])


WAYS = {
    "hybrid": _hybrid,
    "archipelago": _archipelago,
    "sade": partial(_alone, pg.sade),
    "cmaes": partial(_alone, pg.cmaes, force_bounds=True),
    "gaco": partial(_alone, pg.gaco, ker=20),
}


def ways(arguments: argparse.Namespace) -> None:
    """`solve` runs until it ends by itself. Its mean time is then what each other way is given."""
    transfer, (figure_kg, best_kg) = scenario(arguments.case), MASSES_KG[arguments.case]
    nearly_kg = best_kg - SAME * (transfer.spacecraft.mass_kg - best_kg)
    seeds = range(arguments.first, arguments.first + arguments.seeds)
    table = Table(
        "way", "figure", "best known", "least kg", "median kg", "most kg", "mean s", "most s"
    )

    def measured(name: str, run: Callable[[int], pddp.Solution]) -> float:
        seconds, runs = zip(*(timed(partial(run, seed)) for seed in seeds), strict=True)
        masses_kg = np.array([each.final_mass_kg * each.converged for each in runs])
        hits = (f"{(masses_kg >= kg).sum()} of {len(runs)}" for kg in (figure_kg, nearly_kg))
        spread = (f"{kg:.1f}" for kg in np.quantile(masses_kg, [0, 0.5, 1]))
        table.row(name, *hits, *spread, f"{statistics.mean(seconds):.1f}", f"{max(seconds):.1f}")
        return statistics.mean(seconds)

    def in_time(name: str, seed: int) -> pddp.Solution:
        fraction = HYBRID_SEARCHING if name == "hybrid" else SEARCHING
        return WAYS[name](transfer, seed, time.process_time() + fraction * allowed_s)

    allowed_s = arguments.seconds or measured("solve", partial(_solve, transfer))
    for name in arguments.ways:
        measured(name, partial(in_time, name))


def ranking(_: argparse.Namespace) -> None:
    """The vectors are a short beam's distinct routes, from the best to ones that are far worse."""
    table = Table("case", "solved", "Δv, km/s", "Spearman", "median error")
    for transfer in scenario("mercury_3_flybys"), *(among_planets(seed)[0] for seed in (508, 509)):
        missions = pddp.MissionProblem(transfer.replace(effort="quick"))
        population = pg.algorithm(pddp.FlybyBeam("quick")).evolve(
            pg.population(missions, 20, seed=1)
        )
        runs = [
            (f, missions.solution(x))
            for x, (f,) in zip(population.get_x(), population.get_f(), strict=True)
        ]
        fitness, true = np.array([(f, run.delta_v_m_s) for f, run in runs if run.converged]).T
        table.row(
            transfer.name,
            f"{len(true)} of {len(runs)}",
            f"{true.min() / 1e3:.1f} to {true.max() / 1e3:.1f}",
            f"{spearmanr(fitness, true).statistic:.3f}",
            f"{np.median(abs(fitness / true - 1)):.1%}",
        )


def sequences(_: argparse.Namespace) -> None:
    transfer, table = scenario("mercury_3_flybys"), Table("way", "best kg", "seconds")
    seconds, found = timed(lambda: pddp.search_flybys(transfer, _BODIES, 3, workers=1))
    table.row("search_flybys", f"{found.final_mass_kg[0]:.3f}", f"{seconds:.0f}")
    flybys = [{"kind": "flyby", "target": {"kind": "body", "body": body}} for body in _BODIES]
    every = itertools.chain(*(itertools.product(flybys, repeat=length) for length in range(4)))
    seconds, runs = timed(lambda: [_solve(transfer.replace(encounters=each), 0) for each in every])
    best_kg = max(each.final_mass_kg for each in runs if each.converged)
    table.row(f"{len(runs)} solves", f"{best_kg:.3f}", f"{seconds:.0f}")


def islands(arguments: argparse.Namespace) -> None:
    """The same number of evolutions, after one that starts the workers."""
    missions, walls_s = pddp.MissionProblem(scenario(arguments.case)), []
    settings = {"udi": pddp.ProcessIsland(), "algo": pddp.FlybyBeam("quick"), "prob": missions}
    table = Table("islands", "wall s", "this process, s", "speed-up")
    for number in (1, 2):
        archipelago = pg.archipelago(number, t=pg.ring(), pop_size=INDIVIDUALS, seed=1, **settings)
        for evolutions in (1, 16 // number):
            started_s, own_s = time.perf_counter(), time.process_time()
            archipelago.evolve(evolutions)
            archipelago.wait_check()
        walls_s.append(time.perf_counter() - started_s)
        figures = walls_s[-1], time.process_time() - own_s, walls_s[0] / walls_s[-1]
        table.row(str(number), *(f"{each:.2f}" for each in figures))


def main() -> None:
    parts = {part.__name__: part for part in (ways, ranking, sequences, islands)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("--case", choices=MASSES_KG, default="mercury_3_flybys")
    parser.add_argument("--ways", nargs="*", choices=WAYS, default=list(WAYS))
    parser.add_argument("--seconds", type=float, help="for each run, in place of running solve")
    parser.add_argument("--seeds", type=count, default=10)
    parser.add_argument("--first", type=int, default=100, help="the first seed")
    arguments = parser.parse_args()
    # This compiles or loads all the code, so that no run pays for it.
    _hybrid(scenario("earth_mars_jupiter"), 0, 0.0)
    parts[arguments.part](arguments)


if __name__ == "__main__":
    main()
