"""The state on a conic section, from its classical elements."""

import math
from typing import Any

import numpy as np

from pddp_toolkit import InputError


def true_anomaly_deg(mean_anomaly_deg: float, e: float) -> float:
    """Solve Kepler's equation, M = E − e sin E, or M = e sinh H − H on a hyperbola."""
    from scipy.optimize import brentq

    mean, ratio = math.radians(mean_anomaly_deg), math.sqrt((1 + e) / abs(1 - e))
    if e < 1:
        eccentric = brentq(lambda E: E - e * math.sin(E) - mean, mean - 1, mean + 1, xtol=1e-15)
        return math.degrees(2 * math.atan(ratio * math.tan(eccentric / 2))) % 360
    reach = 1 + math.asinh(abs(mean) / (e - 1))
    hyperbolic = brentq(lambda H: e * math.sinh(H) - H - mean, -reach, reach, xtol=1e-15)
    return math.degrees(2 * math.atan(ratio * math.tanh(hyperbolic / 2)))


def check_anomaly(anomaly_deg: float, e: float) -> None:
    if 1 + e * math.cos(math.radians(anomaly_deg)) <= 0:
        raise InputError(
            f"anomaly_deg = {anomaly_deg:g} contradicts e = {e:g}; the asymptotes lie at "
            f"±{math.degrees(math.acos(-1 / e)):.6g}°"
        )


def conic_states(gm: Any, parameter: Any, e: Any, angles: np.ndarray) -> np.ndarray:
    """Return rows of position and velocity, in the units of `gm` and the semi-latus rectum.

    The rows of `angles` are the inclination, the node, the argument of periapsis and the true
    anomaly, in radians.
    """
    # A vector in a plane is a complex number. In the orbit's plane, the real axis is to the node.
    tilt, node, periapsis, anomaly = np.exp(1j * angles)
    radial = periapsis * anomaly
    position = parameter / (1 + e * anomaly.real) * radial
    in_plane = np.array([position, np.sqrt(gm / parameter) * 1j * (radial + e * periapsis)])
    level = node * (in_plane.real + 1j * tilt.real * in_plane.imag)
    return np.array([level.real, level.imag, tilt.imag * in_plane.imag]).T.reshape(-1, 6)
