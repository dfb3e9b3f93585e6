"""The first instant at which a recorded flight touches a surface."""

import numpy as np
from scipy.optimize import brentq

from pddp_toolkit._flight.propagation.flight import Flight

# A step that comes near a surface is searched at this many points, which finds a graze of metres.
_PROBES = 33


def first_impact(flight: Flight) -> tuple[float, str] | None:
    """Return the fraction of the first impact and the body's name, or None if there is none."""
    limits = flight.problem.model.limits
    columns = [1 + j for j, limit in enumerate(limits) if limit.is_surface]
    if not columns:
        return None

    def depths(fractions: np.typing.ArrayLike) -> np.ndarray:
        return flight.at(np.atleast_1d(fractions)).event_values[:, columns, 0]

    values, rates = np.moveaxis(flight.steps.event_values[:, columns], -1, 0)
    reach = np.abs(np.diff(flight.fractions))[:, None] * (np.abs(rates[1:]) + np.abs(rates[:-1]))
    for k in np.flatnonzero((np.maximum(values[1:], values[:-1]) + reach > 0).any(axis=1)):
        probes = np.linspace(flight.fractions[k], flight.fractions[k + 1], _PROBES)
        if len(below := np.argwhere(depths(probes) > 0)):
            probe, surface = below[0]
            span = probes[max(probe - 1, 0)], probes[probe]
            at = brentq(lambda f: depths(f).max(), *span, xtol=1e-15) if probe else probes[0]
            return float(at), str(limits[columns[surface] - 1].body)
    return None
