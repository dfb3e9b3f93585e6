"""The NAIF codes of bodies, and the names that they go by."""

from difflib import get_close_matches

from pddp_toolkit._errors import InputError
from pddp_toolkit.astro.segments import SPICE_LOCK, short_code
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


def body_code(body: str | int) -> int:
    """Find the NAIF code of any body.

    Args:
        body: A name from `BODIES` or from SPICE's built-in list, or a code, which may be text.

    Returns:
        The code of the body itself, and not of its system's barycentre.

    Raises:
        InputError: If the name is unknown.
    """
    text = str(body).strip().lower()
    if text in BODIES:
        return BODIES[text].naif_id
    is_code = text.removeprefix("-").isdecimal() and len(text) < 11
    code = int(text) if is_code else spice_code(text[:60]) if text.isprintable() else None
    if code is None or abs(code) >= 2**31:
        close = "".join(f"did you mean {name}? " for name in get_close_matches(text, BODIES, 1))
        raise InputError(
            f"unknown body {str(body)[:60]!r}; {close}give a NAIF ID, or one of {', '.join(BODIES)}"
        )
    return short_code(code)


def body_name(code: int) -> str:
    """Name any body, in the way that `body_code` reads.

    Args:
        code: A NAIF code.

    Returns:
        Its name in `BODIES`; or else SPICE's, in lower case; or else the code as text.
    """
    if name := known_name(code):
        return name
    import spiceypy

    with SPICE_LOCK, spiceypy.no_found_check():
        name, is_known = spiceypy.bodc2n(code)
    return str(name).lower() if is_known else str(code)


def planet_of(name: str) -> str:
    """Find the planet to whose system a body belongs.

    Args:
        name: A name that `body_code` knows.

    Returns:
        The planet that it orbits if it is a moon, and otherwise `name` itself.
    """
    if name in BODIES:
        return name if BODIES[name].parent in ("sun", "") else BODIES[name].parent
    # The moons of planet n have the codes n01 to n98.
    code = body_code(name)
    return _NAME_OF[code // 100 * 100 + 99] if 100 < code < 1000 else name


def neighbours(name: str) -> tuple[str, ...]:
    """The bodies whose shadows matter near this one, unless the model has others."""
    return {"sun": (), "earth": ("earth", "moon")}.get(planet_of(name), (name,))
