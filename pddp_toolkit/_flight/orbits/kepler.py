"""Keplerian propagation of many states at once, about a unit GM at the origin.

Kepler's equation in the universal anomaly χ is solved by Laguerre's method, which suits every conic
(Conway, Celestial Mechanics 39, 1986). U0 to U3 are the universal functions, σ = r·v, and α = 1/a.
"""

import math

import numpy as np

_ITERATIONS = 7
# The first guess of a hyperbolic anomaly is at most this.
_LARGEST_ANOMALY = 4.0


def kepler_positions(states: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the position of each state after its time."""
    position, velocity = states[..., :3], states[..., 3:]
    radius, sigma = np.sqrt(np.vecdot(position, position)), np.vecdot(position, velocity)
    alpha = 2 / radius - np.vecdot(velocity, velocity)
    is_closed, root = alpha > 0, np.maximum(np.sqrt(np.abs(alpha)), 1e-5)
    alpha = np.where(is_closed, root, -root) * root
    period = math.tau / root**3
    times = times - is_closed * period * np.round(times / period)
    reach = _LARGEST_ANOMALY / root
    chi = np.where(root**2 * radius > 0.3, times * root**2, times / radius).clip(-reach, reach)
    for _ in range(_ITERATIONS + 1):
        angle = root * chi
        u0 = np.where(is_closed, np.cos(angle), np.cosh(angle))
        u1 = np.where(is_closed, np.sin(angle), np.sinh(angle)) / root
        u2, u3 = (1 - u0) / alpha, (chi - u1) / alpha
        residual = radius * u1 + sigma * u2 + u3 - times
        rate = radius * u0 + sigma * u1 + u2
        curvature = sigma * u0 + (1 - alpha * radius) * u1
        discriminant = 16 * rate**2 - 20 * residual * curvature
        chi = chi - 5 * residual / (rate + np.sqrt(np.abs(discriminant)))
    f, g = 1 - u2 / radius, radius * u1 + sigma * u2
    return np.asarray(f[..., None] * position + g[..., None] * velocity)
