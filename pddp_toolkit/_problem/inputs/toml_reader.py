"""Reads TOML as people type and paste it, correcting only the mistakes that are unambiguous."""

import re
import tomllib
from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.spelling import quote
from pddp_toolkit._problem.inputs.values import TYPOGRAPHY

PIECES = re.compile(
    r"""
    (?P<comment>\#[^\n]*)
    | (?P<string>"{3}(?s:\\.|[^\\])*?(?:"{3,5}|\Z) | '{3}(?s:.)*?(?:'{3,5}|\Z)
        | "(?:\\.|[^"\\\n])*"? | '[^'\n]*'?)
    | [“„‘](?P<curly>[^“”‘’\n]*)[”“’]
    | (?P<bare>[^\#"'“„‘]+)
    """,
    re.VERBOSE,
)
BARE_SLIPS = (
    (r"(?m)^```\w*$", ""),  # the fence of a code block, copied with it
    (r"(?<=[\s=\[,+-])\.(?=\d)", "0."),  # .5
    (r"(?<=\d)\.(?=[\s,\]eEdD]|\Z)", ".0"),  # 5.
    (r"(\.\d+)[dD](?=[+-]?\d)", r"\1e"),  # Fortran's 1.0D+03
    (r"\b(?:True|TRUE)\b", "true"),
    (r"\b(?:False|FALSE)\b", "false"),
)
HINTS = (
    (r"^[^=]*\Z", "each line is `key = value` or a [table], and a comment starts with #"),
    (r"=\s*\Z", "give it a value"),
    (r'"[^"]*\\', "put a Windows path in single quotes, or use / in it"),
    (r"=\s*[+-]?\d[\d.]*[, ]\d", "write numbers with a decimal point and no thousands separator"),
    (r"=\s*[+-]?[\d.]+\s*[A-Za-z]", "write the number alone, in the unit that ends the key"),
    (r"=\s*[^\W\d]|=\s*\d+[-/]", "put text and dates in straight quotes"),
    (r"=\s*[\[(]", "write a list as [1.0, 2.0], with commas between its entries"),
)


def parse_toml(text: str) -> dict[str, Any]:
    """The tables in `text`, or an InputError that quotes the line at fault."""
    mended = PIECES.sub(_mend, text)
    try:
        return tomllib.loads(mended)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), mended.split("\n"))) from None
    except (RecursionError, ValueError):
        raise InputError("lists nest too deeply or a number is too long; simplify them") from None


def _mend(piece: re.Match[str]) -> str:
    if piece["comment"]:
        return ""
    if piece["curly"] is not None:
        return f'"{piece["curly"]}"'
    if piece["string"]:
        return piece["string"]
    bare = piece["bare"].translate(TYPOGRAPHY)
    for slip, meaning in BARE_SLIPS:
        bare = re.sub(slip, meaning, bare)
    return bare


def _explain(complaint: str, lines: list[str]) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", complaint)
    if place is None:
        return f"not valid TOML: {complaint}; close every quote and bracket"
    line = lines[int(place[1]) - 1].strip()
    if re.search("overwrite|twice", complaint):
        hint = "give each key and table once, and write [[constraints]] with double brackets"
    else:
        hints = (hint for sign, hint in HINTS if re.search(sign, line[:200]))
        hint = next(hints, "correct that line")
    reason = complaint[: place.start()]
    return f"line {place[1]}, {quote(line)}, is not valid TOML ({reason}); {hint}"
