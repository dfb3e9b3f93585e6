"""A scenario as TOML text, with each state on one line."""

import json
import re
from collections.abc import Mapping
from typing import Any

from pddp_toolkit._errors import InputError


def toml_text(scenario: Mapping[str, Any]) -> str:
    """`scenario` holds plain values first, and then tables and lists of tables."""
    lines = []
    for key, value in scenario.items():
        if isinstance(value, dict):
            lines += ["", f"[{key}]", *_pairs(value)]
        elif isinstance(value, list):
            for table in value:
                lines += ["", f"[[{key}]]", *_pairs(table)]
        else:
            lines += _pairs({key: value})
    return "\n".join(lines) + "\n"


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [
        f"{key if re.fullmatch(r'[A-Za-z0-9_]+', key) else _value(key, key)} = {_value(value, key)}"
        for key, value in table.items()
    ]


def _value(value: Any, key: str) -> str:
    if value is None:
        raise InputError(f"TOML cannot express {key} = None; give it a value")
    if isinstance(value, dict):
        return "{" + ", ".join(_pairs(value)) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(_value(item, key) for item in value) + "]"
    # JSON and TOML spell strings, numbers and booleans alike.
    return json.dumps(value, ensure_ascii=False)
