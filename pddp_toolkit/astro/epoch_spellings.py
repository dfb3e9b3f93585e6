"""Reads a written date into calendar fields, before any change of time scale.

The labels of time scales and zones are taken off first. Then dateutil reads the usual spellings,
and SPICE reads those that are its own.
"""

import re
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from dateutil.parser import isoparse, parserinfo

from pddp_toolkit.astro.segments import SPICE_LOCK

SCALES = {"UTC": "utc", "GMT": "utc", "TAI": "tai", "TT": "tt", "TDT": "tt", "TDB": "tdb"}
SCALES |= {"ET": "tdb", "CT": "tdb", "UT": "utc", "GPS": "gps", "GPST": "gps"}
# STK marks the Gregorian calendar with a G.
SCALES |= {f"{name}G": SCALES[name] for name in ("UTC", "TAI", "TDT", "TDB", "GPS")}
# Hours behind UTC.
ZONES = {"EST": 5, "EDT": 4, "CST": 6, "CDT": 5, "MST": 7, "MDT": 6, "PST": 8, "PDT": 7}
WEEKDAYS = ("MONDAY", "TUESDAY", "WEDNESDAY", "THURSDAY", "FRIDAY", "SATURDAY", "SUNDAY")
DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-"))
MJD_ZERO = datetime(1858, 11, 17)
MJD_ZERO_JD = Decimal("2400000.5")
MJD2000_ZERO_MJD = 51544
J2000 = datetime(2000, 1, 1, 12)

SCALE = re.compile(rf"\(?(?:(?<![A-Z])|(?<=JD))({'|'.join(SCALES)})(?![A-Z])\)?")
ZONE = re.compile(
    rf"\(?(?<![A-Z])(?:({'|'.join(ZONES)})(?![A-Z])|UTC([+-][01]?\d(?::?[0-5]\d)?)(?!\d))\)?"
)
# Words that add nothing to the date.
NOISE = re.compile(
    rf"\(?\b(?:A\.?D\b|{'|'.join(day[:n] for day in WEEKDAYS for n in range(len(day), 2, -1))})"
    r"(?![A-Z])\.?\)?"
)
MJD2000 = re.compile(r"MJD2000 ([-+]?\d+\.?\d*)|([-+]?\d+\.?\d*) ?MJD2000")
JULIAN = re.compile(r"(?=.*JD)(?:M?JD ?\d+\.?\d*|\d+\.?\d* ?M?JD)")
# The shapes in which the order of year, month and day is certain. dateutil's general `parse` is not
# used, since it guesses: it reads day 32 of 2027, written 2027032, as 2 March.
DATES = (
    r"\d{4}[-/. ]\d\d?[-/. ]\d\d?|\d{8}",
    r"(?P<year>\d{4})[-/: ](?P<day_of_year>\d{3}|\d\d?(?= ?//| ?::))",
    r"\d{4}[-/ ]?[A-Z]{3,9}\.?[-/ ]?\d\d?",
    r"(?:\d\d?[-/ ]?[A-Z]{3,9}\.?[-/ ]?|[A-Z]{3,9}\.?[-/ ]?\d\d?[-/ ])\d{4}",
)
CALENDAR = re.compile(
    rf"(?P<date>{'|'.join(DATES)})(?:(?: ?// ?| ?:: ?|[T :_/-])"
    r"(?:(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:\.\d*)?))?)?"
    r"(?: ?(?P<half>[AP])\.?M\.?)?(?: ?(?P<offset>[+-][01]?\d(?::?[0-5]\d)?))?)?)? ?Z?"
)


class WrittenEpoch(NamedTuple):
    """A date and time as written. The seconds are kept apart, since a leap second is the 61st."""

    minute: datetime
    seconds: float
    scale: str


def read_epoch(text: str) -> WrittenEpoch:
    """The fields of a written date, or a ValueError or OverflowError that gives the cause."""
    text = re.sub(r"(?<=:\d\d),(?=\d)", ".", text.upper())
    text = NOISE.sub(" ", text.translate(DASHES))
    zones = [_offset(zone[1] or zone[2]) for zone in ZONE.finditer(text)]
    text = ZONE.sub(" UTC ", text)
    scales = {SCALES[name] for name in SCALE.findall(text)}
    text = " ".join(SCALE.sub(" ", text).split()).strip(" ,")
    if len(zones) > 1 or len(scales | ({"utc"} if text.endswith("Z") else set())) > 1:
        raise ValueError("it names two time scales")
    scale = scales.pop() if scales else "utc"
    plain = " ".join(text.replace(",", " ").split())
    written = _read_day_count(plain, scale) or _read_calendar(plain, scale)
    written = written or _read_as_spice_does(text, scale)
    return written._replace(minute=written.minute - sum(zones, timedelta()))


def _offset(zone: str) -> timedelta:
    """The lead over UTC of a named zone, or of an offset such as -5 or +05:30."""
    if zone in ZONES:
        return timedelta(hours=-ZONES[zone])
    digits = re.sub(r"\D", "", zone)
    hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
    return timedelta(hours=hours, minutes=minutes) * (-1 if "-" in zone else 1)


def _read_day_count(text: str, scale: str) -> WrittenEpoch | None:
    text = text.replace("(", "").replace(")", "").strip()
    if match := MJD2000.fullmatch(text):
        days = Decimal(match[1] or match[2]) + MJD2000_ZERO_MJD
    elif JULIAN.fullmatch(text):
        days = Decimal(text.strip("MJD ")) - (0 if "MJD" in text else MJD_ZERO_JD)
    else:
        return None
    return split_seconds(MJD_ZERO + timedelta(microseconds=round(days * 86_400_000_000)), scale)


def _read_calendar(text: str, scale: str) -> WrittenEpoch | None:
    """Read the usual spellings, some of which SPICE refuses."""
    if not (match := CALENDAR.fullmatch(text)):
        return None
    if match["year"]:
        day = isoparse(f"{match['year']}-{match['day_of_year']:0>3}")
    else:
        day = _read_date(match["date"])
    hour, seconds = _hour(int(match["hour"] or 0), match["half"]), float(match["second"] or 0)
    if match["offset"] and scale != "utc":
        raise ValueError(f"{scale.upper()} has no time zones")
    # The seconds only tell `isoparse` whether this is 24:00 exactly, since it has no leap second.
    moment = isoparse(f"{day.date()}T{hour:02}:{match['minute'] or '00'}:0{seconds > 0:d}")
    return WrittenEpoch(moment.replace(second=0) - _offset(match["offset"] or "0"), seconds, scale)


def _read_date(text: str) -> datetime:
    parts = re.findall(r"[A-Z]+|\d+", text)
    if not (month := next(filter(str.isalpha, parts), None)):
        return isoparse("".join(part.zfill(2) for part in parts))
    number = parserinfo().month(month[:3])
    if not (number and parserinfo.MONTHS[number - 1][-1].upper().startswith(month)):
        raise ValueError(f"{month} is not a month")
    day, year = sorted(filter(str.isdigit, parts), key=len)
    return datetime(int(year), number, int(day))


def _read_as_spice_does(text: str, scale: str) -> WrittenEpoch:
    """Use SPICE's parser, unless it would have to guess which number is which."""
    order = re.search(r"(?<![\d:./-])(\d\d?)([-/. ])(\d\d?)\2(\d\d+)", text)
    if order and not re.search(r"[A-Z]{3}|\d{4}", text[: order.end(3)]):
        month, _, day, year = order.groups()
        if len(year) < 4 or not (int(day) > 12 or int(day) == int(month)) or int(month) > 12:
            raise ValueError("the order of its day, month and year is ambiguous")
    if re.fullmatch(r"[-+]?[\d.]+", text):
        raise ValueError('a bare number is ambiguous (put "JD" or "MJD" before a Julian date)')
    has_year = re.search(r"(?<![\d.])\d{4}(?![\d.]\d)|'\d\d", text) and "JD" not in text
    if has_year and text.isascii() and (written := _parse_with_spice(text, scale)):
        return written
    raise ValueError("it is not a date with a four-digit year in an ISO or SPICE spelling")


def _parse_with_spice(text: str, scale: str) -> WrittenEpoch | None:
    """Leap seconds, AM, PM and fractions of a day are applied here, since SPICE loses them."""
    import spiceypy

    text, leaps = re.subn(r"(?<=\d:\d\d:)60(?!\d)", "59", text.removesuffix("Z"))
    half = re.search(r"(?<![A-Z])([AP])\.?M\b\.?", text)
    text = text.replace(half[0], " ") if half else text
    day = re.search(r"(?<![\d:T])(\d{1,3})(\.\d+)(?![\d.:])", text)
    text = text.replace(day[0], day[1]) if day else text
    with SPICE_LOCK:
        seconds, complaint = spiceypy.tparse(text)
    if complaint:
        return None
    moment = J2000 + timedelta(float(day[2]) if day else 0, seconds)
    _check_ranges(text, moment)
    hour = _hour(moment.hour, half[1] if half else None)
    written = split_seconds(moment.replace(hour=hour), scale)
    return written._replace(seconds=written.seconds + leaps)


def _hour(hour: int, half: str | None) -> int:
    if half and not 1 <= hour <= 12:
        raise ValueError("with AM or PM, the hour must be in 1..12")
    return hour % 12 + 12 * (half == "P") if half else hour


def _check_ranges(text: str, moment: datetime) -> None:
    """Refuse fields out of range, since SPICE's parser would carry 30 February into March."""
    clock = re.search(r"(?<![\d:])(\d+):(\d+)(?::(\d+))?", text) or re.search(r"T(\d+)()()", text)
    hour, minute, second = (int(part or 0) for part in (clock.groups() if clock else "000"))
    if hour > 23 or minute > 59 or second > 59:
        raise ValueError("its hour, minute or second is out of range")
    rest = text.replace(clock[0], " ") if clock else text
    numbers = {int(digits) for digits in re.findall(r"\d+", re.sub(r"(?<=\d)\.\d+", "", rest))}
    if numbers.isdisjoint({moment.day, moment.timetuple().tm_yday}):
        raise ValueError("its day is out of range")


def split_seconds(moment: datetime, scale: str) -> WrittenEpoch:
    minute = moment.replace(second=0, microsecond=0)
    return WrittenEpoch(minute, (moment - minute).total_seconds(), scale)
