"""Draw every plot for the halo transfer, with and without its keep-out sphere."""

from pathlib import Path

from matplotlib.figure import Figure

import pddp_toolkit as pddp
from pddp_toolkit import plots

transfer = pddp.load(Path(__file__).with_name("halo_30k.toml"))
solution = pddp.solve(transfer)
unconstrained = pddp.solve(transfer.replace(constraints=[], name="unconstrained"))

figure = Figure(figsize=(18, 13), layout="constrained")
plots.trajectory(solution, figure.add_subplot(3, 3, 1))
plots.trajectory_3d(solution, figure.add_subplot(3, 3, 2, projection="3d"))
plots.overlay([solution, unconstrained], figure.add_subplot(3, 3, 3), plane="xz")
histories = (
    plots.throttle,
    plots.switching_function,
    plots.thrust_angles,
    plots.costates,
    plots.margins,
    plots.convergence,
)
for place, plot in enumerate(histories, start=4):
    plot(solution, figure.add_subplot(3, 3, place))
figure.savefig("plot_gallery.png")
print("The picture is plot_gallery.png")
