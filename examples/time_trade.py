"""Trade time of flight against propellant, each solve starting from its neighbour's result.

A guess keeps the search in its own family, so the sweep runs outward from the best known one.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pddp_toolkit as pddp

transfer = pddp.load(Path(__file__).with_name("halo.toml"))
nominal = pddp.solve(transfer)
propellant_kg = {nominal.duration_days: nominal.propellant_kg}
for sweep_days in (np.arange(12.5, 11.4, -0.5), np.arange(13.0, 16.1, 0.5)):
    guess = nominal
    for days in sweep_days:
        solution = pddp.solve(transfer.replace(duration_days=days), guess=guess)
        print(f"{days:4.1f} days: {solution.status}, {solution.propellant_kg:.2f} kg")
        if solution.converged:
            guess, propellant_kg[days] = solution, solution.propellant_kg

figure = Figure(figsize=(6, 4), layout="constrained")
axes = figure.add_subplot(xlabel="Time of flight, days", ylabel="Propellant, kg", title="halo")
axes.plot(*np.transpose(sorted(propellant_kg.items())), "o-")
figure.savefig("time_trade.png")
print("The picture is time_trade.png")
