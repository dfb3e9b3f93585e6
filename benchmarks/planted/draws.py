"""Values that are left to chance in the table of arenas."""

from typing import Any

import numpy as np


class UnusableDrawError(Exception):
    """This draw gives no fair case, and another must be made."""


class Between:
    """Any number in a range."""

    def __init__(self, least: float, greatest: float) -> None:
        self.least, self.greatest = least, greatest


class OneOf:
    """Any of some values, which may hold further draws."""

    def __init__(self, *choices: Any) -> None:
        self.choices = choices


def drawn(value: Any, rng: np.random.Generator) -> Any:
    """Copy a value, with every draw in its tables and lists made."""
    if isinstance(value, Between):
        return float(rng.uniform(value.least, value.greatest))
    if isinstance(value, OneOf):
        return drawn(value.choices[rng.integers(len(value.choices))], rng)
    if isinstance(value, dict):
        return {key: drawn(item, rng) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [drawn(item, rng) for item in value]
    return value


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise UnusableDrawError(otherwise)
