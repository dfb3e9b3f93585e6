"""IPOPT on the same problem, through its gradient. Usage: pygmo_cross_check.py [ITERATIONS]"""

import sys
from pathlib import Path

import pygmo as pg

import pddp_toolkit as pddp

iterations = int(sys.argv[1]) if sys.argv[1:] else 100
transfer = pddp.load(Path(__file__).with_name("dro_1rev.toml"))
# Further stages add directions that hardly change the flight, in which IPOPT loses its way.
problem = pddp.make_problem(transfer.replace(stages=1))
udp = problem.extract(pddp.TransferProblem)

# A solution with a smooth throttle leaves IPOPT work to do.
population = pg.population(problem)
population.push_back(udp.decision_vector(pddp.solve(transfer.replace(final_smoothing=0.01))))
print(f"Start: {-population.champion_f[0]:.4f} kg")

ipopt = pg.ipopt()
ipopt.set_integer_option("max_iter", iterations)
ipopt.set_numeric_options({"tol": 1e-3, "constr_viol_tol": 1e-8})
population = pg.algorithm(ipopt).evolve(population)
print(f"IPOPT: {-population.champion_f[0]:.4f} kg")
print(f"PDDP:  {pddp.solve(transfer).final_mass_kg:.4f} kg")
print(udp.solution(population.champion_x))
