import subprocess
import sys
import tomllib
from datetime import datetime

import pytest
from astropy.time import Time
from astropy.utils import iers
from hypothesis import given, settings
from hypothesis import strategies as st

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
        (2461438.0, "bare number"),
        ("2027-02-30", "day"),
        ("2027-366", "no day 366"),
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


def test_astropy_configuration_is_left_alone():
    before = iers.conf.auto_download, iers.conf.auto_max_age
    ephemeris_time("2045-06-01")
    assert (iers.conf.auto_download, iers.conf.auto_max_age) == before


def test_reading_a_utc_epoch_imports_no_heavy_library():
    script = (
        "import sys; from pddp_toolkit.astro import normalise_epoch; normalise_epoch('2027-001');"
        "assert not {'astropy', 'spiceypy', 'scipy', 'sympy'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
