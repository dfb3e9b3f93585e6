"""A global search for routes, and then PDDP on each. Usage: pygmo_seeding.py [SEARCHES]"""

import sys
from pathlib import Path

import pygmo as pg

import pddp_toolkit as pddp

searches = int(sys.argv[1]) if sys.argv[1:] else 8
transfer = pddp.load(Path(__file__).with_name("halo.toml"))

seeding = pg.problem(pddp.SeedingProblem(transfer))
seeds = [
    pg.algorithm(pg.sade(gen=60, seed=i)).evolve(pg.population(seeding, 24, seed=i))
    for i in range(searches)
]
population = pddp.seed_population(seeds, size=searches)
for i in range(len(population)):
    population = pg.algorithm(pddp.PDDP(selection=i, replacement=i)).evolve(population)
    print(f"Route {i}: {-population.get_f()[i, 0]:.3f} kg")
print(population.problem.extract(pddp.TransferProblem).solution(population.champion_x))
