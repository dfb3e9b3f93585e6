"""The bodies that a user lists for the ephemeris model, with their constants."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pddp_toolkit import InputError, setting
from pddp_toolkit.astro import BODIES, body_code, body_name, planet_of
from pddp_toolkit.plugin_tools import read_table

from .two_body import GM_LEEWAY

MOST_THIRD_BODIES = 32
_PLANETS = ("mercury", "venus", "earth", "moon", "mars", "jupiter", "saturn", "uranus", "neptune")


class SkyBody(NamedTuple):
    name: str
    #: What the kernels are asked for: the body, or the barycentre of a planet and its moons.
    code: str | int
    gm_km3_s2: float
    radius_km: float | None
    is_gm_given: bool


@dataclass
class _Entry:
    body: str | int = setting("name or NAIF code")
    gm_km3_s2: float | None = setting("a known body has its own", default=None, above=0)
    radius_km: float | None = setting("its surface", default=None, above=0)


def sky_bodies(
    centre: str | int | None,
    gm_km3_s2: float | None,
    radius_km: float | None,
    third_bodies: Sequence[Any] | None,
) -> list[SkyBody]:
    """Resolve the model's settings into its bodies, of which the centre comes first."""
    name = _named("earth" if centre is None else centre, "dynamics.centre")
    listed = _usual_third_bodies(name) if third_bodies is None else third_bodies
    if len(listed) > MOST_THIRD_BODIES:
        raise InputError(
            f"dynamics.third_bodies has {len(listed)} entries; keep to {MOST_THIRD_BODIES}"
        )
    entries = {name: ("dynamics", _Entry(name, gm_km3_s2, radius_km))}
    for index, given in enumerate(listed):
        where = f"dynamics.third_bodies[{index}]"
        table = given if isinstance(given, Mapping) else {"body": given}
        entry = _Entry(**read_table(_Entry, table, where))
        if (other := _named(entry.body, where)) in entries:
            role = "the centre" if other == name else "listed already"
            raise InputError(f"{where}: {other} is {role}, and would pull twice; leave it out")
        entries[other] = where, entry
    # A distant planet counts with its moons, unless one of them is in the model itself.
    alone = {name, "earth", *(planet_of(each) for each in entries if planet_of(each) != each)}
    return [_resolved(each, *entries[each], each in alone) for each in entries]


def _usual_third_bodies(centre: str) -> Sequence[str]:
    if centre == "sun":
        return _PLANETS
    planet = planet_of(centre)
    return [
        name for name in (planet, "moon" * (planet == "earth"), "sun") if name not in ("", centre)
    ]


def _named(given: str | int, where: str) -> str:
    try:
        return body_name(body_code(given))
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _resolved(name: str, where: str, entry: _Entry, is_alone: bool) -> SkyBody:
    given, known = entry.gm_km3_s2, BODIES.get(name)
    if known is None:
        if given is None:
            raise InputError(
                f"{where}.gm_km3_s2 is missing, and the toolkit has none for the body {name}; "
                + ("add it" if where == "dynamics" else "write { body = …, gm_km3_s2 = … }")
            )
        return SkyBody(name, name, given, entry.radius_km, True)
    own = known.gm_km3_s2 if is_alone else known.system_gm_km3_s2
    if given and abs(given / own - 1) > GM_LEEWAY:
        raise InputError(
            f"{where}.gm_km3_s2 is {given:.9g}, but that of {name} is {own:.9g}; "
            "check that it is in km³/s², or leave it out"
        )
    code = name if is_alone or known.system_id == known.naif_id else known.system_id
    return SkyBody(name, code, given or own, entry.radius_km or known.radius_km, bool(given))
