"""Bodies that have more than one name."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.spelling import match, quote
from pddp_toolkit._public import public

Value = TypeVar("Value")


@public("pddp_toolkit.plugin_tools")
class BodyDict(dict[str, Value]):
    """A dict that lists each body once, under its own name, and also finds it by an alias.

    Args:
        entries: Whatever `dict` takes. The aliases of another `BodyDict` are kept.
        aliases: The name for which each alias stands, as in `{"primary": "earth"}`.
    """

    def __init__(self, entries: Any = (), aliases: Mapping[str, str] | None = None) -> None:
        super().__init__(entries)
        given: Mapping[str, str] = aliases or getattr(entries, "aliases", {})
        self.aliases = {alias: name for alias, name in given.items() if alias != name}

    def __missing__(self, key: str) -> Value:
        return self[self.aliases[key]]

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or key in self.aliases

    def get(self, key: str, default: Any = None) -> Any:
        """Look up a body.

        Args:
            key: Its name or an alias.
            default: The value if there is no such body.

        Returns:
            The body's entry, or the default.
        """
        return super().get(self.aliases.get(key, key), default)

    def resolve(self, given: str | None, where: str) -> str:
        """Turn a name that a user typed into the body's own name.

        Args:
            given: A name or an alias, in any letter case; None chooses the first body.
            where: The words with which the message of an error begins.

        Returns:
            A key of this dict.

        Raises:
            InputError: If there is no such body.
        """
        name = match(given or next(iter(self), ""), [*self, *self.aliases])
        if name is None:
            known = ", ".join(self) or "none"
            raise InputError(f"{where} body {quote(given)} is not in this model; it has {known}")
        return self.aliases.get(name, name)
