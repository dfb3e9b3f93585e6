"""Gravity fields in ICGEM's format, and in the SHADR tables of NASA's Planetary Data System."""

import io
import math
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.cut_files import ROWS_COMPARED, check_last_row
from pddp_toolkit._problem.inputs.spelling import quote
from pddp_toolkit._problem.inputs.text_files import read_text
from pddp_toolkit._problem.inputs.values import whole_number
from pddp_toolkit._public import public

# The whole of EGM2008 has 240 MB.
LARGEST_FILE_MB = 300
HIGHEST_DEGREE = 360
# A file with no more records than this may leave out the terms that are zero.
_MOST_SPARSE_RECORDS = 60
_LONGEST_HEADER = 2000
_FORTRAN_EXPONENT = str.maketrans("dD", "ee")
_SEPARATORS = str.maketrans(",;", "  ")
# ICGEM's records of a trend or a seasonal term.
_VARIATIONS = ("trnd", "dot", "acos", "asin")

_Lines = Iterator[tuple[int, str]]


@public()
@dataclass(frozen=True, eq=False)
class GravityCoefficients:
    """A gravity field, as its file gives it.

    Attributes:
        gm_km3_s2: The gravitational parameter to which the coefficients refer.
        radius_km: Their reference radius.
        cosines: The fully normalised C, as a square array indexed by degree and order. Degrees 0
            and 1 are zero, since a model has the central term, at the centre of mass.
        sines: S, likewise.
    """

    gm_km3_s2: float
    radius_km: float
    cosines: np.ndarray
    sines: np.ndarray


class _Header(NamedTuple):
    gm_km3_s2: float
    radius_km: float
    is_normalised: bool
    is_icgem: bool
    highest_order: float = math.inf


def read_gravity_field(
    path: str | Path, degree: int, order: int | None = None
) -> GravityCoefficients:
    """Read an ICGEM file (.gfc), or a SHADR table of the Planetary Data System (.tab, .sha).

    Args:
        path: The file. Of a field that varies in time, only the static part is read.
        degree: The highest degree to keep, from 2 to 360.
        order: The highest order to keep; by default, the degree.

    Returns:
        The coefficients.

    Raises:
        InputError: If the file is in neither format, is damaged, or lacks a term that is asked for.
    """
    degree = whole_number(degree, "degree")
    order = degree if order is None else whole_number(order, "order")
    if not (2 <= degree <= HIGHEST_DEGREE and 0 <= order <= degree):
        raise InputError(
            f"the degree must lie between 2 and {HIGHEST_DEGREE}, and the order between 0 and the "
            f"degree; they are {degree} and {order}"
        )
    try:
        text = read_text(Path(path), LARGEST_FILE_MB)
        lines = ((i, line) for i, line in enumerate(io.StringIO(text), 1) if not line.isspace())
        header = _icgem_header(lines) if "end_of_head" in text[:200_000] else _pds_header(lines)
        cosines, sines = _coefficients(lines, header, degree, order)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return GravityCoefficients(header.gm_km3_s2, header.radius_km, cosines, sines)


def _number(word: str) -> float:
    value = float(word.translate(_FORTRAN_EXPONENT))
    if not math.isfinite(value):
        raise ValueError
    return value


def _icgem_header(lines: _Lines) -> _Header:
    values: dict[str, str] = {}
    for _, line in islice(lines, _LONGEST_HEADER):
        key, value, *_ = [*line.lower().split(), ""]
        if key.startswith("end_of_head"):
            break
        if key.startswith("begin_of_head"):
            # What came before is free text.
            values.clear()
        values["gravity_constant" if key.endswith("gravity_constant") else key] = value
    numbers = []
    for key in ("gravity_constant", "radius"):
        try:
            numbers.append(_number(values[key]))
        except (KeyError, ValueError):
            raise InputError(f"its ICGEM header gives no number for {key}") from None
    if min(numbers) <= 0:
        raise InputError("the gravity_constant and the radius in its header must be positive")
    norm = values.get("norm", "fully_normalized")
    if norm not in ("fully_normalized", "unnormalized"):
        raise InputError(f"its norm is {quote(norm)}, and not fully_normalized or unnormalized")
    if values.get("product_type", "gravity_field") != "gravity_field":
        raise InputError(f"its product_type is {quote(values['product_type'])}, not gravity_field")
    return _Header(numbers[0] / 1e9, numbers[1] / 1e3, norm != "unnormalized", True)


def _pds_header(lines: _Lines) -> _Header:
    _, line = next(lines)
    if re.match(r"\s*(PDS_VERSION_ID|<\?xml)", line):
        raise InputError("this is the label of a PDS product; name the table beside it")
    if line.lstrip().startswith("<"):
        raise InputError("this is a web page; fetch the field itself, as a raw file")
    try:
        radius_km, gm_km3_s2, _, _, order, state, *angles = map(
            _number, line.translate(_SEPARATORS).split()
        )
    except ValueError:
        raise InputError(
            "this is neither an ICGEM file, whose header ends with end_of_head, nor a PDS table, "
            "whose first line gives the radius, GM, its error, the degree, the order and the "
            "normalisation"
        ) from None
    if min(radius_km, gm_km3_s2) <= 0:
        raise InputError("the radius and the GM in its first line must be positive")
    if state not in (0, 1):
        raise InputError(f"its normalisation state is {state:g}, and only 0 and 1 are defined")
    if any(angles[:2]):
        raise InputError(
            "its reference longitude and latitude are not zero, so its axes are turned"
        )
    return _Header(gm_km3_s2, radius_km, state == 1, False, order)


def _coefficients(lines: _Lines, header: _Header, degree: int, order: int) -> np.ndarray:
    terms, highest, records = np.full((2, degree + 1, degree + 1), np.nan), 0, 0
    above = deque[list[str]](maxlen=ROWS_COMPARED)
    for number, line in lines:
        words = line.translate(_SEPARATORS).split()
        if not words or line.lstrip().startswith(("#", "\x1a")):
            continue
        try:
            key = words.pop(0).lower() if header.is_icgem else "gfc"
            if key in _VARIATIONS:
                continue
            n, m = int(words[0]), int(words[1])
            highest, records = max(highest, n), records + 1
            if key not in ("gfc", "gfct") or not 0 <= m <= n:
                raise ValueError
            if not 2 <= n <= degree or m > order:
                continue
            pair = np.array([_number(words[2]), _number(words[3])])
        except (ValueError, IndexError):
            raise InputError(
                f"line {number} does not give a degree, an order, C and S: {quote(line.strip())}"
            ) from None
        if not line.endswith("\n") and len(words) == 4:
            check_last_row(line, words, above, beside=words[2:3])
        above.append(words)
        if not np.isnan(terms[0, n, m]):
            raise InputError(
                f"line {number} gives degree {n} and order {m} again; use a static field"
            )
        terms[:, n, m] = pair if header.is_normalised else _normalised(pair, n, m)
        if not np.abs(terms[:, n, m]).max() < 1:
            raise InputError(f"line {number} has a coefficient above 1; is the file cut short?")
    if highest < degree:
        raise InputError(f"it reaches only degree {highest}, and degree {degree} is asked for")
    is_absent = np.tril(np.isnan(terms[0]))[2:, : 1 + int(min(order, header.highest_order))]
    if is_absent.any() and records > _MOST_SPARSE_RECORDS:
        n, m = np.argwhere(is_absent)[0]
        raise InputError(
            f"it lacks the term of degree {n + 2} and order {m}; if it is not cut short, ask for "
            "a lower degree or order"
        )
    return np.nan_to_num(terms)


def _normalised(pair: np.ndarray, n: int, m: int) -> np.ndarray:
    logarithm = (
        math.lgamma(n + m + 1) - math.lgamma(n - m + 1) - math.log((2 - (m == 0)) * (2 * n + 1))
    )
    with np.errstate(over="ignore"):
        return np.asarray(pair * np.exp(logarithm / 4) * np.exp(logarithm / 4))
