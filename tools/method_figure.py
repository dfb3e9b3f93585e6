"""Draw docs/method.png: the steps of one local solve of `examples/halo.toml`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pddp_toolkit as pddp
from pddp_toolkit._compiler.layout import OUTPUT_THROTTLE
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._solver.guesses.blends import periodic_blends
from pddp_toolkit._solver.guesses.initial_guess import end_coasts
from pddp_toolkit._solver.homotopy.local_solve import (
    energy_to_fuel,
    minimise_energy,
    reduce_smoothing,
)
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.iterate import Iterate

ROOT = Path(__file__).parents[1]


def main() -> None:
    transfer, monitor = pddp.load(ROOT / "examples" / "halo.toml"), Monitor()
    problem = scaled_problem(transfer)
    guess = next(periodic_blends(problem, *end_coasts(problem)))
    energy = minimise_energy(problem, guess, monitor)
    assert energy
    smooth, _ = energy_to_fuel(energy, monitor)
    sharp = reduce_smoothing(smooth, transfer.solver, monitor, np.random.default_rng(0))
    assert sharp
    first = Iterate(
        problem, energy.params, energy.fractions, guess.points(problem, energy.fractions)
    )

    figure = Figure(figsize=(11, 3.4), layout="constrained")
    before, after, thrust = figure.subplots(1, 3, width_ratios=[1, 1, 1.7])
    titles = "The start: coasts with defects", "Minimum energy: no defects"
    for axes, iterate, title in zip((before, after), (first, energy), titles, strict=True):
        for start, end in zip(iterate.fractions, iterate.fractions[1:] - 1e-9, strict=False):
            x, y = iterate.flight.at(np.linspace(start, end, 60)).cartesian[:, :2].T
            axes.plot(x, y, "C0-o", markevery=[0], markerfacecolor="white")
        axes.set(title=title, xlabel="x, Earth–Moon distances", ylabel="y")
    fractions = np.linspace(0, 1, 2000)
    days = fractions * transfer.duration_days
    primer = energy.flight.at(fractions).primer_sizes
    thrust.plot(days, primer, label="minimum energy")
    for iterate, label in ((smooth, "ρ1 = 0.2"), (sharp, "ρ1 = 1e-4")):
        thrust.plot(days, iterate.flight.at(fractions).values[:, OUTPUT_THROTTLE], label=label)
    thrust.set(title="The homotopy to minimum fuel", xlabel="days", ylabel="share of full thrust")
    figure.legend(loc="outside right center")
    figure.savefig(ROOT / "docs" / "method.png", dpi=90)


if __name__ == "__main__":
    main()
