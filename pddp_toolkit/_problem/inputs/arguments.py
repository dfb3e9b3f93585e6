"""Checks of the arguments that are not scenario settings."""

from numbers import Integral
from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.spelling import quote

_SOURCES = {"Transfer": "load()", "Solution": "solve() or load_result()"}


def check_type(value: Any, kind: type, name: str) -> None:
    if not isinstance(value, kind):
        source = _SOURCES.get(kind.__name__)
        remedy = f", such as {source} returns" if source else ""
        raise InputError(f"{name} must be a {kind.__name__}{remedy}, not {quote(value)}")


def check_whole_number(value: Any, name: str, least: int, most: int | None = None) -> int:
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or value < least or (most is not None and value > most):
        allowed = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {allowed}, not {quote(value)}")
    return int(value)


def given_settings(**settings: Any) -> dict[str, Any]:
    """Keep the settings that are not None, which override the transfer's own."""
    return {key: value for key, value in settings.items() if value is not None}
