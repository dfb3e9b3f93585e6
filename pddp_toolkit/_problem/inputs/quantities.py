"""Values that carry a unit, converted to the unit that ends a key's name."""

import sys
from datetime import timedelta
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.spelling import quote

# The first suffix that fits is taken, so each comes before those that it ends with.
UNIT_OF_SUFFIX = {
    "_km3_s2": "km3 / s2",
    "_m3_s2": "m3 / s2",
    "_km_s2": "km / s2",
    "_mm_s2": "mm / s2",
    "_m_s2": "m / s2",
    "_km_s": "km / s",
    "_m_s": "m / s",
    "_kg_s": "kg / s",
    "_mg_s": "mg / s",
    "_rad_s": "rad / s",
    "_deg_s": "deg / s",
    "_m2_kg": "m2 / kg",
    "_kg_m2": "kg / m2",
    "_kg_m3": "kg / m3",
    "_w_m2": "W / m2",
    "_n_m2": "N / m2",
    "_km": "km",
    "_m": "m",
    "_m2": "m2",
    "_au": "au",
    "_kg": "kg",
    "_n": "N",
    "_mn": "mN",
    "_w": "W",
    "_kw": "kW",
    "_s": "s",
    "_minutes": "min",
    "_hours": "h",
    "_days": "d",
    "_deg": "deg",
    "_rad": "rad",
}
SECONDS_IN = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


def is_quantity(value: Any) -> bool:
    """Whether `value` is an astropy quantity or time difference.

    Nobody can hold one before astropy is imported, so this never pays for the import.
    """
    kinds = (("astropy.units", "Quantity"), ("astropy.time", "TimeDelta"))
    return any(isinstance(value, getattr(sys.modules.get(home), name, ())) for home, name in kinds)


def unit_of(key: str) -> str:
    """The unit that ends `key`, as astropy spells it; empty for a pure number."""
    return next((unit for end, unit in UNIT_OF_SUFFIX.items() if key.lower().endswith(end)), "")


def with_unit(entry: tuple[str, float]) -> str:
    """A key and its value in words, such as "turn 12.5 deg"."""
    key, value = entry
    ending = next((end for end in UNIT_OF_SUFFIX if key.lower().endswith(end)), "")
    unit = ending.removeprefix("_") if ending == "_days" else unit_of(key).replace(" ", "")
    return f"{key[: len(key) - len(ending)]} {value:.6g} {unit}".strip()


def strip_unit(value: Any, key: str, unit: str | None = None) -> Any:
    """`value` in `unit`, by default that of `key`. A value without a unit is left as it is."""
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
