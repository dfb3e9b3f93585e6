"""Write docs/api.md from the docstrings of the public names."""

import dataclasses
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pddp_toolkit._problem.inputs.settings import settings_of
from pddp_toolkit._solver.results.records import (
    FlownEncounter,
    HistoryEntry,
    Margin,
    Phase,
    Progress,
    Samples,
)
from pddp_toolkit._solver.results.solution import Family
from tools.record_release import is_property, members, parameters, public_names

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
INTRODUCTION = """# API reference

`python -m tools.api_reference` writes this page from the docstrings. The end of a name is its unit.
"The scenario's units" are the model's own if it is `nondimensional`, as `cr3bp` is, and otherwise
km and km/s. Bad input raises `InputError`."""
#: What public calls hand out, and users never import.
RECORDS = {
    cls.__name__: cls
    for cls in (Family, FlownEncounter, HistoryEntry, Margin, Phase, Progress, Samples)
}
#: A number or a table has no docstring of its own.
CONSTANTS = {
    "RADIUS_KM": "The radii of the Sun, the planets and their larger moons, by name, in km."
}
COLUMN_TITLES = {"Args": "Parameter", "Attributes": "Attribute"}
_HEADING = re.compile(r"^(Args|Attributes|Returns|Raises):\n", re.MULTILINE)


def sections(documented: Any) -> dict[str, str]:
    """The parts of a Google-style docstring, by heading; the opening text is under ""."""
    text, *rest = _HEADING.split(inspect.cleandoc(documented.__doc__ or ""))
    return {"": text.strip()} | dict(zip(rest[::2], rest[1::2], strict=True))


def entries(documented: Any, heading: str) -> dict[str, str]:
    """What a section says of each name. A class of settings declares its arguments itself."""
    body = sections(documented).get(heading, "")
    found = re.findall(r"^    \**(\w+): (.*(?:\n        .*)*)", body, re.MULTILINE)
    described = {name: _one_line(text) for name, text in found}
    if heading == "Args" and isinstance(documented, type):
        for name, declared in settings_of(documented).items():
            if declared.description:
                described[name] = "; ".join(filter(None, [declared.description, declared.allowed]))
    return described


def page() -> str:
    groups: dict[str, dict[str, Any]] = {}
    for path, it in public_names().items():
        module, _, name = path.rpartition(".")
        groups.setdefault(f"`{module}`", {})[name] = it
    groups["Records"] = RECORDS
    index = {
        title: ", ".join(f"[`{name}`](#{name.lower()})" for name in group)
        for title, group in groups.items()
    }
    blocks = [INTRODUCTION, _table(("In", "Names"), index)]
    for title, group in groups.items():
        blocks.append(f"## {title}")
        for name, it in group.items():
            blocks += [f"### `{name}`", *_describe(name, it)]
    return "\n\n".join(blocks) + "\n"


def _describe(name: str, it: Any) -> Iterator[str]:
    if not callable(it):
        yield CONSTANTS[name]
        return
    # An empty call says nothing of a class, and records are not built by hand.
    if not isinstance(it, type) or (parameters(it) and name not in RECORDS):
        yield _signature(name, it)
    yield from _docstring(it)
    if isinstance(it, type):
        yield from _members(name, it)


def _members(name: str, cls: type) -> Iterator[str]:
    brief, full = {}, []
    for key, member in members(cls).items():
        if is_property(member):
            brief[f"`{key}`"] = _one_line(member.__doc__)
        elif member and not parameters(member):
            brief[f"`{key}()`"] = _one_line(member.__doc__)
        elif member:
            full += [f"#### `{name}.{key}`", _signature(key, member), *_docstring(member)]
    if brief:
        yield _table(("Member", "Gives"), brief)
    yield from full


def _docstring(documented: Any) -> Iterator[str]:
    parts = sections(documented)
    yield parts[""]
    for heading, title in COLUMN_TITLES.items():
        if rows := entries(documented, heading):
            yield _table((title, "Meaning"), {f"`{name}`": text for name, text in rows.items()})
    if "Returns" in parts:
        yield f"**Returns:** {_one_line(parts['Returns'])}"
    for error, reason in entries(documented, "Raises").items():
        yield f"**Raises `{error}`:** {reason}"


def _signature(name: str, function: Any) -> str:
    bare = [
        p.replace(
            annotation=p.empty, default=... if p.default is dataclasses.MISSING else p.default
        )
        for p in parameters(function) or ()
    ]
    lines = [f"{name}("]
    for word in str(inspect.Signature(bare))[1:].replace("=Ellipsis", "=...").split(" "):
        if len(lines[-1]) + len(word) > 96:
            lines.append("    ")
        lines[-1] += f"{word} "
    return "\n".join(["```text", *map(str.rstrip, lines), "```"])


def _table(titles: tuple[str, str], rows: dict[str, str]) -> str:
    cells = [(key, text.replace("|", r"\|")) for key, text in rows.items()]
    head, *body = (f"| {left} | {right} |" for left, right in [titles, *cells])
    return "\n".join([head, "|---|---|", *body])


def _one_line(text: str) -> str:
    return " ".join(text.split())


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
