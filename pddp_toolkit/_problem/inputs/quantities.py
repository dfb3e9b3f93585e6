"""Values that carry a unit, converted to the unit that ends a key's name."""

import sys
from datetime import timedelta
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.spelling import quote
from pddp_toolkit._problem.inputs.units import unit_of

SECONDS_IN = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


def is_quantity(value: Any) -> bool:
    """Whether `value` is an astropy quantity or time difference.

    Nobody can hold one before astropy is imported, so this never pays for the import.
    """
    kinds = (("astropy.units", "Quantity"), ("astropy.time", "TimeDelta"))
    return any(isinstance(value, getattr(sys.modules.get(home), name, ())) for home, name in kinds)


def strip_unit(value: Any, key: str, unit: str | None = None) -> Any:
    """Convert a quantity to `unit`, by default that of `key`; leave a plain value as it is."""
    unit = unit_of(key) if unit is None else unit
    try:
        if is_quantity(value):
            return value.to(unit).value
        if isinstance(value, timedelta | np.timedelta64):
            second: Any = timedelta(seconds=1)
            return value / second / SECONDS_IN[unit]
    except (KeyError, TypeError, ValueError):
        wanted = f"in {unit}, or in a unit that converts to it" if unit else "without a unit"
        raise InputError(f"{key} cannot be {quote(value)}; give it {wanted}") from None
    return value
