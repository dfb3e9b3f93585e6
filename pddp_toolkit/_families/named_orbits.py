"""Periodic orbits that are specified by the name of their family and one measure."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._families.symmetric_orbits import Member, OrbitFamily
from pddp_toolkit._families.three_body import ThreeBodySystem
from pddp_toolkit._flight.orbits.periodic import PeriodicOrbit, periodic_orbit
from pddp_toolkit._problem.inputs.spelling import quote
from pddp_toolkit._problem.inputs.values import convert, number
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics

SYNODIC_MONTH_DAYS = 29.530589
#: A halo is near-rectilinear if it passes within this fraction of the smaller body's Hill radius.
NEAR_RECTILINEAR = 0.3
_WORDS = {
    "kind": r"lyapunov|halo|nrho|vertical|dro|distant retrograde",
    "point": r"l[123]",
    "branch": r"north(?:ern)?|south(?:ern)?|n|s",
    "resonance": r"[1-9]\d?:[1-9]\d?",
}
_EXAMPLES = '"L1 Lyapunov", "L2 halo south", "L1 NRHO north", "L2 vertical", "DRO" or "9:2 NRHO"'


class _Name(NamedTuple):
    kind: str
    point: int
    is_southern: bool
    #: The period that a resonance implies, or None.
    period_days: float | None


def named_orbit(
    dynamics: Dynamics | Mapping[str, Any] | str,
    name: str,
    *,
    period_days: Any = None,
    jacobi: Any = None,
    amplitude_km: Any = None,
    periapsis_km: Any = None,
) -> PeriodicOrbit:
    """Compute an orbit of the restricted three-body problem, from its family and one measure.

    The family is followed from its smallest orbit, and the first that has the measure is returned.

    Args:
        dynamics: A `cr3bp` model, its scenario table, or the name of a system such as "earth-moon".
        name: Such as "L1 Lyapunov", "L2 halo south", "L1 NRHO north", "L2 vertical" or "DRO". A
            resonant NRHO of the Earth and the Moon, such as "9:2 NRHO", needs no measure.
        period_days: The period.
        jacobi: The Jacobi constant, without the term μ(1 − μ).
        amplitude_km: The greatest |z|; for a Lyapunov orbit, the greatest |y|; for a DRO, its
            distance from the smaller body as it passes between the two.
        periapsis_km: The least distance from the smaller body's centre.

    Returns:
        The orbit. At phase 0 it crosses y = 0: on the side away from the smaller body; northwards
        on the x axis if it is vertical; and between the bodies if it is a DRO.

    Raises:
        InputError: If no orbit of the family has that measure and clears the bodies.
    """
    table = {"model": "cr3bp", "system": dynamics} if isinstance(dynamics, str) else dynamics
    system, parsed = ThreeBodySystem(table), _parse(convert(name, str, "name"))
    if parsed.period_days and system.body_names != ("earth", "moon"):
        raise InputError(f"{quote(name)} counts lunar months; in this system, give period_days")
    asked = {"period_days": period_days, "jacobi": jacobi}
    asked |= {"amplitude_km": amplitude_km, "periapsis_km": periapsis_km}
    given = [(key, number(value, key)) for key, value in asked.items() if value is not None]
    given += [("period_days", parsed.period_days)] if parsed.period_days else []
    if len(given) != 1:
        wanted = "takes none" if parsed.period_days else "needs exactly one"
        raise InputError(f"{quote(name)} {wanted} of {', '.join(asked)}")
    ((key, value),) = given

    def counts(member: Member) -> bool:
        is_near = system.periapsis(member) < NEAR_RECTILINEAR * system.hill_radius
        return parsed.kind != "nrho" or is_near

    measure = _measure(system, parsed.kind, key)
    try:
        member = _find(system, *_family(system, parsed), measure, value, counts)
    except InputError as error:
        raise InputError(f"no {quote(name)} orbit has {key} = {value:.9g}: {error}") from None
    state = member.state * np.where(parsed.is_southern, [1, 1, -1, 1, 1, -1], 1) + 0.0
    return periodic_orbit(table, state, member.period * system.unit_days)


def _parse(name: str) -> _Name:
    rest, found = " ".join(re.split(r"[\s_,-]+", name.lower())), {}
    for part, pattern in _WORDS.items():
        if word := re.search(rf"(?<!\S)(?:{pattern})(?!\S)", rest):
            found[part], rest = word[0], rest[: word.start()] + rest[word.end() :]
    kind = found.pop("kind", "").replace("distant retrograde", "dro")
    if "resonance" in found:
        found = {"point": "l2", "branch": "south"} | found
    needed = {"dro": set(), "halo": {"point", "branch"}, "nrho": {"point", "branch"}}
    parts = found.keys() - ({"resonance"} if kind == "nrho" else set())
    if not kind or rest.split() not in ([], ["orbit"]) or parts != needed.get(kind, {"point"}):
        raise InputError(f"{quote(name)} names no one family; write it as {_EXAMPLES}")
    revolutions, months = map(int, found.get("resonance", "1:0").split(":"))
    point, is_southern = int(found.get("point", "l0")[1]), found.get("branch", "n")[0] == "s"
    return _Name(kind, point, is_southern, months * SYNODIC_MONTH_DAYS / revolutions or None)


def _family(system: ThreeBodySystem, name: _Name) -> tuple[OrbitFamily, Member]:
    if name.kind == "dro":
        return system.distant_retrograde()
    begin = {"lyapunov": system.lyapunov, "vertical": system.vertical}.get(name.kind, system.halo)
    return begin(name.point)


def _measure(system: ThreeBodySystem, kind: str, key: str) -> Callable[[Member], float]:
    if key == "jacobi":
        return system.jacobi
    if key == "period_days":
        return lambda member: member.period * system.unit_days
    length: Callable[[Member], float] = partial(system.reach, axis=1 if kind == "lyapunov" else 2)
    if key == "periapsis_km" or kind == "dro":
        length = system.periapsis if key == "periapsis_km" else system.crossing_distance
    return lambda member: length(member) * system.length_km


def _find(
    system: ThreeBodySystem,
    family: OrbitFamily,
    first: Member,
    measure: Callable[[Member], float],
    value: float,
    counts: Callable[[Member], bool],
) -> Member:
    """Return the first member that has the value and that `counts` accepts."""
    before, seen = measure(first), []
    for pair in family.steps_from(first):
        after = measure(pair[1])
        if (before - value) * (after - value) <= 0:
            member = family.root(*pair, lambda member: measure(member) - value)
            if body := system.buried_in(member):
                raise InputError(f"it would pass below the surface of the body {body!r}")
            if counts(member):
                return member
        seen += [(pair[0], before), (pair[1], after)]
        before = after
    values = [each for member, each in seen if counts(member) and not system.buried_in(member)]
    span = f"from about {min(values):.5g} to {max(values):.5g}" if values else "nowhere"
    raise InputError(f"in this model, those that clear the bodies run {span}")
