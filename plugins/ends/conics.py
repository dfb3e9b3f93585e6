"""The state on a conic section, from its classical elements."""

import math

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


def conic_state(gm: float, periapsis: float, e: float, *angles_deg: float) -> np.ndarray:
    """Return position and velocity, in the units of `gm` and `periapsis`.

    The angles are the inclination, the node, the argument of periapsis and the true anomaly.
    """
    tilt, node, argument, anomaly = np.radians(angles_deg)

    def direction(angle: float) -> np.ndarray:
        planar = np.exp(1j * node) * (math.cos(angle) + 1j * math.sin(angle) * math.cos(tilt))
        return np.array([planar.real, planar.imag, math.sin(angle) * math.sin(tilt)])

    parameter, latitude = periapsis * (1 + e), argument + anomaly
    position = parameter / (1 + e * math.cos(anomaly)) * direction(latitude)
    heading = direction(latitude + math.pi / 2) + e * direction(argument + math.pi / 2)
    return np.append(position, math.sqrt(gm / parameter) * heading)
