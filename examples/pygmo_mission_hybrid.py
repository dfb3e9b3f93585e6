"""A mission by a global search in patched conics, and then PDDP.

Usage: pygmo_mission_hybrid.py [GENERATIONS] [SCENARIO.toml]
"""

import sys
from pathlib import Path

import pygmo as pg

import pddp_toolkit as pddp

generations = int(sys.argv[1]) if sys.argv[1:] else 10
scenario = sys.argv[2] if sys.argv[2:] else Path(__file__).with_name("mercury_3_flybys.toml")

seeds = pg.population(pddp.MissionProblem(pddp.load(scenario)), 40, seed=1)
seeds = pg.algorithm(pg.cmaes(gen=generations, force_bounds=True, seed=1)).evolve(seeds)
print(f"{seeds.champion_f[0]:.0f} m/s after CMA-ES")

# Each round regrows and crosses the best missions so far. Add rounds for a harder search.
beam = pg.algorithm(pddp.FlybyBeam("quick", seed=1))
for _ in range(3):
    seeds = beam.evolve(seeds)
    print(f"{seeds.champion_f[0]:.0f} m/s after a beam search")

population = pg.algorithm(pddp.PDDP()).evolve(pddp.seed_population(seeds, size=1))
print(population.problem.extract(pddp.TransferProblem).solution(population.champion_x))
