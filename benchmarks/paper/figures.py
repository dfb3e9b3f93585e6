"""The paper's figures, drawn from our solutions."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pddp_toolkit as pddp
from pddp_toolkit import plots

_DPI = 110


def draw_transfer(solution: pddp.Solution, path: Path) -> None:
    """The trajectory, in three dimensions if it leaves the plane, beside its control."""
    is_solid = solution.transfer.departure[2] != 0
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    axes = figure.subplot_mosaic(
        [["path", "throttle"], ["path", "angles"]],
        per_subplot_kw={"path": {"projection": "3d"}} if is_solid else None,
    )
    (plots.trajectory_3d if is_solid else plots.trajectory)(solution, axes["path"])
    plots.throttle(solution, axes["throttle"])
    plots.thrust_angles(solution, axes["angles"])
    figure.suptitle(f"{solution.name} by the published method: {solution.final_mass_kg:.2f} kg")
    figure.savefig(path, dpi=_DPI)


def draw_keep_out(solutions: Sequence[pddp.Solution], path: Path) -> None:
    """All the halo transfers, and how far each stays from the Moon."""
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    paths, distances = figure.subplots(1, 2)
    plots.overlay(solutions, paths)
    colours = {line.get_label(): line.get_color() for line in paths.get_lines()}
    for solution in solutions:
        colour = next(colours[label] for label in colours if label.endswith(solution.name))
        samples = solution.sample(np.linspace(0, solution.duration_days, 1000))
        distance = np.linalg.norm(samples.state[:, :3] - samples.bodies["moon"], axis=1)
        distance_km = distance * solution.transfer.dynamics.length_km
        distances.plot(samples.t_days, distance_km, color=colour)
        for sphere in solution.transfer.constraints:
            distances.axhline(vars(sphere)["radius_km"], color=colour, linestyle=":")
    distances.set(xlabel="time, days", ylabel="distance from the Moon's centre, km")
    figure.suptitle("Halo transfers by the published method; limits are dotted")
    figure.savefig(path, dpi=_DPI)


def draw_shadows(solution: pddp.Solution, shadows: Sequence[pddp.EclipseEvent], path: Path) -> None:
    """Two projections of the trajectory, and its throttle, with the passes through shadow."""
    figure = Figure(figsize=(12, 8), layout="constrained")
    axes = figure.subplot_mosaic([["xy", "xz"], ["throttle", "throttle"]], height_ratios=[2, 1])
    for plane in ("xy", "xz"):
        plots.trajectory(solution, axes[plane], plane=plane, shadows=shadows)
    plots.throttle(solution, axes["throttle"], shadows=shadows)
    figure.suptitle(f"{solution.name} by the published method: {solution.final_mass_kg:.2f} kg")
    figure.savefig(path, dpi=_DPI)


def draw_smoothings(sequences: Sequence[Sequence[pddp.Solution]], path: Path) -> None:
    """A row for each transfer, with its trajectory and its throttle at each ρ1."""
    figure = Figure(figsize=(14, 5 * len(sequences)), layout="constrained")
    rows = figure.subplots(len(sequences), 2, squeeze=False, width_ratios=[2, 3])
    for solutions, (paths, throttles) in zip(sequences, rows, strict=True):
        labels = [f"ρ1 = {solution.smoothing:g}" for solution in solutions]
        plots.overlay(solutions, paths, labels=labels)
        colours = {line.get_label(): line.get_color() for line in paths.get_lines()}
        for solution, label in zip(solutions, labels, strict=True):
            samples = solution.sample(np.linspace(0, solution.duration_days, 2000))
            throttles.plot(samples.t_days, samples.throttle, color=colours[label], linewidth=0.8)
        throttles.set(xlabel="time, days", ylabel="throttle", title=solutions[0].name)
    figure.savefig(path, dpi=_DPI)
