"""Modified equinoctial elements (p, f, g, h, k, L), in units where GM = 1.

See Walker, Ireland and Owens, "A set of modified equinoctial orbit elements", Celestial Mechanics,
1985.
"""

from typing import Any

import numpy as np
from sympy import Rational, cos, sin, sqrt


def drift(x: Any) -> list[Any]:
    p, f, g, _, _, longitude = x
    w = 1 + f * cos(longitude) + g * sin(longitude)
    return [0, 0, 0, 0, 0, w**2 * p ** Rational(-3, 2)]


def gauss_matrix(x: Any) -> list[list[Any]]:
    """Rates of the elements per unit of radial, transverse and normal acceleration."""
    p, f, g, h, k, longitude = x
    c, s = cos(longitude), sin(longitude)
    w = 1 + f * c + g * s
    tilt = h * s - k * c
    root, node_gain = sqrt(p), (1 + h**2 + k**2) / 2
    return [
        [0, 2 * p * root / w, 0],
        [root * s, root * ((w + 1) * c + f) / w, -root * g * tilt / w],
        [-root * c, root * ((w + 1) * s + g) / w, root * f * tilt / w],
        [0, 0, root * node_gain * c / w],
        [0, 0, root * node_gain * s / w],
        [0, 0, root * tilt / w],
    ]


def plane_axes(h: Any, k: Any) -> tuple[list[Any], list[Any]]:
    """Unit vectors in the orbit's plane, at longitudes 0 and 90°."""
    size = 1 + h**2 + k**2
    first = [1 + h**2 - k**2, 2 * h * k, -2 * k]
    second = [2 * h * k, 1 - h**2 + k**2, 2 * h]
    return [part / size for part in first], [part / size for part in second]


def orbit_axes(x: Any) -> list[list[Any]]:
    """The radial, transverse and normal unit vectors."""
    *_, h, k, longitude = x
    c, s = cos(longitude), sin(longitude)
    plane = list(zip(*plane_axes(h, k), strict=True))
    normal = [part / (1 + h**2 + k**2) for part in (2 * k, -2 * h, 1 - h**2 - k**2)]
    return [[c * a + s * b for a, b in plane], [c * b - s * a for a, b in plane], normal]


def to_cartesian(x: Any) -> list[Any]:
    p, f, g, h, k, longitude = x
    c, s = cos(longitude), sin(longitude)
    radius = p / (1 + f * c + g * s)
    axes = list(zip(*plane_axes(h, k), strict=True))
    position = [radius * (c * first + s * second) for first, second in axes]
    velocity = [((f + c) * second - (g + s) * first) / sqrt(p) for first, second in axes]
    return position + velocity


def from_cartesian(states: np.ndarray) -> np.ndarray:
    (x, y, z), (vx, vy, vz) = position, velocity = states.T[:3], states.T[3:]
    momentum = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    parameter = momentum[0] ** 2 + momentum[1] ** 2 + momentum[2] ** 2
    size, radius = np.sqrt(parameter), np.sqrt(x * x + y * y + z * z)
    h, k = -momentum[1] / (size + momentum[2]), momentum[0] / (size + momentum[2])
    axes = np.array(plane_axes(h, k))
    (along, across), (v_along, v_across) = (axes * position).sum(1), (axes * velocity).sum(1)
    # The eccentricity vector is v × h − r / |r|.
    f, g = size * v_across - along / radius, -size * v_along - across / radius
    return np.array([parameter, f, g, h, k, np.arctan2(across, along)]).T
