"""Synthetic gravity fields, and the files that hold a field and its axes."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import spiceypy

MOON_GM_KM3_S2, MOON_RADIUS_KM = 4902.800118, 1738.0
#: The factor k of Kaula's rule k/n², which gives a field about as rough as the Moon's.
KAULA = 1.5e-4


def kaula_field(degree: int, seed: int = 0) -> np.ndarray:
    """Draw the normalised C and S, by degree and order. A higher degree keeps the lower terms."""
    terms, rng = np.zeros((2, degree + 1, degree + 1)), np.random.default_rng(seed)
    for n in range(2, degree + 1):
        terms[:, n, : n + 1] = rng.normal(scale=KAULA / n**2, size=(2, n + 1))
    terms[1, :, 0] = 0.0
    return terms


def write_icgem(
    path: Path,
    terms: np.ndarray,
    gm_km3_s2: float = MOON_GM_KM3_S2,
    radius_km: float = MOON_RADIUS_KM,
) -> Path:
    lines = ["A synthetic field.", "begin_of_head ====", "product_type gravity_field"]
    lines += [f"earth_gravity_constant {gm_km3_s2 * 1e9:.15E}", f"radius {radius_km * 1e3:.15E}"]
    lines += [f"max_degree {terms.shape[1] - 1}", "errors no", "key L M C S", "end_of_head ===="]
    lines += [f"gfc {n:4} {m:4} {c: .16E} {s: .16E}" for n, m, c, s in _records(terms, 0)]
    path.write_text("\n".join([*lines, ""]))
    return path


def write_pds(
    path: Path,
    terms: np.ndarray,
    gm_km3_s2: float = MOON_GM_KM3_S2,
    radius_km: float = MOON_RADIUS_KM,
) -> Path:
    degree, zero = terms.shape[1] - 1, f"{0:23.16E}"
    lines = [
        f"{radius_km:23.16E},{gm_km3_s2:23.16E},{zero},{degree:5},{degree:5},{1:5},{zero},{zero}"
    ]
    lines += [
        f"{n:5},{m:5},{c:23.16E},{s:23.16E},{zero},{zero}" for n, m, c, s in _records(terms, 1)
    ]
    path.write_text("\n".join([*lines, ""]))
    return path


def write_binary_pck(
    path: Path, code: int, frame: str, first_et: float, days: int, angles: Callable
) -> Path:
    """Fit a Chebyshev record for each day to a function that gives rows of three Euler angles."""
    nodes = np.cos(np.pi * (np.arange(8) + 0.5) / 8)
    times = (first_et + 43200 * (2 * day + 1 + nodes) for day in range(days))
    records = [np.polynomial.chebyshev.chebfit(nodes, angles(et_s), 7).T for et_s in times]
    handle, span = spiceypy.pckopn(str(path), "axes", 0), (first_et, first_et + 86400 * days)
    spiceypy.pckw02(handle, code, frame, *span, "axes", 86400, days, 7, np.ravel(records), first_et)
    spiceypy.pckcls(handle)
    return path


def _records(terms: np.ndarray, first: int) -> list[tuple[int, int, float, float]]:
    degrees = range(first, terms.shape[1])
    return [
        (n, m, terms[0, n, m] + (n == 0), terms[1, n, m]) for n in degrees for m in range(n + 1)
    ]
