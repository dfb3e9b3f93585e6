"""PDDP from a random individual on each island. Usage: pygmo_archipelago.py [ISLANDS]"""

import sys
from pathlib import Path

import pygmo as pg

import pddp_toolkit as pddp

# pygmo's worker processes import this file, and without the guard would start workers too.
if __name__ == "__main__":
    islands = int(sys.argv[1]) if sys.argv[1:] else 8
    problem = pddp.make_problem(pddp.load(Path(__file__).with_name("halo.toml")))

    algorithm = pddp.PDDP(time_limit_s=60)
    archipelago = pg.archipelago(islands, algo=algorithm, prob=problem, pop_size=1, seed=1)
    archipelago.evolve()
    # Unlike wait(), this raises what the workers raised.
    archipelago.wait_check()

    fitness = archipelago.get_champions_f()
    print("Final masses, kg:", *(f"{-f[0]:.3f}" for f in fitness))
    best = pg.sort_population_con(fitness, problem.get_nec(), problem.c_tol)[0]
    print(problem.extract(pddp.TransferProblem).solution(archipelago.get_champions_x()[best]))
