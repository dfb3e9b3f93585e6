"""The J2000 state of an Earth satellite, from its two-line elements by SGP4."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pddp_toolkit import InputError
from pddp_toolkit.astro import DAY_S, ephemeris_time, format_times, normalise_epoch

_J2000_JD, _LINE_LENGTH = 2451545.0, 69


def tle_epoch(lines: Sequence[str]) -> str:
    satellite = _satellite(lines)
    fraction = f"{satellite.jdsatepochF + 0.5:.8f}".split(".")
    return normalise_epoch(f"JD {int(satellite.jdsatepoch) + int(fraction[0])}.{fraction[1]} UTC")


def tle_state(lines: Sequence[str], et_s: float) -> np.ndarray:
    """Return position and velocity about the Earth, in km and km/s."""
    import erfa
    from sgp4.api import SGP4_ERRORS

    minutes = (et_s - ephemeris_time(tle_epoch(lines))) / 60
    fault, *teme = _satellite(lines).sgp4_tsince(minutes)
    if fault or not np.isfinite(teme).all():
        raise InputError(
            f"SGP4 gives no state on {format_times(et_s, decimals=0)[0]}, {minutes / 1440:.4g} "
            f"days from the tle's epoch: {SGP4_ERRORS.get(fault, 'its numbers are unreadable')}"
        )
    # TEME turns into the Earth-fixed axes by GMST 1982, and the intermediate axes do so by the
    # rotation angle. Their difference grows by 46″ a year, so TDB can stand for UT1 and TT.
    date = _J2000_JD, et_s / DAY_S
    to_teme = erfa.rz(erfa.era00(*date) - erfa.gmst82(*date), erfa.c2i06a(*date))
    return np.ravel(np.array(teme) @ to_teme)


def _satellite(lines: Sequence[str]) -> Any:
    from sgp4.api import Satrec
    from sgp4.io import compute_checksum

    for count, line in enumerate(lines, 1):
        if not (len(line) == _LINE_LENGTH and line.isascii() and line.startswith(f"{count} ")):
            raise InputError(
                f'line {count} of its tle must begin with "{count} " and have {_LINE_LENGTH} '
                f"characters, and it has {len(line)}; keep every space as it was downloaded"
            )
        if line[-1] != str(compute_checksum(line)):
            raise InputError(f"line {count} of its tle fails its checksum, so a digit has changed")
    if lines[0][2:7] != lines[1][2:7]:
        raise InputError("the two lines of its tle are of different satellites")
    return Satrec.twoline2rv(*lines)
