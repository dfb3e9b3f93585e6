"""JPL's small-body database: the CSV of its query tool, and the JSON of its two APIs."""

import csv
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from types import SimpleNamespace
from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.cut_files import ROWS_COMPARED, check_last_row, last_line
from pddp_toolkit._problem.inputs.values import number
from pddp_toolkit._problem.readers.objects.designations import Entry, Wanted
from pddp_toolkit._problem.readers.objects.mpc import julian_date
from pddp_toolkit._problem.readers.spreadsheets import RESAVED, cells_of

_ANGLES = {"i_deg": "i", "raan_deg": "om", "argp_deg": "w"}
_NAMES = ("full_name", "pdes", "name", "spkid")
# Beyond this eccentricity, a and the mean anomaly lose digits that q and tp keep.
_NEARLY_PARABOLIC = 0.98
# Unless it is asked for full precision, the database rounds its elements to at most this many
# digits.
_ROUNDED_DIGITS = 5
_HEADING = re.compile(r'^(?=.*[,;\t][" ]*om[" ]*([,;\t]|$)|[" ]*om[" ]*[,;\t]).*', re.M | re.I)


def is_csv(start: str) -> bool:
    return not start.lstrip().startswith("{") and bool(_HEADING.search(start))


def is_json(start: str) -> bool:
    marks = r'SBDB|sbdb|"orbit"\s*:|"om"|"data"\s*:\s*\[\s*\[\s*" *[(\d][^"]* '
    is_other = re.search(r'"(jacobi|mass_ratio|result)"', start)
    return start.lstrip().startswith("{") and not is_other and bool(re.search(marks, start))


def csv_entries(open_blocks: Callable[[], Iterator[str]], wanted: Wanted) -> Iterator[Entry]:
    blocks = open_blocks()
    start = next(blocks)
    heading = _HEADING.search(start)
    assert heading is not None
    separator = max(",;\t", key=heading[0].count)
    fields = [name.lower().replace(".", "_") for name in cells_of(heading[0], separator)]

    body, ending = start[heading.end() :], ""
    # These rows show how the numbers are written. The block may end within the one after them.
    first_lines = body.split("\n", ROWS_COMPARED + 1)[1:-1]

    def after_heading() -> Iterator[str]:
        nonlocal ending
        for block in chain([body], blocks):
            ending = last_line(ending + block)
            yield block

    def split(lines: Iterable[str]) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=separator, skipinitialspace=True)

    def read(row: list[str]) -> dict[str, Any]:
        if len(row) < len(fields):
            raise InputError(f"its row has {len(row)} entries, not {len(fields)}; is it cut short?")
        if ending.endswith(row[-1]) and row == next(split([ending])):
            check_last_row(ending, row, [cells_of(line, separator) for line in first_lines])
        cells = row if separator == "," else [cell.replace(",", ".") for cell in row]
        return _elements(dict(zip(fields, cells, strict=False)))

    try:
        yield from _entries(fields, split(wanted.lines_in(after_heading())), wanted, read)
    except csv.Error:
        raise InputError("this is not a table of separated values") from None


def json_entries(open_blocks: Callable[[], Iterator[str]], wanted: Wanted) -> Iterator[Entry]:
    """Stream the file, since a million rows would take gigabytes as Python objects."""
    import ijson

    def items(prefix: str) -> Iterator[Any]:
        blocks = (block.encode() for block in open_blocks())
        stream = SimpleNamespace(read=lambda size: next(blocks, b"") if size else b"")
        return iter(ijson.items(stream, prefix))

    try:
        if not (fields := next(items("fields"), None)):
            yield _looked_up(*(next(items(key), None) for key in ("object", "orbit", "message")))
            return
        yield from _entries(
            fields,
            items("data.item"),
            wanted,
            lambda row: _elements(dict(zip(fields, row, strict=False))),
        )
    except ijson.JSONError:
        raise InputError("cut short or edited, and no longer JSON") from None
    except (KeyError, TypeError, AttributeError):
        raise InputError(
            "this JSON is not laid out as JPL's small-body database writes it"
        ) from None


def _looked_up(body: Any, orbit: Any, message: Any) -> Entry:
    if not (body and orbit):
        answer = f", only the server's answer {str(message)[:99]!r}" if message else ""
        raise InputError(f"it holds no orbit of JPL's small-body database{answer}")
    row = {each["name"]: each["value"] for each in orbit["elements"]} | {"epoch": orbit["epoch"]}
    codes = tuple(str(body[key]) for key in ("des", "spkid") if body.get(key))
    return Entry(str(body["fullname"]).strip(), codes, partial(_elements, row))


def _entries(
    fields: Sequence[str],
    rows: Iterator[list[Any]],
    wanted: Wanted,
    read: Callable[[list[Any]], dict[str, Any]],
) -> Iterator[Entry]:
    keys = [key for key in _NAMES if key in fields]
    if wanted.name is not None and not keys:
        raise InputError("it has no column of names; ask JPL for full_name too")
    columns = [fields.index(key) for key in keys]
    width = max(columns, default=0)
    for row in rows:
        if len(row) <= width or not any(row):
            continue
        if wanted.may_be(" ".join([str(row[column]) for column in columns])):
            names = {key: str(row[i] or "").strip() for key, i in zip(keys, columns, strict=True)}
            codes = tuple(filter(None, map(names.get, ("pdes", "spkid"))))
            yield Entry(_label(names), codes, partial(read, row))


def _label(names: Mapping[str, str]) -> str:
    code, name = names.get("pdes", ""), names.get("name", "")
    joined = f"{code} {name}" if code.isdecimal() or not (code and name) else f"{code} ({name})"
    return names.get("full_name") or joined.strip() or names.get("spkid", "")


def _elements(row: Mapping[str, Any]) -> dict[str, Any]:
    given = {key: str(cell).strip() for key, cell in row.items() if cell is not None}
    given = {key: text for key, text in given.items() if text}

    def value(key: str) -> float:
        if key not in given:
            raise InputError(f"it has no {key}; ask JPL for epoch, e, a, i, om, w and ma")
        return number(given[key], key)

    e, epoch, passage = value("e"), _date(given, "epoch"), _date(given, "tp")
    is_elongated = e > _NEARLY_PARABOLIC
    table: dict[str, Any] = {"body": "sun", "axes": "ECLIPJ2000", "e": e}
    table |= {ours: value(key) for ours, key in _ANGLES.items()}
    if "q" in given and (is_elongated or "a" not in given):
        table["periapsis_au"] = value("q")
    else:
        table["a_au"] = value("a")
    if passage and (is_elongated or "ma" not in given or not epoch):
        table["periapsis_epoch"] = passage
    else:
        table["mean_anomaly_deg"] = value("ma")
    if not (epoch or passage):
        raise InputError("it has no epoch; ask JPL for that column too")
    if all(len(re.sub(r"\D", "", given[key])) <= _ROUNDED_DIGITS for key in _ANGLES.values()):
        warnings.warn(
            "these elements are rounded to a few digits, which may misplace the body by a million "
            "km; ask JPL's small-body database for full precision",
            stacklevel=2,
        )
    return table | ({"epoch": epoch} if epoch else {})


def _date(given: Mapping[str, str], key: str) -> str | None:
    """Read a date from whichever of its columns there is. The database's dates are in TDB."""
    for column, kind in ((key, "JD"), (f"{key}_mjd", "MJD")):
        if text := given.get(column):
            days = number(text, column)
            # A spreadsheet shows a Julian date as 2.46E+06, and may save it so.
            if re.fullmatch(r"\d\.?\d{0,6}[Ee]\+?0*6|\d\.?\d{0,3}[Ee]\+?0*4", text):
                raise InputError(f"its {column} {text[:30]} has been rounded, {RESAVED}")
            return f"{kind} {days:.9f} TDB"
    if (text := given.get(f"{key}_cal")) is None:
        return None
    if not (parts := re.fullmatch(r"(\d{4})-?(\d\d)-?(\d\d\.?\d*)", text)):
        raise InputError(f"its {key}_cal is {text[:30]!r}, and no date such as 2025-11-21.0")
    return julian_date(parts[1], parts[2], parts[3], "TDB")
