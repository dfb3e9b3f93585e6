"""Cartesian states as users give them, and the signs that one is in the wrong units."""

import math
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.quantities import is_quantity, strip_unit
from pddp_toolkit._problem.inputs.spelling import quote
from pddp_toolkit._problem.inputs.values import number
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics
from pddp_toolkit._problem.plugin_api.numeric import value_at
from pddp_toolkit._problem.plugin_api.symbols import TIME

LARGEST_COMPONENT = 1e15
# This limit is in model units. Any orbit of interest is within it, and any state in km is far
# beyond.
FARTHEST_NONDIMENSIONAL = 100.0
# This limit is in escape speeds. A circular orbit with only its position in metres comes to 22.
FASTEST = 15.0
# This limit is in escape speeds. A GM in m³/s² brings a circular orbit down to 2e-5.
SLOWEST = 1e-3
# This is a fraction of the Sun's distance. The barycentre and the Sun–Earth L2 point are within
# 0.01.
NEAR_THE_MIRRORED_SUN = 0.1


def read_state(given: Any, dynamics: Dynamics, key: str) -> tuple[float, ...]:
    """Six numbers in the scenario's units, from six values or a position and a velocity."""
    parts = list(given) if np.iterable(given) and not isinstance(given, str | dict) else [given]
    if len(parts) == 2 and all(np.iterable(part) and not isinstance(part, str) for part in parts):
        parts = [*parts[0], *parts[1]] if len(parts[0]) == 3 else parts
    if len(parts) != 6:
        hint = "; a decimal comma splits a number in two" if len(parts) > 7 else ""
        found = f"{len(parts)}{hint}" if len(parts) > 1 else quote(given)
        raise InputError(f"{key} must be six numbers, [x, y, z, vx, vy, vz], not {found}")
    state = tuple(_component(part, index >= 3, dynamics, key) for index, part in enumerate(parts))
    if max(map(abs, state)) > LARGEST_COMPONENT:
        raise InputError(f"{key} has a component above {LARGEST_COMPONENT:g}; check its units")
    return state


def state_unit(dynamics: Dynamics) -> np.ndarray:
    """Find the factors that turn a non-dimensional Cartesian state into the scenario's units.

    Args:
        dynamics: A prepared model.

    Returns:
        Six factors, which are all 1 if the model is `nondimensional`.
    """
    if dynamics.nondimensional:
        return np.ones(6)
    return np.repeat([dynamics.length_km, dynamics.length_km / dynamics.time_s], 3)


def check_units(dynamics: Dynamics, state: Any, t: float, key: str) -> None:
    """Refuse a state, at the model's time `t`, that makes sense only in other units."""
    position, velocity = np.split(np.asarray(state) / state_unit(dynamics), 2)
    distance, speed = math.hypot(*position), math.hypot(*velocity)
    if dynamics.nondimensional:
        remedy = (
            f"this model takes non-dimensional states, so divide km by {dynamics.length_km:.10g} "
            f"and km/s by {dynamics.length_km / dynamics.time_s:.10g}"
        )
        if distance > FARTHEST_NONDIMENSIONAL:
            raise InputError(f"{key} lies {distance:.6g} units from the origin; {remedy}")
    else:
        remedy = "this model takes km and km/s, not metres, AU or non-dimensional units"

    escape_squared, bodies, ruling = 0.0, _bodies_at(dynamics, t), (0.0, 0.0)
    if not dynamics.nondimensional:
        _check_centre(bodies, position, key)
    for name, (centre, gm, radius_km) in bodies.items():
        apart = math.dist(position, centre)
        if apart == 0:
            raise InputError(f"{key} lies at the centre of the body {name!r}; move it")
        apart_km = apart * dynamics.length_km
        if not dynamics.nondimensional and radius_km and apart_km < radius_km / 2:
            raise InputError(
                f"{key} lies {apart_km:.6g} km from the centre of the body {name!r}, "
                f"whose radius is {radius_km:g} km; {remedy}"
            )
        escape_squared += 2 * gm / apart
        ruling = max(ruling, (gm / apart**3, 2 * gm / apart))
    if escape_squared <= 0:
        return
    # In a rotating frame, even a point that is inertially at rest has a speed.
    escapes = speed / (math.sqrt(escape_squared) + abs(dynamics.frame_rate) * distance)
    if escapes > FASTEST:
        raise InputError(f"{key} moves at {escapes:.3g} times the escape speed; {remedy}")
    # An orbit about a small body is far slower than an escape from the Sun, so only the body with
    # the largest gravity gradient counts here.
    escapes = speed / math.sqrt(ruling[1])
    if 0 < escapes < SLOWEST and not dynamics.nondimensional and not dynamics.frame_rate:
        raise InputError(
            f"{key} moves at only {escapes:.3g} times the escape speed; "
            "check that it is in km and km/s, and any GM in km³/s²"
        )


def _check_centre(bodies: dict[str, Any], position: np.ndarray, key: str) -> None:
    """Refuse a heliocentric state in a planet's frame, where it appears opposite the Sun."""
    central = next((name for name, (centre, *_) in bodies.items() if not any(centre)), "sun")
    if central == "sun" or "sun" not in bodies:
        return
    sun = np.array(bodies["sun"][0])
    if np.linalg.norm(position + sun) < NEAR_THE_MIRRORED_SUN * np.linalg.norm(sun):
        raise InputError(
            f"{key} seems to be measured from the Sun or the solar-system barycentre, but this "
            f"model's centre is the {central.title()}; subtract the {central.title()}'s state"
        )


def _component(value: Any, is_speed: bool, dynamics: Dynamics, key: str) -> float:
    if not is_quantity(value) or (dynamics.nondimensional and value.unit.is_equivalent("")):
        return number(value, key)
    size = number(strip_unit(value, key, "km / s" if is_speed else "km"), key)
    if not dynamics.nondimensional:
        return size
    return size / dynamics.length_km * (dynamics.time_s if is_speed else 1)


def _bodies_at(dynamics: Dynamics, t: float) -> dict[str, tuple[list[float], float, float | None]]:
    """Position, GM and radius of each body, as numbers."""
    return {
        name: ([value_at(part, t) for part in body.position], value_at(body.gm, t), body.radius_km)
        for name, body in dynamics.bodies(TIME).items()
    }
