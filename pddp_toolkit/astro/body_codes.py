"""The NAIF codes of bodies, and the names that they go by."""

from pddp_toolkit.astro.segments import SPICE_LOCK
from pddp_toolkit.astro.solar_system import BODIES

#: The code of the system's barycentre, for each planet whose centre DE440 does not give.
BARYCENTRE_OF = {b.naif_id: b.system_id for b in BODIES.values() if b.system_id != b.naif_id}
_NAME_OF = {body.naif_id: name for name, body in BODIES.items()}
_NAME_OF |= {barycentre: _NAME_OF[planet] for planet, barycentre in BARYCENTRE_OF.items()}


def spice_code(name: str) -> int | None:
    """Look up a body in SPICE's built-in list of names.

    Args:
        name: A name such as "eros", in any letter case.

    Returns:
        Its NAIF code; None if SPICE does not know the name.
    """
    import spiceypy

    with SPICE_LOCK, spiceypy.no_found_check():
        code, is_known = spiceypy.bodn2c(name) if name else (0, False)
    return int(code) if is_known else None


def known_name(code: int) -> str | None:
    """Find which entry of `BODIES` has a NAIF code.

    Args:
        code: The code of a body, or of the barycentre of a planet's system.

    Returns:
        The name of the body or of that planet; None if it is not listed.
    """
    return _NAME_OF.get(code)
