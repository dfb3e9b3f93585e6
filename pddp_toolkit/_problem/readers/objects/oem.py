"""CCSDS Orbit Ephemeris Messages (502.0-B), in keyword = value notation or in XML."""

import re
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.cut_files import ROWS_COMPARED, check_last_row
from pddp_toolkit._problem.inputs.spelling import quote
from pddp_toolkit._problem.readers.objects.satellites import check_frame
from pddp_toolkit._problem.readers.vector_tables import VectorTable
from pddp_toolkit.astro import body_code
from pddp_toolkit.astro.epoch_spellings import SCALES
from pddp_toolkit.astro.epochs import seconds_from_j2000

_EPOCH = re.compile(r"(\d{4})-(?:(\d\d)-(\d\d)|(\d{3}))T(\d\d):(\d\d):(\d\d(?:\.\d*)?)Z?")
# Two segments meet if the first ends within this time of the second's start.
_SAME_TIME_S = 1e-4


def is_oem(start: str) -> bool:
    return "CCSDS_OEM_VERS" in start


def parse_oem(text: str) -> VectorTable:
    """Join the segments into one table, which repeats the time at which two of them meet."""
    import ccsds_ndm

    *lines, ending = text.rsplit("\n", ROWS_COMPARED + 1)
    if _EPOCH.match(ending.lstrip()):
        above = [line.split() for line in lines[1:] if _EPOCH.match(line.lstrip())]
        check_last_row(ending, ending.split(), above)
    try:
        segments = ccsds_ndm.Oem.from_str(
            re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).strip() + "\n"
        ).segments
    except (ValueError, ccsds_ndm.NdmError) as error:
        raise InputError(f"this is no valid OEM: {str(error)[:300]}") from None
    about = [segment.metadata for segment in segments]
    for key in ("object_name", "center_name"):
        if len({getattr(each, key).upper() for each in about}) > 1:
            raise InputError(f"its segments differ in {key.upper()}; keep those of one")
    try:
        centre_id = body_code(about[0].center_name)
    except InputError as error:
        raise InputError(f"its CENTER_NAME is an {error}") from None
    parts = sorted(map(_rows, segments), key=lambda rows: rows[0, 0])
    for index, later in enumerate(parts[1:]):
        # Where segments overlap, the later one holds.
        start_et, earlier = later[0, 0], parts[index]
        parts[index] = earlier = earlier[earlier[:, 0] < start_et + _SAME_TIME_S]
        if earlier[-1, 0] > start_et - _SAME_TIME_S:
            earlier[-1, 0] = start_et
    rows = np.vstack([part for part in parts if len(part) > 1] or parts)
    return VectorTable(about[0].object_name, centre_id, "J2000", rows[:, 0], rows[:, 1:])


def _rows(segment: Any) -> np.ndarray:
    """The ephemeris time and the state of each line."""
    about = segment.metadata
    check_frame(about.ref_frame)
    if (scale := SCALES.get(about.time_system.upper())) is None:
        raise InputError(
            f"its TIME_SYSTEM is {quote(about.time_system)}; ask for TDB, UTC, TT, TAI or GPS"
        )
    et_s = _ephemeris_times(segment.data.state_vector_epochs, scale)
    if (np.diff(et_s) <= 0).any():
        raise InputError("the epochs of a segment must rise")
    return np.column_stack([et_s, segment.data.state_vector_numpy[:, :6]])


def _ephemeris_times(epochs: list[str], scale: str) -> np.ndarray:
    from pddp_toolkit.astro.time_scales import from_calendar

    fields = []
    for epoch in epochs:
        if not (found := _EPOCH.fullmatch(epoch)):
            raise InputError(f"the epoch {quote(epoch)} is not a date and a time of day")
        year, month, day, ordinal, hour, minute, second = found.groups()
        if ordinal:
            date = (np.datetime64(year, "D") + np.timedelta64(int(ordinal) - 1, "D")).item()
            month, day = date.month, date.day
        fields.append((*map(int, (year, month, day, hour, minute)), float(second)))
    return seconds_from_j2000(from_calendar(scale, *zip(*fields, strict=True)), scale)
