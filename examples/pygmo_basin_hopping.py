"""Monotonic basin hopping around PDDP. Usage: pygmo_basin_hopping.py [FAILED_HOPS]"""

import sys
from pathlib import Path

import pygmo as pg

import pddp_toolkit as pddp

failed_hops = int(sys.argv[1]) if sys.argv[1:] else 10
problem = pddp.make_problem(pddp.load(Path(__file__).with_name("halo.toml")))

# mbh perturbs before its first local solve, so the start is solved beforehand.
population = pg.algorithm(pddp.PDDP(seed=1)).evolve(pg.population(problem, 1, seed=1))
# A hop is a share of the bounds' width: this moves each costate by up to 2.
hopping = pg.mbh(pddp.PDDP(seed=1, fallback=False), stop=failed_hops, perturb=1e-4, seed=1)
population = pg.algorithm(hopping).evolve(population)
print(problem.extract(pddp.TransferProblem).solution(population.champion_x))
