"""The variables of a SPICE text kernel.

SPICE's own reader would put them in the caller's kernel pool. This one follows its grammar, without
its limits on the length of a line and of a string, or on their alphabet.
"""

import re
from collections.abc import Iterator

# A string whose quote is not closed runs to the end of its line.
_TOKEN = re.compile(r"'(?P<string>(?:[^']|'')*)'?|\+?=|[()]|(?:[^\s,'()=+]|\+(?!=))+")
_LINE_END = re.compile(r"\r\n?|\n")


def has_data(text: str) -> bool:
    return any(line.strip() == r"\begindata" for line in _LINE_END.split(text))


def string_variables(text: str) -> dict[str, list[str]]:
    """The strings of each variable; a ValueError gives the first line that is no assignment."""
    return {
        name: _joined([_unquoted(token) for token in tokens if token["string"] is not None])
        for name, tokens in _variables(text)[0].items()
    }


def number_variables(text: str, prefix: str) -> dict[str, list[float]]:
    """The numbers of each variable that matches a pattern; a ValueError says what is wrong."""
    variables, unclosed = _variables(text)
    if unclosed and re.match(prefix, unclosed):
        raise ValueError(f"the bracket of {unclosed} is never closed, so the file is cut short")
    return {
        name: [float(token[0].lower().replace("d", "e")) for token in tokens]
        for name, tokens in variables.items()
        if re.match(prefix, name)
    }


def _unquoted(token: re.Match[str]) -> str:
    return token["string"].replace("''", "'").replace("\t", " ").rstrip()


def _variables(text: str) -> tuple[dict[str, list[re.Match[str]]], str | None]:
    """Return each variable's tokens, and the name of one within whose brackets the text ends."""
    variables: dict[str, list[re.Match[str]]] = {}
    values: list[re.Match[str]] = []
    is_in_vector = awaits_value = False
    for number, line in _data_lines(text):
        tokens = list(_TOKEN.finditer(line))
        if tokens and not (is_in_vector or awaits_value):
            if len(tokens) < 2 or tokens[1][0] not in ("=", "+="):
                raise ValueError(f"line {number} is neither an assignment nor part of one")
            name, operator, *tokens = tokens
            values = variables.get(name[0], []) if operator[0] == "+=" else []
            variables[name[0]], awaits_value = values, True
        for token in tokens:
            awaits_value = False
            if token[0] in ("(", ")"):
                is_in_vector = token[0] == "("
                if not is_in_vector:
                    break
            else:
                values.append(token)
    return variables, name[0] if is_in_vector else None


def _data_lines(text: str) -> Iterator[tuple[int, str]]:
    is_data = False
    for number, line in enumerate(_LINE_END.split(text), start=1):
        if line.strip() in (r"\begindata", r"\begintext"):
            is_data = line.strip() == r"\begindata"
        elif is_data:
            yield number, line


def _joined(strings: list[str]) -> list[str]:
    """A string that ends in + goes on in the next one."""
    return "".join(s[:-1] if s.endswith("+") else f"{s}\n" for s in strings).splitlines()
