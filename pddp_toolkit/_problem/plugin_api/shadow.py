"""The geometry of a conical shadow, for the eclipse constraint and for eclipse reports."""

from typing import Any

from sympy import Matrix, Min, asin, atan2, sqrt

from pddp_toolkit._problem.plugin_api.dynamics import Expression, Vector
from pddp_toolkit.astro import RADIUS_KM

# Keeps the slope of asin finite at and below a body's surface.
_LARGEST_SINE = 1 - 1e-9


def apparent_discs(
    position: Vector,
    sun: Vector,
    body: Vector,
    radius_km: Expression,
    unit_km: Expression,
    softening_rad: float = 0.0,
) -> tuple[Expression, Expression, Expression]:
    """The angular radii of the Sun and the body, and the angle between them, from a position.

    `softening_rad` rounds the point of that angle, which has no gradient on the shadow's axis.
    """
    to_sun, sun_distance = _sight_line(position, sun)
    to_body, distance = _sight_line(position, body)
    normal, softening = to_sun.cross(to_body), softening_rad * sun_distance * distance
    return (
        asin(RADIUS_KM["sun"] / (unit_km * sun_distance)),
        asin(Min(radius_km / (unit_km * distance), _LARGEST_SINE, evaluate=False)),
        atan2(sqrt(normal.dot(normal) + softening**2), to_sun.dot(to_body), evaluate=False),
    )


def _sight_line(start: Vector, end: Vector) -> tuple[Any, Any]:
    """The vector between two positions, and its length, which is never quite zero."""
    offset = Matrix([end[i] - start[i] for i in range(3)])
    return offset, sqrt(offset.dot(offset) + 1e-24)
