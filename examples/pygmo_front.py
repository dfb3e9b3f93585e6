"""The front of propellant against time, by NSGA-II. Usage: pygmo_front.py [GENERATIONS]

pygmo's multi-objective algorithms take no constraints, so each fitness is a whole warm solve.
"""

import sys
from datetime import datetime, timedelta
from pathlib import Path

import pygmo as pg

import pddp_toolkit as pddp

generations = int(sys.argv[1]) if sys.argv[1:] else 8
transfer = pddp.load(Path(__file__).with_name("earth_mars_window.toml"))
cheapest = pddp.solve(transfer)
FAILED = [1e9, 1e9]


def epoch_after(delay_days):
    return datetime.fromisoformat(transfer.epoch) + timedelta(days=delay_days)


class PropellantAndTime:
    def fitness(self, x):
        fixed = transfer.replace(duration_days=x[0], epoch=epoch_after(x[1]))
        # A warm solve takes a tenth of this limit, and one that has no solution far more.
        solution = pddp.solve(fixed, guess=cheapest, workers=1, time_limit_s=0.3)
        return [solution.propellant_kg, x[0]] if solution.converged else FAILED

    def get_bounds(self):
        duration, delay = transfer.variables[:2]
        return [duration.lower, delay.lower], [duration.upper, delay.upper]

    def get_nobj(self):
        return 2


population = pg.population(PropellantAndTime(), 15, seed=0)
population.push_back([cheapest.duration_days, cheapest.design["departure_days"]])
population = pg.algorithm(pg.nsga2(gen=generations, seed=0)).evolve(population)
front = pg.non_dominated_front_2d(population.get_f())
rows = {(*population.get_x()[i], population.get_f()[i, 0]) for i in front}
for days, delay_days, propellant_kg in sorted(rows):
    print(f"{days:7.3f} days from {epoch_after(delay_days):%Y-%m-%d}: {propellant_kg:.4f} kg")
