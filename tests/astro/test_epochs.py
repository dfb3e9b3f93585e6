import itertools
import subprocess
import sys
import tomllib
import warnings
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import erfa
import pytest
import spiceypy
from astropy.time import Time
from astropy.utils import iers
from hypothesis import given, settings
from hypothesis import strategies as st
from spiceypy.utils.exceptions import SpiceyError

from pddp_toolkit import InputError
from pddp_toolkit.astro.epochs import ephemeris_time, format_times, normalise_epoch

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "text",
    [
        "2027-02-01T12:00:00",
        "2027-02-01 12:00",
        " 2027-02-01t12:00:00.000z ",
        "2027-02-01T12:00:00,0 UTC",
        "2027−02−01T12",
        "2027-02-01T13:30:00+01:30",
        "2027-02-01 07:00 UTC-5",
        "20270201T120000Z",
        "2027/2/1 12:00",
        "2027 FEB 01 12:00",
        "2027-Feb-01 12:00:00 (UTC)",
        "1 February 2027 12:00",
        "01-FEB-2027 12:00",
        "Feb. 1, 2027, 12:00 p.m.",
        "2027-032T12:00:00",
        "2027-32 // 12:00",
        "2027:032:12:00:00",
        "JD 2461438.0",
        "2461438 jd",
        "JDUTC 2461438.0",
        "MJD 61437.5",
        "2027-02-01T12:00:37 TAI",
        "2027 FEB 01 12:01:09.184 TDT",
        "A.D. 2027-Feb-01 12:00:00.0000 UT",
        "1 Feb 2027 12:00:00.000 UTCG",
        "2027-02-01T12:00:18 GPS",
        "MJD2000 9893.5",
        "Mon, 01 Feb 2027 12:00:00 GMT",
        "Monday February 1 2027 7:00 am EST",
        "2027 FEB 1.5",
    ],
)
def test_spellings_of_one_instant_agree(text):
    assert normalise_epoch(text) == "2027-02-01T12:00:00"


@pytest.mark.parametrize(
    "toml",
    ["2027-02-01", "2027-02-01T00:00:00", "2027-02-01T00:00:00Z", "2027-01-31T19:00:00-05:00"],
)
def test_toml_dates(toml):
    assert normalise_epoch(tomllib.loads(f"epoch = {toml}")["epoch"]) == "2027-02-01T00:00:00"


def test_astropy_times_of_any_scale():
    assert normalise_epoch(Time("2020-01-01T00:00:37", scale="tai")) == "2020-01-01T00:00:00"
    assert normalise_epoch(Time(2458849.5, format="jd")) == "2020-01-01T00:00:00"
    assert normalise_epoch(Time("2020-01-01T12:00:30", scale="ut1")).startswith("2020-01-01T12:00")


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("01/02/2027", "order of its day, month and year is ambiguous"),
        ("27-01-02", "ambiguous"),
        ("2027032", "bare number"),
        ("2027-02-01 12:00 CET", "not a date"),
        (2461438.0, "bare number"),
        ("2027-02-30", "day"),
        ("12:00 30 FEB 2027", "day"),
        ("2027-01-01T24:01", "Hour may only be 24 at 24:00"),
        ("2027-366", "day 366 for year 2027"),
        ("2027 FOO 01", "not a month"),
        ("2027-01-01T25:00", "hour"),
        ("2027-01-01T23:59:60", "no leap second"),
        ("2027-01-01T00:00Z TDB", "two time scales"),
        ("2027-01-01T00:00+01:00 TDB", "no time zones"),
        ("JD 1e99", "not a date"),
        ("JD 1", "out of range"),
        ("", "not a date"),
        (Time(["2020-01-01", "2020-01-02"]), "several times"),
    ],
)
def test_unreadable_epochs_name_the_cause(value, cause):
    with pytest.raises(InputError, match=cause):
        normalise_epoch(value)


def test_a_leap_second_is_kept_and_counted():
    assert normalise_epoch("2016 DEC 31 23:59:60.5") == "2016-12-31T23:59:60.5"
    elapsed_s = ephemeris_time("2017-01-01") - ephemeris_time("2016-12-31T23:59:59")
    assert elapsed_s == pytest.approx(2, abs=1e-6)


def test_ephemeris_time_counts_tdb_seconds_from_j2000():
    assert ephemeris_time("2000-01-02T12:00:00 TDB") == pytest.approx(86400, abs=1e-6)
    # TT − UTC was 64.184 s, and TDB − TT stays below 2 ms.
    assert ephemeris_time("2000-01-01T12:00:00") == pytest.approx(64.184, abs=2e-3)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.datetimes(datetime(1973, 1, 1), datetime(2200, 1, 1)))
def test_epochs_survive_a_round_trip(moment):
    text = normalise_epoch(moment)
    assert normalise_epoch(text) == text
    back = datetime.fromisoformat(format_times(ephemeris_time(text), decimals=6)[0])
    assert abs((back - moment).total_seconds()) < 3e-6


def test_horizons_dates_and_the_end_of_a_day():
    assert normalise_epoch("A.D. 2025-Mar-18 12:40:32.0000 TDB")[:23] == "2025-03-18T12:39:22.814"
    assert normalise_epoch("2026-12-31T24:00") == "2027-01-01T00:00:00"


@pytest.fixture
def leap_seconds():
    """A leap-second kernel, made from NAIF's constants and ERFA's dates."""
    changes = [
        number
        for year, month, seconds in erfa.leap_seconds.get().tolist()
        if year >= 1972
        for number in (seconds, spiceypy.tparse(f"{year}-{month}-1")[0])
    ]
    constants = {"DELTA_T_A": [32.184], "K": [1.657e-3], "EB": [1.671e-2], "DELTA_AT": changes}
    for name, values in (constants | {"M": [6.239996, 1.99096871e-7]}).items():
        spiceypy.pdpool(f"DELTET/{name}", values)
    yield
    spiceypy.kclear()


DATES = [
    *("2016-12-31", "2016 DEC 31", "31 Dec 2016", "December 31, 2016", "12/31/2016", "2016/12/31"),
    *("2016-366 //", "2016 366 ::", "366-2016 //", "31DEC2016", "'16 DEC 31", "Dec 31 '16"),
    *("2016 A.D. Dec 31", "AD 2016 Dec 31", "Sat Dec 31 2016", "Saturday, 31 December 2016"),
    *(
        "2016 31 DEC",
        "2016-Dec-31",
        "2016 12 31",
        "DEC. 31, 2016",
    ),
]
CLOCKS = ["", "6:05", "06:05:04.321", "23:59:60.25", "6:05.5", "6:05 PM", "12:30 A.M.", "11:2:3"]
LABELS = ["", "UTC", "TDB", "(TDT)", "TT", "PST", "UTC+5:30", "UTC-3"]


def spellings():
    for date, clock, label in itertools.product(DATES, CLOCKS, LABELS):
        # In a time zone, SPICE drops the fraction of a minute.
        clock = clock.removesuffix(".5") if label in LABELS[5:] else clock
        yield from (f"{date} {clock} {label}", f"{clock} {date} {label}", f"{label} {date} {clock}")
    for date, clock in itertools.product(["2016-12-31", "2016-366"], ["", "6", "6.5", *CLOCKS]):
        yield from (f"{date}T{clock}", f"{date}T{clock}Z")
    yield from ("JD 2457754.25", "2457754.25 JD", "JDTDB 2457754.25", "2457754.25 (JDTDT)")
    yield from ("Sat Dec 31 06:05:04 2016", "Sat Dec 31 06:05:04 PDT 2016", "jd2457754")


def test_whatever_spice_reads_is_the_same_instant_here(leap_seconds):
    compared, differences = 0, []
    for text in spellings():
        try:
            expected = spiceypy.str2et(text)
        except SpiceyError:
            continue
        compared += 1
        try:
            # The two differ in their series for TDB.
            if abs(ephemeris_time(text) - expected) > 1e-4:
                differences.append(text)
        except InputError as error:
            differences.append(str(error))
    assert compared > 1000 and differences == []


def test_threads_leave_no_setting_of_the_process_changed():
    def settings_now():
        return list(warnings.filters), iers.conf.auto_download, iers.conf.auto_max_age

    before = settings_now()
    with ThreadPoolExecutor(4) as threads:
        times = list(threads.map(ephemeris_time, [f"{2030 + i}-06-01 TT" for i in range(200)]))
    assert times == sorted(times) and settings_now() == before


def test_reading_a_utc_epoch_imports_no_heavy_library():
    script = (
        "import sys; from pddp_toolkit.astro import normalise_epoch; normalise_epoch('2027-001');"
        "assert not {'astropy', 'spiceypy', 'scipy', 'sympy'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
