"""Trade time of flight against propellant."""

from pathlib import Path

import numpy as np

import pddp_toolkit as pddp

transfer = pddp.load(Path(__file__).with_name("halo.toml"))
study = pddp.sweep(transfer, {"duration_days": np.linspace(12, 16, 5)})
for days, status, kg in zip(*study.values, study.status, study.propellant_kg, strict=True):
    print(f"{days:4.1f} days: {status}, {kg:.2f} kg")
print("The table and the picture are in", study.save("time_trade"))
