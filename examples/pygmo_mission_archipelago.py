"""Islands that trade missions, each of which searches for flybys.

Usage: pygmo_mission_archipelago.py [ISLANDS] [SCENARIO.toml]
"""

import sys
from pathlib import Path

import pygmo as pg

import pddp_toolkit as pddp

islands = int(sys.argv[1]) if sys.argv[1:] else 2
scenario = sys.argv[2] if sys.argv[2:] else Path(__file__).with_name("mercury_3_flybys.toml")
missions = pddp.MissionProblem(pddp.load(scenario))

archipelago = pg.archipelago(
    islands,
    t=pg.ring(),
    udi=pddp.ProcessIsland(),
    algo=pddp.FlybyBeam("quick"),
    prob=missions,
    pop_size=40,
    seed=1,
)
archipelago.evolve(2)
archipelago.wait_check()

print("Δv, m/s:", *(f"{f[0]:.0f}" for f in archipelago.get_champions_f()))
print(missions.solution([x for island in archipelago for x in island.get_population().get_x()]))
