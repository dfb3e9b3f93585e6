"""Gives a class its public path, so that pickles and tracebacks name no private module."""

from collections.abc import Callable
from typing import Any, Self, TypeVar

Class = TypeVar("Class", bound=type)


class _PublicPath(str):
    """A `__module__` that reads as the public module, and as a key finds the defining one.

    Python uses that one attribute for two purposes. Pickles and tracebacks write its text, while
    `inspect.getsource` and `typing.get_type_hints` look it up in `sys.modules`.
    """

    home: str

    def __new__(cls, path: str, home: str) -> Self:
        text = super().__new__(cls, path)
        text.home = home
        return text

    def __hash__(self) -> int:
        return hash(self.home)

    def __eq__(self, other: object) -> bool:
        return other == self.home

    def __ne__(self, other: object) -> bool:
        return other != self.home

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def public(module: str = "pddp_toolkit") -> Callable[[Class], Class]:
    """Mark a class that `module` exports."""

    def move(cls: Class) -> Class:
        # Python 3.13 finds a class's source by this number, and deletes it when the module is set.
        line = vars(cls).get("__firstlineno__")
        cls.__module__ = _PublicPath(module, cls.__module__)
        if line is not None:
            setattr(cls, "__firstlineno__", line)  # noqa: B010
        return cls

    return move
