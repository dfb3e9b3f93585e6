"""Files that end within their last number, and whole ones that only lack a last line break."""

import numpy as np
import pytest

import pddp_toolkit as pddp
from pddp_toolkit._problem.inputs.cut_files import check_last_row
from pddp_toolkit._problem.readers.launchers import read_launcher
from pddp_toolkit._problem.readers.leg_tables import STATE_COLUMNS, LegTable


def rows(form, start, separator=",", count=6):
    numbers = np.random.default_rng(1).uniform(1, 9, (5, count)).tolist()
    return "\n".join(
        start.format(i) + separator.join(map(form.format, row)) for i, row in enumerate(numbers)
    )


def legs(path):
    columns, faults = LegTable(path).numbers()
    if faults:
        assert np.isnan(columns["duration_days"]).tolist() == [False] * 4 + [True]
        raise pddp.InputError(faults[4])
    return columns["duration_days"]


def launcher(path):
    return read_launcher(path, None)


CCSDS = """CCSDS_{}_VERS = 2.0\nCREATION_DATE = 2026-11-06T09:00:00\nORIGINATOR = TEST\n{}
OBJECT_NAME = TUG\nOBJECT_ID = 1\nCENTER_NAME = EARTH\nREF_FRAME = EME2000\nTIME_SYSTEM = TAI\n"""
OEM = CCSDS.format("OEM", "META_START") + (
    "START_TIME = 2027-01-01T00:00:00\nSTOP_TIME = 2027-01-01T04:00:00\nMETA_STOP\n"
)
OPM = CCSDS.format("OPM", "") + "EPOCH = 2027-01-01T00:00:00\nX = 6700\nY = 0\nZ = 0\n"
LEGS = ",".join([*STATE_COLUMNS, "duration_days"])
LEVELS = "".join(f"TL{i},9.7,9,300,167.5,1760,51,2.{i}0\n" for i in range(4))
COMET = "0002I         2025 11 21.0000  2.005277  3.356100  178.9298  304.2701   10.8285  20260311"
ELEMENTS = "name,epoch,e,a,i,om,w,ma\n"
FIELD = "1738, 4902.8, 0, 2, 2, 1\n2,0,-9.0901e-05,0\n2,1,1.5010e-09,4.2513e-09\n2,2,3.4673e-05,"
#: Each file's reader, its text, and the numbers of characters whose loss must be noticed.
FILES = {
    "legs in full": (legs, f"{LEGS}\n{rows('{}', '', count=13)}", range(6, 16)),
    "legs, fixed": (legs, f"{LEGS}\n{rows('{:.4f}0', '', count=13)}", range(1, 7)),
    "legs, quoted": (legs, LEGS + "\n" + rows('"{:.3g}"', "", count=13), range(1, 5)),
    "legs, more columns": (legs, f"{LEGS},cost\n{rows('{:.1f}', '', count=14)}", range(5, 7)),
    "levels": (pddp.read_throttle_table, LEVELS + "TL4,9.7,9,300,167.5,1760,51,2.75", range(1, 4)),
    "launcher": (launcher, "A 0 -28 28 0 60 0 3034.669922 -64.480210 0.357469 -1.54941e-07", [4]),
    "launcher, fixed": (launcher, "A 0 -28 28 0 60 0 5.37E+03 -8.88E+01 6.77E-01", [1, 4, 5, 6]),
    "field": (lambda path: pddp.read_gravity_field(path, 2).sines, FIELD + "9.0792e-10", [1, 4, 7]),
    "oem": (pddp.read_object, OEM + rows("{:.6e}", "2027-01-01T0{}:00:00 ", " "), [1, 5, 9]),
    "opm": (pddp.read_object, OPM + "X_DOT = 1.912345\nY_DOT = 8.712345\nZ_DOT = 4.212345", [4, 6]),
    "comet": (pddp.read_object, COMET, [1]),
    "small bodies": (
        lambda path: pddp.read_object(path, "body4"),
        ELEMENTS + rows("{}", "body{},2461000.5,0.1,", count=5),
        range(6, 16),
    ),
    "text kernel": (
        lambda path: pddp.astro.body_axes(2000433, 0.0, [path]),
        "\\begindata\n"
        + "\n".join(f"BODY2000433_{key} = (11.35 2.5)" for key in ("POLE_RA", "POLE_DEC", "PM")),
        [1, 3],
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_cut_is_refused_and_a_missing_line_break_is_not(kind, tmp_path):
    (read, text, losses), path = FILES[kind], tmp_path / "data.txt"
    path.write_text(text + "\n")
    expected = read(path)
    path.write_text(text)
    np.testing.assert_equal(read(path), expected)
    for lost in losses:
        path.write_text(text[:-lost])
        with pytest.raises(pddp.InputError, match="cut short"):
            read(path)


@pytest.mark.parametrize(
    "table",
    [
        "2.5\n3.5\n4.5\n5",
        "0.055\n0.065\n0.075\n0.08",
        "2531.672728483729\n2287.5182826970367\n3000.0",
        "1.25e-05\n3.75e-05\n0.00012",
        "1.25e-10\n3.75e-10\n9.1e-9",
        "1.2345678\n2.3456789\n0",
        "1.2345678 150.1234567\n2.3456789 160.7654321\n1.5 200",
    ],
)
def test_a_number_that_may_be_whole_is_accepted(table):
    *above, last = map(str.split, table.split("\n"))
    assert check_last_row(" ".join(last), last, above) is None
