"""CCSDS Orbit Ephemeris Messages (502.0-B), in keyword = value notation."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.output.ephemeris_segments import (
    EphemerisSegments,
    Segment,
    ephemeris_segments,
)
from pddp_toolkit._interfaces.output.interpolation_nodes import DEGREE, WINDOWS
from pddp_toolkit._output.files import write_export
from pddp_toolkit._problem.inputs.values import choose, convert
from pddp_toolkit.astro import Ephemerides
from pddp_toolkit.astro.epoch_spellings import J2000
from pddp_toolkit.astro.epochs import format_times

if TYPE_CHECKING:
    from pddp_toolkit._solver.results.solution import Solution

TIME_SYSTEMS = ("TDB", "UTC", "TT", "TAI")
_DATA_LINE = "%s" + " % .15e" * 6


class Dialect(NamedTuple):
    version: str
    time_system: str
    interpolation: str
    frame: str


# SPICE's J2000 is the ICRF, from which EME2000 is rotated by 0.02″. GMAT keeps its planets on the
# axes that it reads as EME2000, without that rotation.
_STANDARD = Dialect("2.0", "TDB", "HERMITE", "ICRF")
_GMAT = Dialect("1.0", "UTC", "LAGRANGE", "EME2000")


def write_oem(
    solution: Solution,
    path: str | Path,
    epoch: Any = None,
    *,
    axes: str | None = None,
    ephemerides: Ephemerides | None = None,
    time_system: str | None = None,
    interpolation: str | None = None,
    gmat: bool = False,
) -> None:
    """Write a CCSDS OEM on ICRF axes, in km and km/s, with a segment for each burn and coast.

    Args:
        solution: The flight to write.
        path: The file, which is written whole or not at all. It replaces an earlier export; any
            other file is first moved aside, with a warning.
        epoch: The departure, in any form that `astro.normalise_epoch` reads; by default, the
            transfer's own.
        axes: "J2000" or "ECLIPJ2000", for an inertial scenario that does not state its own. One
            about the Sun needs it; any other is taken to be on J2000.
        ephemerides: The kernels to use; by default the transfer's own, or else the shipped ones.
        time_system: "TDB", which is the default, "UTC", "TT" or "TAI".
        interpolation: "HERMITE", which is the default, or "LAGRANGE". The states are placed for it.
        gmat: Whether to write what GMAT reads: version 1.0, UTC and Lagrange.
    """
    dialect = choose_dialect(time_system, interpolation, gmat)
    segments = ephemeris_segments(solution, epoch, axes, ephemerides, dialect.interpolation)
    write_export(Path(path), oem_content(segments, dialect))


def choose_dialect(time_system: Any, interpolation: Any, gmat: Any) -> Dialect:
    dialect = _GMAT if convert(gmat, bool, "gmat") else _STANDARD
    chosen = Dialect(
        dialect.version,
        choose(time_system or dialect.time_system, TIME_SYSTEMS, "the time system"),
        choose(interpolation or dialect.interpolation, list(WINDOWS), "the interpolation"),
        dialect.frame,
    )
    if dialect is _GMAT and chosen != _GMAT:
        raise InputError("GMAT reads only UTC and LAGRANGE; leave those two options out")
    return chosen


def oem_content(segments: EphemerisSegments, dialect: Dialect) -> bytes:
    lines = [
        f"CCSDS_OEM_VERS = {dialect.version}",
        *(f"COMMENT {note}" for note in segments.notes),
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = PDDP_TOOLKIT",
        *(line for arc in segments.arcs for line in _segment(segments, arc, dialect)),
    ]
    return "".join(f"{line}\n" for line in lines).encode("ascii")


def _segment(segments: EphemerisSegments, arc: Segment, dialect: Dialect) -> Iterator[str]:
    epochs = _epochs(arc, dialect.time_system)
    # CCSDS has a name of its own for the ICRF's axes about the Earth.
    frame = "GCRF" if (dialect.frame, segments.centre) == ("ICRF", "earth") else dialect.frame
    metadata = {
        "OBJECT_NAME": segments.name,
        "OBJECT_ID": "UNKNOWN",
        "CENTER_NAME": segments.centre.upper(),
        "REF_FRAME": frame,
        "TIME_SYSTEM": dialect.time_system,
        "START_TIME": epochs[0],
        "STOP_TIME": epochs[-1],
        "INTERPOLATION": dialect.interpolation,
        "INTERPOLATION_DEGREE": DEGREE,
    }
    kind = ("Thrust arc" if arc.is_thrusting else "Coast") + ", partial throttle" * arc.is_partial
    yield from ("", "META_START")
    # GMAT crashes on a comment here.
    if dialect != _GMAT:
        yield f"COMMENT {kind}"
    yield from (f"{key} = {value}" for key, value in metadata.items())
    yield from ("META_STOP", "")
    for epoch, state in zip(epochs, arc.states.tolist(), strict=True):
        yield _DATA_LINE % (epoch, *state)


def _epochs(arc: Segment, time_system: str) -> list[str]:
    if time_system != "TDB":
        return format_times(arc.et_us / 1e6, time_system.lower(), 6)
    # TDB has no leap seconds, so plain calendar arithmetic is exact.
    moments = np.datetime64(J2000, "us") + arc.et_us.astype("timedelta64[us]")
    return list(np.datetime_as_string(moments))
