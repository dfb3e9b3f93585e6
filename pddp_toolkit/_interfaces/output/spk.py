"""SPICE SPK files, of type 13."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.output.ephemeris_segments import EphemerisSegments, ephemeris_segments
from pddp_toolkit._interfaces.output.interpolation_nodes import DEGREE, FEWEST_NODES, place_nodes
from pddp_toolkit._output.files import write_export
from pddp_toolkit._problem.inputs.values import whole_number
from pddp_toolkit.astro import Ephemerides
from pddp_toolkit.astro.body_codes import BARYCENTRE_OF, body_code, planet_of
from pddp_toolkit.astro.segments import SPICE_LOCK
from pddp_toolkit.astro.solar_system import BODIES

if TYPE_CHECKING:
    from pddp_toolkit._solver.results.solution import Solution

LONGEST_FILE_LABEL = 60
LONGEST_SEGMENT_NAME = 40
# SPICE's UTC differs from ERFA's by tens of microseconds, and must still find both ends.
OVERHANG_S = 1e-3


def write_spk(
    solution: Solution,
    path: str | Path,
    epoch: Any = None,
    *,
    naif_id: int = -999,
    axes: str | None = None,
    ephemerides: Ephemerides | None = None,
) -> None:
    """Write a SPICE SPK of type 13 in J2000, with a segment for each burn and coast.

    Args:
        solution: The flight to write.
        path: The file, which is written whole or not at all. It replaces an earlier export; any
            other file is first moved aside, with a warning.
        epoch: The departure, in any form that `astro.normalise_epoch` reads; by default, the
            transfer's own.
        naif_id: The spacecraft's NAIF ID, a negative number.
        axes: "J2000" or "ECLIPJ2000", for an inertial scenario that does not state its own. One
            about the Sun needs it; any other is taken to be on J2000.
        ephemerides: The kernels to use; by default the transfer's own, or else the shipped ones.
    """
    segments = ephemeris_segments(solution, epoch, axes, ephemerides)
    write_export(Path(path), spk_content(segments, naif_id))


class _Link(NamedTuple):
    """The motion of the flight's centre about its system's barycentre."""

    barycentre_id: int
    et_s: np.ndarray
    states: np.ndarray
    notes: list[str]


def _link_to_barycentre(segments: EphemerisSegments) -> _Link | None:
    """Return the motion of the flight's centre about its system's barycentre, if needed.

    DE440 has the outer planets' barycentres, but neither their centres nor their moons.

    Without this segment, SPICE could not relate a flight about one of those to any other body.
    """
    centre, planet = segments.centre, planet_of(segments.centre)
    if planet not in BODIES or not BODIES[planet].moons_km3_s2 or planet == "earth":
        return None
    barycentre_id, overhang_us = BARYCENTRE_OF[BODIES[planet].naif_id], round(2e6 * OVERHANG_S)
    span_us = segments.arcs[0].et_us[0] - overhang_us, segments.arcs[-1].et_us[-1] + overhang_us
    note = f"A first segment places {centre.title()} about body {barycentre_id}"
    try:
        ((et_us, states),) = place_nodes(
            lambda us: segments.ephemerides.states(centre, barycentre_id, us / 1e6), span_us, [0]
        )
    except InputError:
        if centre != planet:
            return None
        et_us, states = np.linspace(*span_us, FEWEST_NODES), np.zeros((FEWEST_NODES, 6))
    note += ", as the flight's kernels do." if states.any() else ", with no offset."
    advice = "Load an SPK of that planet's moons after this file, so that it takes priority."
    return _Link(barycentre_id, et_us / 1e6, states, [note, advice])


def spk_content(segments: EphemerisSegments, naif_id: int) -> bytes:
    import spiceypy

    naif_id = whole_number(naif_id, "naif_id")
    if not -(2**31) < naif_id < 0:
        raise InputError(f"a spacecraft's NAIF ID is a negative 32-bit number, not {naif_id}")
    centre_id = body_code(segments.centre)
    # SPICE writes only new files with short paths, so the user's path is kept from it.
    with SPICE_LOCK, TemporaryDirectory() as folder:
        scratch = Path(folder, "segments.bsp")
        handle = spiceypy.spkopn(str(scratch), segments.name[:LONGEST_FILE_LABEL], 0)
        try:
            link = _link_to_barycentre(segments)
            notes = [*segments.notes, *(link.notes if link else ())]
            spiceypy.dafac(handle, [f"Name: {segments.name}", *notes])
            if link:
                name = f"centre of {segments.centre}"
                _write_segment(handle, centre_id, link.barycentre_id, name, link.et_s, link.states)
            for arc in segments.arcs:
                et_s, states = arc.et_us / 1e6, arc.states.copy()
                overhang_s = np.zeros(len(et_s))
                overhang_s[0] = -OVERHANG_S * (arc is segments.arcs[0])
                overhang_s[-1] = OVERHANG_S * (arc is segments.arcs[-1])
                et_s += overhang_s
                states[:, :3] += states[:, 3:] * overhang_s[:, None]
                kind = "thrust" if arc.is_thrusting else "coast"
                name = f"{kind}{' (partial)' * arc.is_partial} {segments.name}"
                _write_segment(handle, naif_id, centre_id, name, et_s, states)
        finally:
            spiceypy.dafcls(handle)
        return scratch.read_bytes()


def _write_segment(
    handle: int, body_id: int, centre_id: int, name: str, et_s: np.ndarray, states: np.ndarray
) -> None:
    import spiceypy

    header = body_id, centre_id, "J2000", et_s[0], et_s[-1], name[:LONGEST_SEGMENT_NAME]
    spiceypy.spkw13(handle, *header, DEGREE, len(et_s), states, et_s)
