"""The text of result.json, written and read without regard to the trajectory in it."""

import json
import math
from pathlib import Path
from typing import Any, NoReturn

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.spelling import quote
from pddp_toolkit._problem.inputs.text_files import read_text

RESULT_NAME = "result.json"
LARGEST_RESULT_MB = 100
REMEDY = "restore the file, or solve the scenario again"


def result_text(content: dict[str, Any]) -> str:
    """Return strict JSON with a line for each key. A number that is not finite becomes null."""
    lines = [
        f"  {json.dumps(key)}: {json.dumps(_finite(value), allow_nan=False)}"
        for key, value in content.items()
    ]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read_record(path: Path, newest_format: int) -> dict[str, Any]:
    """Return the content of a result file, unless it is damaged or its format is too new."""
    text = read_text(path, LARGEST_RESULT_MB)
    if not text.lstrip().startswith("{"):
        raise InputError(f"this is not a result; give the {RESULT_NAME} that `pddp solve` wrote")
    try:
        record: dict[str, Any] = json.loads(text, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        raise InputError(f"cut short or edited, and no longer JSON ({error}); {REMEDY}") from None
    version = record.get("format_version")
    if type(version) is not int or version < 1:
        raise InputError(f"format_version is {quote(version)}, so this is no result; {REMEDY}")
    if version > newest_format:
        raise InputError(
            f"written in the newer format {quote(version)}, and this release reads up to "
            f"{newest_format}; upgrade pddp_toolkit"
        )
    if not isinstance(record.get("scenario"), dict):
        raise InputError(f"the key scenario is missing or is no table; {REMEDY}")
    return record


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a number")


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
