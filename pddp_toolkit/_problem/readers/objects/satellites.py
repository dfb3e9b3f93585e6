"""The orbits of satellites: two-line element sets, and the CCSDS orbit parameter message (OPM)."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.cut_files import check_last_row, last_line
from pddp_toolkit._problem.inputs.spelling import quote
from pddp_toolkit._problem.readers.objects.designations import Entry, Wanted

_TLE = re.compile(r"^ *1 [ \w]{5}[UCS ] .*\n\s*2 ", re.MULTILINE)
_J2000_FRAMES = ("EME2000", "GCRF", "ICRF", "J2000")


def is_tle(start: str) -> bool:
    return bool(_TLE.search(start))


def is_opm(start: str) -> bool:
    return "CCSDS_OPM_VERS" in start


def tle_entries(open_blocks: Callable[[], Iterator[str]], wanted: Wanted) -> Iterator[Entry]:
    """A set may have a line with the satellite's name above it."""
    title = first = ""
    for line in filter(None, map(str.strip, Wanted(None).lines_in(open_blocks()))):
        if first.startswith("1 ") and line.startswith("2 "):
            code, name = first[2:7].strip(), "" if title.startswith("2 ") else title
            label = name.removeprefix("0 ") or code
            if wanted.may_be(f"{code} {label}"):
                yield Entry(label, (code,), partial(dict, tle=[first, line]))
        title, first = first, line


def opm_entries(open_blocks: Callable[[], Iterator[str]], _: Wanted) -> Iterator[Entry]:
    import ccsds_ndm

    blocks = open_blocks()
    text = next(blocks)
    if next(blocks, None):
        raise InputError("it has over a million characters, which is too many for an OPM")
    if re.match(r"\s*Z_DOT\s*=\s*\S", ending := last_line(text)):
        *above, last = (each.split() for each in re.findall(r"(?m)^\s*[XYZ]_DOT\s*=(.*)", text))
        check_last_row(ending, last, above)
    try:
        segment = ccsds_ndm.Opm.from_str(text.lstrip()).segment
    except (ValueError, ccsds_ndm.NdmError) as error:
        raise InputError(f"this is no valid OPM: {str(error)[:300]}") from None
    about = segment.metadata
    yield Entry(about.object_name, (about.object_id,), partial(_state, about, segment.data))


def check_frame(name: str) -> None:
    if name.upper() not in _J2000_FRAMES:
        raise InputError(f"its REF_FRAME is {quote(name)}; ask for EME2000, GCRF or ICRF")


def _state(about: Any, data: Any) -> dict[str, Any]:
    check_frame(about.ref_frame)
    if data.maneuver_parameters:
        raise InputError(
            "it plans manoeuvres, and an object only coasts; remove them, or give a later state"
        )
    vector = data.state_vector
    return {
        "state": [getattr(vector, key) for key in ("x", "y", "z", "x_dot", "y_dot", "z_dot")],
        "epoch": f"{vector.epoch.removesuffix('Z')} {about.time_system}",
        "body": about.center_name.lower(),
        "axes": "J2000",
    }
