"""The picture of a dispersion study."""

from typing import Any

import numpy as np

from pddp_toolkit._drawing import style


def draw_dispersions(figure: Any, study: Any, t_days: np.ndarray, distances_km: np.ndarray) -> None:
    """Draw some samples' distances from the nominal, and the tails of their figures."""
    axes = figure.subplot_mosaic([["along"] * 3, ["propellant_kg", "miss_km", "miss_m_s"]])
    nominal, linear, along = study.nominal, study.linear, axes.pop("along")
    style.shade_burns(along, nominal.thrust_arcs_days, "nominal burns")
    for row in distances_km:
        label = f"the first {len(distances_km)} samples"
        along.plot(t_days, row, color=style.COAST, linewidth=0.6, alpha=0.6, label=label)
    if linear.is_valid:
        spread_km = np.sqrt(np.trace(linear.covariances[:, :3, :3], axis1=1, axis2=2).clip(0))
        along.plot(linear.t_days, 3 * spread_km, color="black", label="linear covariance, 3σ")
    if linear.covariances[:, :3, :3].any() or (distances_km > 0).any():
        along.set_yscale("log")
    along.set(xlabel="days from departure", ylabel="distance from the nominal, km")
    along.set_xlim(0, nominal.duration_days)
    style.legend(along)
    count = len(study.status)
    title = f"{study.arrived.sum()} of {count} samples arrive" if count else "no samples"
    title += "" if linear.is_valid else "; the linear covariance is not valid"
    along.set_title(style.literal(f"{nominal.transfer.name[:40]}: {title}"), pad=22)

    labels = "propellant beyond the nominal's, kg", "miss at arrival, km", "miss at arrival, m/s"
    for (name, ax), label in zip(axes.items(), labels, strict=True):
        for flights, colour, source in (study, style.COAST, "samples"), (linear, "black", "linear"):
            values = getattr(flights, name)
            if name == "propellant_kg":
                values = np.where(flights.arrived, values - nominal.propellant_kg, np.nan)
            if len(values) and (flights is study or linear.is_valid):
                # A failure is NaN and is sorted last, so the curve never falls below their
                # fraction.
                beyond = 100 * (1 - np.arange(len(values)) / len(values))
                ax.step(np.sort(values), beyond, color=colour, linewidth=1.2, label=source)
        ax.axhline(1, color=style.GUIDE, linestyle="--", linewidth=1, label="1 %")
        ax.set(xlabel=label, yscale="log", ylim=(min(0.1, 50 / max(count, 1)), 110))
        ax.locator_params(axis="x", nbins=5)
    # The minor ticks of logarithmic axes would take most of the time of drawing.
    for ax in along, *axes.values():
        ax.minorticks_off()
    axes["propellant_kg"].set_ylabel("flights beyond it, with failures, %")
    style.legend(axes["propellant_kg"])
