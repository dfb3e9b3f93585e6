"""Changes of time scale, on Julian dates in two parts.

These are ERFA's bare routines. Its wrappers warn of years whose leap seconds are not yet announced,
and astropy may download a table; stopping either would change a setting of the whole process.
"""

from typing import Any

import numpy as np
from erfa import ufunc as erfa

#: Two arrays, whose sum is the date.
JulianDate = tuple[Any, Any]


def from_calendar(scale: str, *fields: Any) -> JulianDate:
    """Convert calendar fields, from the year to the seconds, to a Julian date."""
    return _balanced(*erfa.dtf2d(scale.upper(), *fields)[:2])


def to_text(date: JulianDate, scale: str, decimals: int) -> list[str]:
    """Write the dates in ISO 8601."""
    years, months, days, clocks, statuses = erfa.d2dtf(
        scale.upper(), decimals, *map(np.atleast_1d, date)
    )
    if (statuses < 0).any():
        raise ValueError("the date is out of range")
    return [
        f"{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}"
        + f".{fraction:0{decimals}}" * bool(decimals)
        for year, month, day, (hour, minute, second, fraction) in zip(
            years, months, days, clocks.tolist(), strict=True
        )
    ]


def converted(date: JulianDate, old: str, new: str) -> JulianDate:
    """Convert from any of astropy's scales, or "gps", to "utc", "tai", "tt" or "tdb"."""
    if old == new:
        return date
    tt = _to_tt(date, old)
    if new == "tdb":
        return _balanced(*erfa.tttdb(*tt, _tdb_minus_tt_s(tt))[:2])
    tai = erfa.tttai(*tt)[:2]
    return _balanced(*{"tt": tt, "tai": tai, "utc": erfa.taiutc(*tai)[:2]}[new])


def _to_tt(date: JulianDate, scale: str) -> JulianDate:
    match scale:
        case "tt":
            return date
        case "tai":
            return _to_tt(erfa.taitt(*date)[:2], "tt")
        case "utc":
            return _to_tt(erfa.utctai(*date)[:2], "tai")
        case "gps":
            return _to_tt((date[0], date[1] + 19 / 86400), "tai")
        case "tdb":
            return _to_tt(erfa.tdbtt(*date, _tdb_minus_tt_s(date))[:2], "tt")
        case "tcg":
            return _to_tt(erfa.tcgtt(*date)[:2], "tt")
        case "tcb":
            return _to_tt(erfa.tcbtdb(*date)[:2], "tdb")
        case "ut1":
            return _to_tt(erfa.ut1utc(*date, _ut1_minus_utc_s(date))[:2], "utc")
    raise ValueError("its time scale has no tie to UTC")


def _tdb_minus_tt_s(date: JulianDate) -> Any:
    """Evaluate the difference at the Earth's centre."""
    return erfa.dtdb(*date, 0.0, 0.0, 0.0, 0.0)


def _ut1_minus_utc_s(date: JulianDate) -> Any:
    """Read the table that is installed with astropy, and hold its last value beyond its end."""
    from astropy.utils import iers

    difference, _ = iers.IERS_A.read(iers.IERS_A_FILE).ut1_utc(*date, return_status=True)
    return difference.to_value("s")


def _balanced(first: Any, second: Any) -> JulianDate:
    whole = np.round(first + second)
    return whole, (first - whole) + second
