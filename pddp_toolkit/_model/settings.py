"""Settings: dataclass fields that carry their own description and limits."""

from collections.abc import Sequence
from dataclasses import MISSING, field
from typing import Any


def setting(
    description: str,
    *,
    default: Any = MISSING,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    choices: Sequence[str] | None = None,
) -> Any:
    """A dataclass field that is also a scenario key."""
    limits = {"above": above, "at_least": at_least, "at_most": at_most, "choices": choices}
    return field(default=default, metadata={"description": description, **limits})
