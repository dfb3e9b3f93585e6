"""Known bodies as point masses, for the models and the forces that have them."""

from typing import Any

from sympy import Rational

from pddp_toolkit import Body, Dynamics
from pddp_toolkit.astro import BODIES, RADIUS_KM
from pddp_toolkit.plugin_tools import TIME, value_at


def known_body(name: str, position: Any, gm: Any, surface_km: float | None = None) -> Body:
    """Make a body. A given surface limits the trajectory, but does not change the shadow."""
    return Body(position, gm, surface_km or RADIUS_KM.get(name), RADIUS_KM.get(name))


def pull(body: Body, at: Any) -> list[Any]:
    """The body's acceleration of a point."""
    offset = [body.position[i] - at[i] for i in range(3)]
    strength = body.gm * sum(part**2 for part in offset) ** Rational(-3, 2)
    return [strength * part for part in offset]


def tide(body: Body, at: Any) -> list[Any]:
    """The body's acceleration of a point, less that of the origin, without cancellation.

    With s the body's position, it is −GM (r + f s)/|r − s|³, where q = r·(r − 2s)/s² and
    f = (1 + q)^(3/2) − 1. See Battin, An Introduction to the Mathematics and Methods of
    Astrodynamics, on Encke's method.
    """
    s, power = body.position, Rational(3, 2)
    squared, apart = sum(part**2 for part in s), sum((s[i] - at[i]) ** 2 for i in range(3))
    q = sum(at[i] * (at[i] - 2 * s[i]) for i in range(3)) / squared
    f = q * (3 + q * (3 + q)) / (1 + apart**power * squared**-power)
    return [-body.gm * apart**-power * (at[i] + f * s[i]) for i in range(3)]


def includes_moons(model: Dynamics, name: str) -> bool:
    """Whether the model's body of this name has the mass of the planet's whole system."""
    bodies = model.bodies(TIME)
    if name not in BODIES or any(BODIES[n].parent == name for n in bodies if n in BODIES):
        return False
    gm_km3_s2 = value_at(bodies[name].gm, 0.0) * model.length_km**3 / model.time_s**2
    if "sun" in bodies:
        # A rounded unit of length or time would hide so small a difference; a mass ratio does not.
        ratio = value_at(bodies[name].gm / bodies["sun"].gm, 0.0)
        gm_km3_s2 = ratio * BODIES["sun"].gm_km3_s2
    known = BODIES[name]
    return bool(known.moons_km3_s2) and gm_km3_s2 > known.gm_km3_s2 + known.moons_km3_s2 / 2
