"""The rotating axes of a body, from PCK kernels or from the IAU's rotational elements.

As for SPK files, SPICE's kernel pool is neither read nor changed. The formats are those of NAIF's
PCK Required Reading.
"""

import math
import os
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np
from numpy.polynomial.chebyshev import chebval
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from pddp_toolkit._errors import InputError
from pddp_toolkit.astro.body_codes import body_code
from pddp_toolkit.astro.epochs import DAY_S, J2000_JD
from pddp_toolkit.astro.kernel_files import pck_files
from pddp_toolkit.astro.segments import LAST_BUILT_IN_INERTIAL_FRAME_ID, SPICE_LOCK, short_name
from pddp_toolkit.astro.text_kernels import number_variables

_EARTH, _MOON = 399, 301
_CENTURY_DAYS = 36525.0
# A binary PCK names ITRF93 and the Moon's principal axes by these codes, and others by the body's.
_FRAME_CODES = {_EARTH: range(3000, 3001), _MOON: range(31000, 31100)}
_CHEBYSHEV_TYPE = 2
# The IAU's lunar axes are the mean-Earth ones, and gravity fields use the principal axes. These
# are DE421's angles between them, about z, y and x, from NAIF's lunar frame kernel.
_PRINCIPAL_ARCSECONDS = (67.92, 78.56, 0.30)
_ROTATION_KEYS = r"BODY\d+_(POLE_|PM$|NUT_PREC_|MAX_PHASE_|CONSTANTS_)"

_Variables = dict[str, list[float]]


def body_axes(
    body: str | int, et_s: ArrayLike, kernels: Sequence[str | os.PathLike[str]] = ()
) -> np.ndarray:
    """Find the rotating axes to which a body's gravity field refers.

    A binary PCK comes first, then a text PCK, and then the IAU's elements of 2015. Without a binary
    PCK, the Earth has the IAU 2000 precession and nutation, with UTC for UT1. The Moon's axes are
    its principal ones.

    Args:
        body: A name or a NAIF code.
        et_s: Ephemeris times, in TDB seconds from J2000.
        kernels: PCK files or meta-kernels, of which later ones take priority. Others are ignored.

    Returns:
        A 3×3 matrix for each time, which turns a J2000 vector onto the body's axes. It is NaN at a
        time that the body's binary PCKs do not cover.

    Raises:
        InputError: If a kernel is damaged, or nothing gives the body's rotation.
    """
    code, times = body_code(body), np.atleast_1d(np.asarray(et_s, dtype=float))
    binary, texts = pck_files(kernels)
    if (axes := _from_binary(code, times, binary)) is not None:
        return axes
    if code == _EARTH:
        return _terrestrial(times)
    given: _Variables = {}
    for path, text in texts.items():
        try:
            given |= number_variables(text, _ROTATION_KEYS)
        except ValueError as error:
            raise InputError(f"kernels: in {path}, {error}") from None
    # One report's periodic terms do not fit another's, so the two sources are never mixed.
    axes = _from_elements(code, times, given if f"BODY{code}_PM" in given else _shipped())
    if code == _MOON:
        z, y, x = np.radians(_PRINCIPAL_ARCSECONDS) / 3600
        return _turn(2, z) @ _turn(1, y) @ _turn(0, x) @ axes
    return axes


def _turn(axis: int, angles: ArrayLike) -> np.ndarray:
    """The matrices that turn the axes about one of them."""
    matrices, i, j = np.zeros((*np.shape(angles), 3, 3)), (axis + 1) % 3, (axis + 2) % 3
    matrices[..., axis, axis] = 1.0
    matrices[..., i, i] = matrices[..., j, j] = np.cos(angles)
    matrices[..., i, j], matrices[..., j, i] = np.sin(angles), -np.sin(angles)
    return matrices


def _euler(node: ArrayLike, tilt: ArrayLike, meridian: ArrayLike) -> np.ndarray:
    return np.asarray(_turn(2, meridian) @ _turn(0, tilt) @ _turn(2, node))


@cache
def _shipped() -> _Variables:
    text = (files("pddp_toolkit_kernels") / "iau_rotation.tpc").read_text(encoding="ascii")
    return number_variables(text, _ROTATION_KEYS)


def _from_elements(code: int, et_s: np.ndarray, variables: _Variables) -> np.ndarray:
    own, system = f"BODY{code}_", f"BODY{code // 100 if 100 < code < 1000 else code}_"
    if absent := [key for key in ("POLE_RA", "POLE_DEC", "PM") if not variables.get(own + key)]:
        raise InputError(
            f"the rotation of body {code} is unknown; name a PCK with {own}{absent[0]} in kernels"
        )

    def of_system(key: str, default: float) -> float:
        return (variables.get(system + key) or [default])[0]

    days = et_s / DAY_S + (J2000_JD - of_system("CONSTANTS_JED_EPOCH", J2000_JD))
    centuries, powers = days / _CENTURY_DAYS, 1 + max(1, int(of_system("MAX_PHASE_DEGREE", 1)))
    phases, angles = variables.get(system + "NUT_PREC_ANGLES", []), []
    for key, time, wave in (
        ("RA", centuries, np.sin),
        ("DEC", centuries, np.cos),
        ("PM", days, np.sin),
    ):
        angle = polyval(time, variables[own + ("PM" if key == "PM" else f"POLE_{key}")])
        for i, amplitude in enumerate(variables.get(f"{own}NUT_PREC_{key}", [])):
            if len(phase := phases[powers * i : powers * (i + 1)]) < powers:
                raise InputError(f"kernels: {system}NUT_PREC_ANGLES lacks an angle for body {code}")
            angle = angle + amplitude * wave(np.radians(polyval(centuries, phase)))
        angles.append(np.radians(angle))
    axes = _euler(math.pi / 2 + angles[0], math.pi / 2 - angles[1], angles[2])
    return np.asarray(axes @ _inertial_axes(int(of_system("CONSTANTS_REF_FRAME", 1))))


def _inertial_axes(frame_id: int) -> np.ndarray:
    import spiceypy

    if not 1 <= frame_id <= LAST_BUILT_IN_INERTIAL_FRAME_ID:
        raise InputError(f"kernels: a PCK refers to frame {frame_id}, which is not inertial")
    with SPICE_LOCK:
        return np.asarray(spiceypy.pxform("J2000", spiceypy.frmnam(frame_id), 0.0))


def _terrestrial(et_s: np.ndarray) -> np.ndarray:
    from erfa import ufunc as erfa

    # TDB stands in for TT, within 2 ms. The Earth turns evenly through a leap second, so UTC's
    # offset is taken once.
    days = et_s / DAY_S
    utc = erfa.taiutc(*erfa.tttai(J2000_JD, days[0])[:2])
    lag_days = days[0] - (utc[0] - J2000_JD + utc[1])
    return np.asarray(erfa.c2t00b(J2000_JD, days, J2000_JD, days - lag_days, 0.0, 0.0))


def _from_binary(code: int, et_s: np.ndarray, paths: Sequence[Path]) -> np.ndarray | None:
    """The axes from the files' segments for this body; None if there is no such segment."""
    import spiceypy
    from spiceypy.utils.exceptions import SpiceyError

    axes, is_found = np.full((len(et_s), 3, 3), np.nan), False
    for path in paths:
        try:
            with SPICE_LOCK, ExitStack() as stack, spiceypy.found_check():
                handle = spiceypy.dafopr(short_name(path, stack))
                stack.callback(spiceypy.dafcls, handle)
                spiceypy.dafbfs(handle)
                while spiceypy.daffna():
                    (start, end), (target, *rest) = spiceypy.dafus(spiceypy.dafgs(5), 2, 5)
                    if target in _FRAME_CODES.get(code, (code,)):
                        is_found, rows = True, (start <= et_s) & (et_s <= end)
                        if rows.any():
                            axes[rows] = _segment_axes(handle, et_s[rows], *map(int, rest))
        except SpiceyError as error:
            raise InputError(
                f"kernels: SPICE cannot read {path} ({error.short}); check that it is a whole PCK"
            ) from None
    return axes if is_found else None


def _segment_axes(
    handle: int, et_s: np.ndarray, frame_id: int, kind: int, first: int, last: int
) -> np.ndarray:
    """Each record has its middle, its half length, and a Chebyshev series for each Euler angle."""
    import spiceypy

    if kind != _CHEBYSHEV_TYPE:
        raise InputError(f"kernels: a binary PCK is of type {kind}, and only type 2 is read")
    start_et, length_s, size, count = spiceypy.dafgda(handle, last - 3, last)
    indices = np.clip((et_s - start_et) // length_s, 0, count - 1).astype(int)
    span = first + int(size) * np.array([indices.min(), indices.max() + 1])
    numbers = spiceypy.dafgda(handle, int(span[0]), int(span[1]) - 1)
    records = np.reshape(numbers, (-1, int(size)))[indices - indices.min()]
    series = records[:, 2:].reshape(len(et_s), 3, -1).T
    angles = chebval((et_s - records[:, 0]) / records[:, 1], series, tensor=False)
    return np.asarray(_euler(*angles) @ _inertial_axes(frame_id))
