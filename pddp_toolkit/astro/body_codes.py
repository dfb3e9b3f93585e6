"""The NAIF codes of bodies, and the names that they go by."""

from pddp_toolkit.astro.segments import SPICE_LOCK
from pddp_toolkit.astro.solar_system import BODIES

#: For each planet whose centre DE440 does not give, the code of its system's barycentre.
BARYCENTRE_OF = {
    body.naif_id: body.naif_id // 100
    for name, body in BODIES.items()
    if body.parent == "sun" and name != "earth"
}
_NAME_OF = {body.naif_id: name for name, body in BODIES.items()}
_NAME_OF |= {barycentre: _NAME_OF[planet] for planet, barycentre in BARYCENTRE_OF.items()}


def spice_code(name: str) -> int | None:
    """The code that SPICE has for a name, such as "eros"."""
    import spiceypy

    with SPICE_LOCK, spiceypy.no_found_check():
        code, is_known = spiceypy.bodn2c(name) if name else (0, False)
    return int(code) if is_known else None


def known_name(code: int) -> str | None:
    """The body's name in `BODIES`. A planet answers to its own code and to its barycentre's."""
    return _NAME_OF.get(code)
