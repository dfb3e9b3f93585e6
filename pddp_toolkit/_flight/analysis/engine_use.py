"""The engine's available and delivered thrust along a trajectory."""

import numpy as np

from pddp_toolkit._compiler.layout import DURATION, MASS, OUTPUT_FLOW, OUTPUT_THRUST, THRUST
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._flight.propagation.mesh import running_integral

_ABSCISSAE, _WEIGHTS = np.polynomial.legendre.leggauss(5)


def mean_shares(flight: Flight) -> tuple[float, float]:
    """Estimate the mean thrust and mass flow at full throttle, as fractions of the rating."""
    outputs = flight.at(flight.subdivided(3))
    span = outputs.fractions[-1] or 1.0
    thrust, flow = (
        max(running_integral(outputs.values[:, column], outputs.fractions)[-1] / span, 1e-6)
        for column in (OUTPUT_THRUST, OUTPUT_FLOW)
    )
    return thrust, flow


def delivered_delta_v(flight: Flight, first: float = 0.0, last: float = 1.0) -> float:
    """Return ∫ |thrust|/m dt between two fractions, by Gauss quadrature on each step."""
    steps = flight.fractions[(first <= flight.fractions) & (flight.fractions <= last)]
    starts, spans = steps[:-1, None], np.diff(steps)[:, None]
    outputs = flight.at((starts + spans * (1 + _ABSCISSAE) / 2).ravel())
    masses = outputs.points[:, MASS] if flight.problem.model.rating.uses_propellant else 1.0
    integral = (outputs.thrust_shares / masses) @ (spans * _WEIGHTS / 2).ravel()
    return float(flight.params[THRUST] * flight.params[DURATION] * integral)
