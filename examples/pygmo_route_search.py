"""Islands that trade routes. Usage: pygmo_route_search.py [EVOLUTIONS [FILE]]"""

import sys
from pathlib import Path

import pygmo as pg

import pddp_toolkit as pddp

evolutions = int(sys.argv[1]) if sys.argv[1:] else 4
transfer = pddp.load(sys.argv[2] if sys.argv[2:] else Path(__file__).with_name("nrho.toml"))
problem = pddp.make_problem(transfer, layout="multiple_shooting")

archipelago = pg.archipelago(
    2,
    t=pg.ring(),
    udi=pddp.ProcessIsland(),
    algo=pddp.RouteSearch(),
    prob=problem,
    pop_size=6,
    seed=1,
)
archipelago.evolve(evolutions)
archipelago.wait_check()

fitness = archipelago.get_champions_f()
best = pg.sort_population_con(fitness, problem.get_nec(), problem.c_tol)[0]
print(problem.extract(pddp.TransferProblem).solution(archipelago.get_champions_x()[best]))
