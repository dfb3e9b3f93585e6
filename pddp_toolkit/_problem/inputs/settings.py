"""Settings: dataclass fields that carry their own description and limits."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, Field, dataclass, field, fields, is_dataclass
from functools import lru_cache
from types import SimpleNamespace
from typing import Any, cast, get_type_hints

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.quantities import is_quantity, strip_unit
from pddp_toolkit._problem.inputs.spelling import match_keys, quote
from pddp_toolkit._problem.inputs.values import choose, convert, number


def setting(
    description: str,
    *,
    default: Any = MISSING,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    choices: Sequence[str] | None = None,
) -> Any:
    """Declare a dataclass field that is also a scenario key.

    The field's annotation gives its type, and the end of its name its unit (`_km`, `_days`). Limits
    are in that unit. They and the choices apply to each entry of a list.

    Args:
        description: What the key means, for `pddp plugins` and for messages.
        default: The value of an absent key; without one, the key is required.
        above: An exclusive lower limit.
        at_least: An inclusive lower limit.
        at_most: An inclusive upper limit.
        choices: The words that are allowed.

    Returns:
        The field, to assign in the class's body.
    """
    limits = {"above": above, "at_least": at_least, "at_most": at_most, "choices": choices}
    return field(default=default, metadata={"description": description, **limits})


class OpenChoices(tuple[str, ...]):
    """The usual choices of a setting, beside which a subclass accepts others."""

    def other(self, value: Any) -> str | None:
        """The proper spelling of a value that is allowed but not listed; None for any other."""
        raise NotImplementedError


@dataclass(frozen=True)
class Setting:
    """The type, default, description and limits of one key."""

    annotation: Any
    default: Any
    description: str = ""
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    choices: Sequence[str] | None = None

    @property
    def required(self) -> bool:
        return self.default is MISSING

    @property
    def allowed(self) -> str:
        """The limits or choices in words; empty if there are none."""
        if self.choices:
            return " or ".join(self.choices)
        limits = {"above": self.above, "at least": self.at_least, "at most": self.at_most}
        return " and ".join(
            f"{words} {limit:.10g}" for words, limit in limits.items() if limit is not None
        )

    def read(self, value: Any, key: str) -> Any:
        """Convert a value to the declared type and unit; an error names `key`."""
        if value is None and self.default is None:
            return None
        if is_quantity(value):
            value = strip_unit(value, key)
        value = convert(value, self.annotation, key)
        if type(value) in (list, tuple) and self.allowed:
            return type(value)(self._within_limits(item, key) for item in value)
        return self._within_limits(value, key)

    def _within_limits(self, value: Any, key: str) -> Any:
        if value is None or not self.allowed:
            return value
        if self.choices:
            other = isinstance(self.choices, OpenChoices) and self.choices.other(value)
            return other or (choose(value, self.choices, key) if isinstance(value, str) else value)
        size = number(value, key)
        if (
            (self.above is not None and size <= self.above)
            or (self.at_least is not None and size < self.at_least)
            or (self.at_most is not None and size > self.at_most)
        ):
            raise InputError(f"{key} must be {self.allowed}, not {quote(value)}")
        return value


def settings_of(cls: type) -> dict[str, Setting]:
    """The keys that `cls` takes. A class that is no dataclass takes none."""
    return dict(_declared(cls))


@lru_cache(maxsize=256)
def _declared(cls: Any) -> dict[str, Setting]:
    if not is_dataclass(cls):
        return {}
    keys = "description", "above", "at_least", "at_most", "choices"
    return {
        entry.name: Setting(
            _annotation(cast(type, cls), entry),
            _default(entry),
            **{key: entry.metadata[key] for key in keys if key in entry.metadata},
        )
        for entry in fields(cls)
        if entry.init
    }


def read_table(
    cls: type, table: Any, where: str, homes: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """Check a table of a scenario against the settings of a dataclass.

    Args:
        cls: The dataclass, whose fields are declared with `setting`.
        table: What the user gave.
        where: What messages call the table.
        homes: For each key that belongs elsewhere, the words that say where to move it.

    Returns:
        The checked values, as arguments for `cls`.
    """
    settings = settings_of(cls)
    given = match_keys(table, settings, where, homes)
    for name, declared in settings.items():
        if declared.required and name not in given:
            meaning = f" ({declared.description})" if declared.description else ""
            raise InputError(f"{where}.{name} is missing; add it{meaning}")
    return {name: settings[name].read(value, f"{where}.{name}") for name, value in given.items()}


def check_settings(instance: Any, where: str) -> None:
    """Check and convert the fields of `instance` in place, just as if they came from a file."""
    for name, declared in settings_of(type(instance)).items():
        value = declared.read(getattr(instance, name), f"{where}.{name}")
        object.__setattr__(instance, name, value)


def _default(entry: Field[Any]) -> Any:
    # A class that was pickled by value, as a script's is, has its own copy of MISSING.
    if callable(entry.default_factory):
        return entry.default_factory()
    return MISSING if isinstance(entry.default, type(MISSING)) else entry.default


def _annotation(cls: type, entry: Field[Any]) -> Any:
    """Each field is resolved alone, so that one unresolvable name spares the others."""
    owner = next(base for base in cls.__mro__ if entry.name in getattr(base, "__annotations__", {}))
    names = getattr(sys.modules.get(owner.__module__), "__dict__", {})
    try:
        return get_type_hints(SimpleNamespace(__annotations__={"it": entry.type}), names)["it"]
    except (NameError, AttributeError, TypeError):
        return Any
