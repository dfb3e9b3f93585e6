"""Epochs: canonical UTC text for people, and ephemeris time (TDB seconds from J2000) for SPICE."""

from __future__ import annotations

import re
import sys
from datetime import UTC, date, datetime, time
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from pddp_toolkit._errors import InputError
from pddp_toolkit.astro.epoch_spellings import WrittenEpoch, read_epoch, split_seconds

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike

DAY_S = 86400.0
"""The length of a day, in seconds."""
J2000_JD = 2451545.0


def normalise_epoch(value: Any) -> str:
    """Write an epoch in its canonical form.

    Args:
        value: A date, a datetime, an astropy Time, or text as ISO, SPICE, Horizons or STK write
            it. Whatever names no zone or time scale is UTC.

    Returns:
        ISO 8601 UTC, such as "2027-01-01T12:00:00", kept to the microsecond.
    """
    try:
        text = _as_utc_text(value)
    except (ValueError, OverflowError) as error:
        raise InputError(
            f'cannot read the epoch {str(value)[:60]!r}: {error}; write it as "2027-01-31T12:00:00"'
        ) from None
    return text.rstrip("0").rstrip(".")


def as_datetime(utc: str) -> datetime:
    """Parse ISO text. A datetime has no leap second, so the second before takes its place."""
    return datetime.fromisoformat(utc.replace(":60", ":59"))


def ephemeris_time(epoch: Any) -> float:
    """Convert an epoch to SPICE's ephemeris time.

    Args:
        epoch: Anything that `normalise_epoch` reads.

    Returns:
        TDB seconds from J2000.
    """
    return _ephemeris_time(normalise_epoch(epoch))


def format_times(et_s: ArrayLike, scale: str = "utc", decimals: int = 3) -> list[str]:
    """Write ephemeris times as dates.

    Args:
        et_s: One time or several, in TDB seconds from J2000.
        scale: The time scale of the text: "utc", "tai", "tt" or "tdb".
        decimals: The number of decimal places of the seconds.

    Returns:
        ISO 8601 text for each time.
    """
    import numpy as np

    from pddp_toolkit.astro.time_scales import converted, to_text

    days, seconds = np.divmod(np.atleast_1d(et_s), DAY_S)
    return to_text(converted((J2000_JD + days, seconds / DAY_S), "tdb", scale), scale, decimals)


def ephemeris_times(utc: list[str]) -> np.ndarray:
    """TDB seconds from J2000 at each canonical epoch."""
    from pddp_toolkit.astro.time_scales import from_calendar

    rows = [(*map(int, re.split("[-T:]", text[:16])), float(text[17:])) for text in utc]
    return seconds_from_j2000(from_calendar("utc", *zip(*rows, strict=True)), "utc")


def seconds_from_j2000(julian_date: tuple[Any, Any], scale: str) -> np.ndarray:
    """Convert a two-part Julian date in any scale to TDB seconds from J2000."""
    from pddp_toolkit.astro.time_scales import converted

    whole, fraction = converted(julian_date, scale, "tdb")
    seconds: np.ndarray = (whole - J2000_JD) * DAY_S + fraction * DAY_S
    return seconds


@lru_cache(maxsize=64)
def _ephemeris_time(utc: str) -> float:
    return float(ephemeris_times([utc])[0])


def _as_utc_text(value: Any) -> str:
    if "astropy.time" in sys.modules and isinstance(value, sys.modules["astropy.time"].Time):
        if not value.isscalar:
            raise ValueError("it holds several times")
        return _in_utc((value.jd1, value.jd2), value.scale)
    if isinstance(value, datetime):
        moment = value.astimezone(UTC) if value.tzinfo else value
        return _from_fields(split_seconds(moment.replace(tzinfo=None), "utc"))
    if isinstance(value, date):
        return _as_utc_text(datetime.combine(value, time()))
    return _from_fields(read_epoch(str(value)))


def _from_fields(written: WrittenEpoch) -> str:
    minute = written.minute.isoformat(timespec="minutes")
    text = f"{minute}:{written.seconds:09.6f}"
    if written.scale == "utc" and round(written.seconds, 6) < 60:
        return text

    from pddp_toolkit.astro.time_scales import from_calendar

    fields = *written.minute.timetuple()[:5], round(written.seconds, 6)
    utc = _in_utc(from_calendar(written.scale, *fields), written.scale)
    # ERFA carries surplus seconds into the next minute, except in a true leap second.
    if written.seconds >= 60 and utc != text:
        raise ValueError("that minute has no leap second, so its seconds must be below 60")
    return utc


def _in_utc(julian_date: tuple[Any, Any], scale: str) -> str:
    from pddp_toolkit.astro.time_scales import converted, to_text

    return to_text(converted(julian_date, scale, "utc"), "utc", 6)[0]
