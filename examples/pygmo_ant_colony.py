"""A constrained global algorithm, and then PDDP. Usage: pygmo_ant_colony.py [GENERATIONS]"""

import sys
from pathlib import Path

import pygmo as pg

import pddp_toolkit as pddp

generations = int(sys.argv[1]) if sys.argv[1:] else 40
problem = pddp.make_problem(pddp.load(Path(__file__).with_name("halo.toml")))

population = pg.population(problem, 20, seed=1)
# pg.ihs(gen=20 * generations, seed=1) takes constraints too.
population = pg.algorithm(pg.gaco(gen=generations, ker=10, seed=1)).evolve(population)
population = pg.algorithm(pddp.PDDP(seed=1)).evolve(population)
print(problem.extract(pddp.TransferProblem).solution(population.champion_x))
