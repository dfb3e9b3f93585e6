"""Reading a written date into calendar fields, before any change of time scale."""

import re
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

MONTHS = [
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE", "JULY"),
    *("AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
]
SCALES = {"UTC": "utc", "GMT": "utc", "TAI": "tai", "TT": "tt", "TDT": "tt", "TDB": "tdb"}
SCALES |= {"ET": "tdb"}
DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-"))
MJD_ZERO = datetime(1858, 11, 17)
MJD_ZERO_JD = Decimal("2400000.5")

SCALE = re.compile(rf"\(?(?:(?<![A-Z])|(?<=JD))({'|'.join(SCALES)})(?![A-Z])\)?")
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
    """The fields of an ISO or SPICE date, or a ValueError or OverflowError that gives the cause."""
    text = re.sub(r"(?<=:\d\d),(?=\d)", ".", text.upper().translate(DASHES))
    scales = {SCALES[name] for name in SCALE.findall(text)}
    text = " ".join(SCALE.sub(" ", text).replace(",", " ").split())
    if len(scales | ({"utc"} if text.endswith("Z") else set())) > 1:
        raise ValueError("it names two time scales")
    scale = scales.pop() if scales else "utc"
    if JULIAN.fullmatch(text):
        days = Decimal(text.strip("MJD ")) - (0 if "MJD" in text else MJD_ZERO_JD)
        moment = MJD_ZERO + timedelta(microseconds=round(days * 86_400_000_000))
        return split_seconds(moment, scale)
    for date in DATES:
        if match := re.fullmatch(date + CLOCK, text):
            fields = match.groupdict()
            minute = _midnight(fields).replace(hour=_hour(fields), minute=int(match["minute"] or 0))
            return WrittenEpoch(minute - _zone(fields, scale), float(match["second"] or 0), scale)
    if re.match(r"\d\d?([-/. ])\d\d?\1\d\d", text):
        raise ValueError("the order of its day, month and year is ambiguous")
    if re.fullmatch(r"[-+]?[\d.]+", text):
        raise ValueError('a bare number is ambiguous (put "JD" or "MJD" before a Julian date)')
    raise ValueError("it is not a date with a four-digit year in an ISO or SPICE spelling")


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
