"""Independent searches on every core. Usage: parallel_restarts.py [RESTARTS]"""

import sys
from pathlib import Path

import pddp_toolkit as pddp

restarts = int(sys.argv[1]) if sys.argv[1:] else 16
transfer = pddp.load(Path(__file__).with_name("dro_2rev.toml"))

solution = pddp.solve(transfer, restarts=restarts, time_limit_s=120, checkpoint="out/restarts")
for family in solution.families:
    print(f"{family.final_mass_kg:.3f} kg, reached from {family.hits} starts")
print(solution)
