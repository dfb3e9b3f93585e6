"""Checking the decision vectors that users give to a box-bounded problem."""

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._errors import InputError


def one_vector(x: ArrayLike, bounds: np.ndarray) -> ArrayLike:
    if np.shape(x) != (size := bounds.shape[1],):
        raise InputError(f"x must have {size} entries, not the shape {np.shape(x)}")
    return x


def rows_within(xs: ArrayLike, bounds: np.ndarray) -> np.ndarray:
    """Return a row for each of the vectors, in which an entry beyond its bound is that bound."""
    if np.size(xs) % (size := bounds.shape[1]):
        raise InputError(
            f"each vector must have {size} entries, and there are {np.size(xs)} in all"
        )
    rows = np.asarray(xs, dtype=float).reshape(-1, size)
    # Unlike a clip, these turn a NaN into a bound, which compiled code can use as an index.
    return np.asarray(np.fmin(np.fmax(rows, bounds[0]), bounds[1]))
