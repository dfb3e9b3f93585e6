"""Reading a written date into calendar fields, before any change of time scale."""

import re
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from pddp_toolkit.astro.segments import SPICE_LOCK

MONTHS = [
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE", "JULY"),
    *("AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
]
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
    rf"\(?(?<![A-Z])(?:({'|'.join(ZONES)})(?![A-Z])|UTC([+-])([01]?\d)(?::?([0-5]\d))?(?!\d))\)?"
)
# Words that add nothing to the date.
NOISE = re.compile(
    rf"\(?\b(?:A\.?D\b|{'|'.join(day[:n] for day in WEEKDAYS for n in range(len(day), 2, -1))})"
    r"(?![A-Z])\.?\)?"
)
MJD2000 = re.compile(r"MJD2000 ([-+]?\d+\.?\d*)|([-+]?\d+\.?\d*) ?MJD2000")
JULIAN = re.compile(r"(?=.*JD)(?:M?JD ?\d+\.?\d*|\d+\.?\d* ?M?JD)")
DATES = (
    r"(?P<year>\d{4})[-/. ](?P<month>\d\d?)[-/. ](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<year>\d{4})[-/: ](?P<day_of_year>\d{3})",
    r"(?P<year>\d{4})-(?P<day_of_year>\d\d?)(?= ?//| ?::)",
    r"(?P<year>\d{4})[-/ ]?(?P<month>[A-Z]{3,9})\.?[-/ ]?(?P<day>\d\d?)",
    r"(?P<day>\d\d?)[-/ ]?(?P<month>[A-Z]{3,9})\.?[-/ ]?(?P<year>\d{4})",
    r"(?P<month>[A-Z]{3,9})\.?[-/ ]?(?P<day>\d\d?)[-/ ](?P<year>\d{4})",
)
CLOCK = (
    r"(?:(?: ?// ?| ?:: ?|[T :_/-])"
    r"(?:(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:\.\d*)?))?)?"
    r"(?: ?(?P<half>[AP])\.?M\.?)?"
    r"(?: ?(?P<sign>[+-])(?P<zone_hours>[01]?\d)(?::?(?P<zone_minutes>[0-5]\d))?)?)?)? ?Z?"
)


class WrittenEpoch(NamedTuple):
    """A reading of a clock; the seconds stand apart because a leap second makes 61 of them."""

    minute: datetime
    seconds: float
    scale: str


def read_epoch(text: str) -> WrittenEpoch:
    """The fields of a written date, or a ValueError or OverflowError that gives the cause."""
    text = re.sub(r"(?<=:\d\d),(?=\d)", ".", text.upper())
    text = NOISE.sub(" ", text.translate(DASHES))
    zones = [_zone_offset(zone) for zone in ZONE.finditer(text)]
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


def _zone_offset(zone: re.Match[str]) -> timedelta:
    name, sign, hours, minutes = zone.groups()
    if name:
        return timedelta(hours=-ZONES[name])
    return int(f"{sign}1") * timedelta(hours=int(hours), minutes=int(minutes or 0))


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
    """The usual spellings, some of which SPICE refuses; they need no library loaded."""
    for date in DATES:
        if match := re.fullmatch(date + CLOCK, text):
            fields, seconds = match.groupdict(), float(match["second"] or 0)
            hour, minutes = _hour(fields), int(match["minute"] or 0)
            if (hour, minutes, seconds) == (24, 0, 0):
                minute = _midnight(fields) + timedelta(days=1)
            else:
                minute = _midnight(fields).replace(hour=hour, minute=minutes)
            return WrittenEpoch(minute - _zone(fields, scale), seconds, scale)
    return None


def _read_as_spice_does(text: str, scale: str) -> WrittenEpoch:
    """By its parser, but not where it would have to guess which number is which."""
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
    """Its parser knows no leap second or AM and PM, and rounds a day; so those are kept from it."""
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
    hour = _hour({"hour": str(moment.hour), "half": half[1] if half else ""})
    written = split_seconds(moment.replace(hour=hour), scale)
    return written._replace(seconds=written.seconds + leaps)


def _check_ranges(text: str, moment: datetime) -> None:
    """The parser carries 30 February into March, so that the day that was written is lost."""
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


def _midnight(fields: dict[str, str]) -> datetime:
    year = int(fields["year"])
    if "day_of_year" in fields:
        date = datetime(year, 1, 1) + timedelta(days=int(fields["day_of_year"]) - 1)
        if date.year != year:
            raise ValueError(f"{year} has no day {fields['day_of_year']}")
        return date
    month = fields["month"]
    if month.isdigit():
        return datetime(year, int(month), int(fields["day"]))
    for number, name in enumerate(MONTHS, start=1):
        if name.startswith(month):
            return datetime(year, number, int(fields["day"]))
    raise ValueError(f"{month} is not a month")


def _hour(fields: dict[str, str]) -> int:
    hour = int(fields["hour"] or 0)
    if not fields["half"]:
        return hour
    if not 1 <= hour <= 12:
        raise ValueError("with AM or PM, the hour must be in 1..12")
    return hour % 12 + (12 if fields["half"] == "P" else 0)


def _zone(fields: dict[str, str], scale: str) -> timedelta:
    if not fields["sign"]:
        return timedelta()
    if scale != "utc":
        raise ValueError(f"{scale.upper()} has no time zones")
    offset = timedelta(hours=int(fields["zone_hours"]), minutes=int(fields["zone_minutes"] or 0))
    return offset if fields["sign"] == "+" else -offset
