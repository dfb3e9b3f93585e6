"""Conical shadows: which bodies cast one, and the discs that the spacecraft sees."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from sympy import Matrix, Min, asin, atan2, sqrt

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.settings import OpenChoices
from pddp_toolkit._problem.inputs.spelling import match
from pddp_toolkit._problem.plugin_api.dynamics import Body, Expression, Vector
from pddp_toolkit._problem.plugin_api.sun import Sun
from pddp_toolkit._problem.plugin_api.symbols import TIME, Parameter
from pddp_toolkit.astro.body_codes import body_code, body_name, planet_of
from pddp_toolkit.astro.solar_system import OCCULTING_BODIES, RADIUS_KM

# This bound keeps the derivative of asin finite at and below a body's surface.
_LARGEST_SINE = 1 - 1e-9
# The angle θ between the discs has no gradient on the shadow's axis, so it is smoothed by this ε.
_AXIS_SOFTENING_RAD = 1e-6
SOFTENING_ALLOWANCE_RAD = _AXIS_SOFTENING_RAD**2 / (2 * 0.004)
"""The most by which `discs_seen` overstates the angle between the discs at a shadow's edge.

Smoothing adds at most ε²/2θ, and there θ exceeds the Sun's radius of 0.004 rad.
"""


class _ShadingBodies(OpenChoices):
    def other(self, value: Any) -> str | None:
        if match(str(value), list(RADIUS_KM)) is None:
            with suppress(InputError):
                name = body_name(body_code(value))
                return None if name in RADIUS_KM else name
        return None


SHADING_BODIES: Sequence[str] = _ShadingBodies(OCCULTING_BODIES)
"""The `choices` of a setting that names shadows: the known bodies, or any that SPICE can name."""


def shadow_casters(
    transfer: Any, names: Sequence[str] | None = None, key: str = "bodies"
) -> dict[str, Body]:
    """Choose the bodies whose shadows a plugin takes into account.

    Args:
        transfer: The `Transfer` that is being built.
        names: The bodies that the user named. The default is the model's planets and moons, and
            any of the same system that a force adds. A distant planet hides too little of the Sun.
        key: What messages call the setting that holds `names`.

    Returns:
        The bodies by name.

    Raises:
        InputError: If a named body is not a planet or a moon of this transfer.
    """
    present = transfer.bodies(TIME)
    usable = [name for name in OCCULTING_BODIES if name in present]
    nearby = list(transfer.dynamics.bodies(TIME))
    if transfer.dynamics.ephemerides:
        # A model of the real sky may have small bodies, and planets that are far from its centre.
        with suppress(InputError):
            nearby = transfer.dynamics.frame().nearby_bodies()
            others = (name for name in nearby if name in present and name not in usable)
            usable += [name for name in others if present[name].radius_km]
    if names is None:
        planets = {planet_of(name) for name in usable if name in nearby}
        names = [name for name in usable if planet_of(name) in planets]
    elif names and not usable:
        raise InputError(
            f"{key} needs a model with a planet or a moon, such as the Earth or the Moon; "
            "this one has " + (", ".join(present) or "no bodies")
        )
    elif not set(names) <= set(usable):
        raise InputError(f"{key} is {list(names)}; in this model choose from {usable}")
    return {name: present[name] for name in names}


def shadow_radius_km(name: str, body: Body | None) -> float:
    radius_km = (body and (body.shadow_radius_km or body.radius_km)) or RADIUS_KM.get(name)
    if not radius_km:
        raise InputError(f"the shadow of {name} has no size; give its radius_km in [dynamics]")
    return radius_km


def discs_seen(
    sun: Sun, name: str, body: Body, x: Vector, t: Expression
) -> tuple[Expression, Expression, Expression]:
    """Express the discs of the Sun and of a body, as the spacecraft sees them.

    Args:
        sun: A prepared Sun.
        name: The body's name.
        body: The body, as `shadow_casters` gives it.
        x: The state, with the non-dimensional Cartesian position first.
        t: The non-dimensional time, as a symbol.

    Returns:
        The Sun's angular radius, the body's, and the angle between their centres, in radians. That
        angle is smoothed, and may be too large by up to `SOFTENING_ALLOWANCE_RAD`.
    """
    radius_km = Parameter(f"shadow_radius_{name}", shadow_radius_km(name, body))
    return apparent_discs(
        x, sun.position(t), body.position, radius_km, sun.unit_km(t), _AXIS_SOFTENING_RAD
    )


def apparent_discs(
    position: Vector,
    sun: Vector,
    body: Vector,
    radius_km: Expression,
    unit_km: Expression,
    softening_rad: float = 0.0,
) -> tuple[Expression, Expression, Expression]:
    """The angular radii of the Sun and the body, and the smoothed angle between them."""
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
