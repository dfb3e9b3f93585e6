"""Giving a class its public path, so that pickles and tracebacks name no private module."""

import inspect
from collections.abc import Callable
from typing import ForwardRef, TypeVar

Class = TypeVar("Class", bound=type)


def public(module: str = "pddp_toolkit") -> Callable[[Class], Class]:
    """Mark a class that `module` exports. Put it above `@dataclass`, which needs the true home."""

    def move(cls: Class) -> Class:
        # `get_type_hints` would look for postponed annotations in the new module.
        cls.__annotations__ = {
            name: ForwardRef(hint, module=cls.__module__, is_class=True)
            if isinstance(hint, str)
            else hint
            for name, hint in inspect.get_annotations(cls).items()
        }
        cls.__module__ = module
        return cls

    return move
