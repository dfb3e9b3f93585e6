"""Writes a scenario as TOML, with each state and each end on one line."""

from collections.abc import Mapping
from typing import Any

import tomlkit

from pddp_toolkit._errors import InputError


def toml_text(scenario: Mapping[str, Any]) -> str:
    """Write a scenario whose values are text, tables, or lists of tables."""
    return tomlkit.dumps({key: _section(value) for key, value in scenario.items()})


def _section(value: Any) -> Any:
    if isinstance(value, dict):
        return _filled(tomlkit.table(), value)
    if isinstance(value, list):
        tables = tomlkit.aot()
        tables.extend(map(_section, value))
        return tables
    return value


def _filled(table: Any, values: Mapping[str, Any]) -> Any:
    table.update({key: _inline(item, key) for key, item in values.items()})
    return table


def _inline(value: Any, key: str) -> Any:
    if value is None:
        raise InputError(f"TOML cannot express {key} = None; give it a value")
    if isinstance(value, dict):
        return _filled(tomlkit.inline_table(), value)
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(_inline(item, key) for item in value)
        return array
    return value
