"""A table of legs, as a script writes it or a spreadsheet saves it.

It is read line by line, and may be read twice, so that a million rows need little memory.
"""

import csv
import math
import re
from array import array
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.cut_files import ROWS_COMPARED, check_last_row
from pddp_toolkit._problem.inputs.spelling import quote
from pddp_toolkit._problem.inputs.text_files import read_blocks
from pddp_toolkit._problem.inputs.values import TYPOGRAPHY
from pddp_toolkit._problem.readers.spreadsheets import check_digits

LARGEST_TABLE_MB = 4000
STATE_COLUMNS = [f"{v}{axis}{end}" for end in "01" for v in ("", "v") for axis in "xyz"]
#: For each column that is read: the words that may name it, and then the spellings of its unit.
_COLUMNS = {
    name: (f"{name[:-1]}_?{name[-1]}", "km_s|kms|km_per_s" if name[0] == "v" else "km")
    for name in STATE_COLUMNS
} | {
    "duration_days": ("duration|tof|time_of_flight", "days?|d"),
    "mass_kg": ("mass|m_?0|mass_?0|initial_mass", "kg"),
    "start_days": ("start", "days?|d"),
    "mjd0": ("mjd_?0", "days?|d"),
    "mjd1": ("mjd_?1", "days?|d"),
}
_OTHER_UNITS = "m|m_s|au|au_d|au_days?|s|sec|h|hours?|y|yr|years?|t|g|lb"
#: The heading must be among this many lines, and a quoted cell may span as many.
_LOOKAHEAD = 50
_LONGEST_LINE = 100_000


class LegTable:
    """The heading of a table, and the way in which its cells are written."""

    def __init__(self, path: Path) -> None:
        self._path = path
        #: What follows the last line break, once the file has been read to its end.
        self._ending = ""
        lines = list(islice(self._lines(), 2 * _LOOKAHEAD))
        self._skipped, self.separator, self.heading = _find_heading(lines[:_LOOKAHEAD])
        #: The place of each column that is read.
        self.places = _places(self.heading)
        sample = list(islice(self.rows(), _LOOKAHEAD))
        states = " ".join(cells[self.places[name]] for _, cells in sample for name in STATE_COLUMNS)
        marks = re.findall(r"([.,])(?:\d{1,2}|\d{4,})(?![\d.,])", states)
        self.decimal_mark = "," if marks.count(",") > marks.count(".") else "."

    def rows(self) -> Iterator[tuple[str, list[str]]]:
        """Yield each row's fault, which may be empty, and a cell for each heading."""
        lines = islice(self._lines(), self._skipped, None)
        ahead = deque[str]()
        width = len(self.heading)
        while (line := ahead.popleft() if ahead else next(lines, None)) is not None:
            cells = _cells(line, self.separator)
            if line.count('"') % 2:
                # A quoted cell may hold line breaks, but a stray quote must not swallow other rows.
                ahead.extend(islice(lines, _LOOKAHEAD - len(ahead)))
                count = next((n for n, more in enumerate(ahead, 1) if more.count('"') % 2), 0)
                joined = _cells("\n".join([line, *islice(ahead, count)]), self.separator)
                inner = max(
                    (cell.count(self.separator) for cell in joined if "\n" in cell), default=width
                )
                if len(joined) == width and inner < len(STATE_COLUMNS):
                    cells = joined
                    for _ in range(count):
                        ahead.popleft()
            is_comment = line.lstrip().startswith("#") and len(cells) < width
            if is_comment or not "".join(cells).strip() or cells[:width] == self.heading:
                continue
            is_long = bool("".join(cells[width:]).strip())
            fault = f"the row has {len(cells)} cells, and the heading {width}" if is_long else ""
            yield fault, (cells + [""] * width)[:width]

    def numbers(self) -> tuple[dict[str, np.ndarray], dict[int, str]]:
        """Return the columns that are read, and the fault of each row that is NaN in them."""
        values, faults, latest = array("d"), {}, deque[list[str]](maxlen=ROWS_COMPARED + 1)
        for index, (fault, cells) in enumerate(self.rows()):
            latest.append(cells)
            try:
                if fault:
                    raise InputError(fault)
                values.extend(self._row_numbers(cells))
            except InputError as error:
                values.extend([math.nan] * len(self.places))
                faults[index] = str(error)
        columns = np.frombuffer(values).reshape(-1, len(self.places)).T
        if latest and index not in faults:
            try:
                self._check_ending(latest.pop(), latest)
            except InputError as error:
                columns[:, index], faults[index] = math.nan, str(error)
        return dict(zip(self.places, columns, strict=True)), faults

    def _check_ending(self, row: list[str], above: Sequence[list[str]]) -> None:
        """A cut matters only if it falls in a column that is read."""
        place = max(self.places.values())
        if not "".join(row[place + 1 :]):
            check_last_row(self._ending, row[: place + 1], above)

    def _row_numbers(self, cells: list[str]) -> list[float]:
        texts = [cells[place] for place in self.places.values()]
        try:
            if self.decimal_mark != "." or "E+" in (whole := "".join(texts)) or "_" in whole:
                raise ValueError
            return list(map(float, texts))
        except ValueError:
            texts = [
                self._plain(text, place)
                for text, place in zip(texts, self.places.values(), strict=True)
            ]
        numbers = list(map(float, texts))
        for first in range(0, len(STATE_COLUMNS), 3):
            shown = [text for text in texts[first : first + 3] if "E+" in text]
            # A spreadsheet saves a large number with only the three digits that it shows.
            if len(shown) > 1:
                check_digits(shown, 1e3 * math.hypot(*numbers[first : first + 3]), "a state")
        return numbers

    def _plain(self, cell: str, place: int) -> str:
        """Respell a cell as `float` reads it."""
        mark, text = self.decimal_mark, re.sub(r"[\s'’]", "", cell.translate(TYPOGRAPHY))
        group = "." if mark == "," else ","
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark}\d*)?", text):
            text = text.replace(group, "")
        text = re.sub(r"[dD](?=[-+]?\d+$)", "e", text.replace(",", ".") if mark == "," else text)
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", text):
            what = f"is {quote(cell)}, which is not a number" if text else "is empty"
            raise InputError(f"{self.heading[place].strip()} {what}")
        return text

    def _lines(self) -> Iterator[str]:
        rest = ""
        for block in read_blocks(self._path, LARGEST_TABLE_MB):
            *lines, rest = (rest + block).split("\n")
            yield from lines
            rest = rest[:_LONGEST_LINE]
        self._ending = rest
        yield rest


def _cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _folded(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", heading.casefold()).strip("_")


def _find_heading(lines: list[str]) -> tuple[int, str, list[str]]:
    """Return the number of the heading's line, its separator and its cells."""
    for number, line in enumerate(lines, 1):
        for separator in ",;\t| ":
            cells = _cells(line.removeprefix("#"), separator)
            if sum(bool(re.match(r"v?[xyz]_?[01](_|$)", _folded(cell))) for cell in cells) > 3:
                while not cells[-1].strip():
                    cells.pop()
                return number, separator, cells
    raise InputError(
        f"no heading was found; it must name the columns {', '.join(STATE_COLUMNS)} and "
        "duration_days"
    )


def _places(heading: list[str]) -> dict[str, int]:
    places, folded = {}, list(map(_folded, heading))
    for name, (words, units) in _COLUMNS.items():
        found = [
            i for i, each in enumerate(folded) if re.fullmatch(f"({words})(_({units}))?", each)
        ]
        exact = [i for i in found if folded[i] == name]
        if len(found := exact or found) > 1:
            first, second = (quote(heading[i]) for i in found[:2])
            raise InputError(f"the columns {first} and {second} both give {name}; rename one")
        other = [
            i for i, each in enumerate(folded) if re.fullmatch(f"({words})_({_OTHER_UNITS})", each)
        ]
        if other and not found:
            unit = units.partition("|")[0].rstrip("?").replace("_", "/")
            raise InputError(
                f"the column {quote(heading[other[0]])} is in another unit; give it in {unit}"
            )
        if found:
            places[name] = found[0]
    missing = [name for name in STATE_COLUMNS if name not in places]
    if "duration_days" not in places and not {"mjd0", "mjd1"} <= places.keys():
        missing.append("duration_days (or mjd0 and mjd1)")
    if missing:
        raise InputError(f"the heading lacks {', '.join(missing)}")
    if "duration_days" in places:
        places.pop("mjd1", None)
    return places
