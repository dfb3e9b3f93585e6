"""Bodies that answer to more than one name."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.spelling import match, quote

Value = TypeVar("Value")


class AliasedDict(dict[str, Value]):
    """It lists each entry once, by its own name, and finds it by an alias too."""

    def __init__(self, entries: Any = (), aliases: Mapping[str, str] | None = None) -> None:
        super().__init__(entries)
        self.aliases = {old: new for old, new in (aliases or {}).items() if old != new}

    def __missing__(self, key: str) -> Value:
        return self[self.aliases[key]]

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or key in self.aliases

    def get(self, key: str, default: Any = None) -> Any:
        return super().get(self.aliases.get(key, key), default)


def aliases_of(bodies: Mapping[str, Any]) -> dict[str, str]:
    """Each alias, and the name that it stands for."""
    return bodies.aliases if isinstance(bodies, AliasedDict) else {}


def joined(bodies: Mapping[str, Value], more: Mapping[str, Value]) -> AliasedDict[Value]:
    return AliasedDict({**bodies, **more}, aliases_of(bodies))


def own_name(bodies: Mapping[str, Any], given: str | None, where: str) -> str:
    """Of the body that a user has named, by default the first. `where` begins the error."""
    name = match(given or next(iter(bodies), ""), [*bodies, *aliases_of(bodies)])
    if name is None:
        known = ", ".join(bodies) or "none"
        raise InputError(f"{where} body {quote(given)} is not in this model; it has {known}")
    return aliases_of(bodies).get(name, name)
