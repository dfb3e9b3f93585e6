"""CCSDS Orbit Ephemeris Messages (502.0-B, version 2.0), in keyword = value notation."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pddp_toolkit._interfaces.output.ephemeris_segments import (
    EphemerisSegments,
    Segment,
    ephemeris_segments,
)
from pddp_toolkit._interfaces.output.files import write_atomically
from pddp_toolkit._interfaces.output.hermite_nodes import DEGREE
from pddp_toolkit.astro import Ephemerides

if TYPE_CHECKING:
    from pddp_toolkit._solver.results.solution import Solution

# TDB has no leap seconds, so plain calendar arithmetic from here is exact.
J2000_TDB = datetime(2000, 1, 1, 12)


def write_oem(
    solution: Solution,
    path: str | Path,
    epoch: Any = None,
    *,
    axes: str = "J2000",
    ephemerides: Ephemerides | None = None,
) -> None:
    """Write a CCSDS OEM in EME2000, TDB, km and km/s, with a segment for each burn and coast.

    Args:
        solution: The flight to write.
        path: The file, which is replaced whole or not at all.
        epoch: The departure, in any form that `astro.normalise_epoch` reads; by default, the
            transfer's own.
        axes: "ECLIPJ2000" if an inertial scenario's states are ecliptic, and otherwise "J2000".
        ephemerides: The kernels to use; by default the transfer's own, or else the shipped ones.
    """
    write_atomically(
        Path(path), oem_content(ephemeris_segments(solution, epoch, axes, ephemerides))
    )


def oem_content(segments: EphemerisSegments) -> bytes:
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        *(f"COMMENT {note}" for note in segments.notes),
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = PDDP_TOOLKIT",
        *(line for arc in segments.arcs for line in _segment(segments, arc)),
    ]
    return "".join(f"{line}\n" for line in lines).encode("ascii")


def _segment(segments: EphemerisSegments, arc: Segment) -> Iterator[str]:
    epochs = [
        (J2000_TDB + timedelta(microseconds=count)).isoformat(timespec="microseconds")
        for count in arc.et_us.tolist()
    ]
    metadata = {
        "OBJECT_NAME": segments.name,
        "OBJECT_ID": "UNKNOWN",
        "CENTER_NAME": segments.centre.upper(),
        "REF_FRAME": "EME2000",
        "TIME_SYSTEM": "TDB",
        "START_TIME": epochs[0],
        "STOP_TIME": epochs[-1],
        "INTERPOLATION": "HERMITE",
        "INTERPOLATION_DEGREE": DEGREE,
    }
    kind = "Thrust arc" if arc.is_thrusting else "Coast"
    yield from ("", "META_START", f"COMMENT {kind}{', partial throttle' * arc.is_partial}")
    yield from (f"{key} = {value}" for key, value in metadata.items())
    yield from ("META_STOP", "")
    for epoch, state in zip(epochs, arc.states, strict=True):
        yield " ".join([epoch, *(f"{value: .15e}" for value in state)])
