"""Keys that take one value, or the least and the greatest of a range."""

from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.quantities import is_quantity
from pddp_toolkit._problem.inputs.settings import Setting
from pddp_toolkit._problem.inputs.spelling import quote


def read_range(given: Any, key: str, declared: Setting) -> tuple[float, ...]:
    """Read one value, or the least and the greatest of a range."""
    values = tuple(declared.read(part, key) for part in one_or_two(given, key, "least, greatest"))
    if None in values or values[0] > values[-1]:
        raise InputError(f"{key} is the empty range {list(values)}; write it as [least, greatest]")
    return values


def one_or_two(given: Any, key: str, form: str) -> list[Any]:
    is_array = is_quantity(given) or hasattr(given, "isscalar") or isinstance(given, np.ndarray)
    if not (given.shape if is_array else isinstance(given, list | tuple)):
        return [given]
    if len(given) != 2:
        raise InputError(f"{key} must be one value or a range, [{form}], not {quote(given)}")
    return [given[0], given[1]]
