"""SPICE SPK files, of type 13."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.output.ephemeris_segments import EphemerisSegments, ephemeris_segments
from pddp_toolkit._interfaces.output.files import write_atomically
from pddp_toolkit._interfaces.output.interpolation_nodes import DEGREE
from pddp_toolkit._problem.inputs.values import whole_number
from pddp_toolkit.astro import Ephemerides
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
    axes: str = "J2000",
    ephemerides: Ephemerides | None = None,
) -> None:
    """Write a SPICE SPK of type 13 in J2000, with a segment for each burn and coast.

    Args:
        solution: The flight to write.
        path: The file, which is replaced whole or not at all.
        epoch: The departure, in any form that `astro.normalise_epoch` reads; by default, the
            transfer's own.
        naif_id: The spacecraft's NAIF ID, a negative number.
        axes: "ECLIPJ2000" if an inertial scenario's states are ecliptic and it does not say so.
        ephemerides: The kernels to use; by default the transfer's own, or else the shipped ones.
    """
    segments = ephemeris_segments(solution, epoch, axes, ephemerides)
    write_atomically(Path(path), spk_content(segments, naif_id))


def spk_content(segments: EphemerisSegments, naif_id: int) -> bytes:
    import spiceypy

    naif_id = whole_number(naif_id, "naif_id")
    if not -(2**31) < naif_id < 0:
        raise InputError(f"a spacecraft's NAIF ID is a negative 32-bit number, not {naif_id}")
    centre_id = BODIES[segments.centre].naif_id
    # SPICE writes only new files with short paths, so the user's path is kept from it.
    with SPICE_LOCK, TemporaryDirectory() as folder:
        scratch = Path(folder, "segments.bsp")
        handle = spiceypy.spkopn(str(scratch), segments.name[:LONGEST_FILE_LABEL], 0)
        try:
            spiceypy.dafac(handle, [f"Name: {segments.name}", *segments.notes])
            for arc in segments.arcs:
                et_s, states = arc.et_us / 1e6, arc.states.copy()
                overhang_s = np.zeros(len(et_s))
                overhang_s[0] = -OVERHANG_S * (arc is segments.arcs[0])
                overhang_s[-1] = OVERHANG_S * (arc is segments.arcs[-1])
                et_s += overhang_s
                states[:, :3] += states[:, 3:] * overhang_s[:, None]
                kind = "thrust" if arc.is_thrusting else "coast"
                name = f"{kind}{' (partial)' * arc.is_partial} {segments.name}"
                spiceypy.spkw13(
                    *(handle, naif_id, centre_id, "J2000", et_s[0], et_s[-1]),
                    *(name[:LONGEST_SEGMENT_NAME], DEGREE, len(et_s), states, et_s),
                )
        finally:
            spiceypy.dafcls(handle)
        return scratch.read_bytes()
