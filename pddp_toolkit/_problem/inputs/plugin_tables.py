"""Conversion between plugin objects and the scenario tables that describe them."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.registry import find_plugin, plugin_names, registered_name
from pddp_toolkit._problem.inputs.settings import check_settings, read_table, settings_of
from pddp_toolkit._problem.inputs.spelling import fold, quote
from pddp_toolkit._problem.inputs.values import convert

#: The key of the table that stands in for an object which only Python code can supply.
PYTHON_OBJECT = "python_object"


@dataclass(frozen=True)
class PluginRole:
    """One kind of plugin: its entry-point group, the key that names it, and its base class."""

    group: str
    naming_key: str
    base: type
    #: The plugin to use if a table names none. If there is one, `describe` omits default values.
    default: str | None = None

    def build(
        self,
        given: Any,
        where: str,
        homes: Mapping[str, str] | None = None,
        folder: Path | None = None,
    ) -> Any:
        """Build a new, checked plugin from a table or an instance.

        Settings of type Path are made absolute, from `folder` or the working directory.
        """
        plugin = self._from_table(given, where, homes) if isinstance(given, Mapping) else given
        if not isinstance(plugin, self.base):
            raise InputError(
                f"{where} must be a table with the key {self.naming_key}, or an instance of a "
                f"subclass of pddp_toolkit.{self.base.__name__}, not {quote(plugin)}"
            )
        plugin = copy.copy(plugin)
        check_settings(plugin, where)
        for name in settings_of(type(plugin)):
            object.__setattr__(plugin, name, _anchored(getattr(plugin, name), folder or Path()))
        if folder and isinstance(sun := getattr(plugin, "sun", None), Mapping):
            object.__setattr__(plugin, "sun", _anchored_sun(sun, f"{where}.sun", folder))
        return plugin

    def describe(self, plugin: Any) -> dict[str, Any]:
        """The table from which `build` makes `plugin` again."""
        name = registered_name(self.group, type(plugin))
        table = {self.naming_key: name or python_object(type(plugin))}
        for key, declared in settings_of(type(plugin)).items():
            value, default = getattr(plugin, key), declared.default
            may_omit = self.default or default is None
            if not (may_omit and (value is default or plain(value) == plain(default))):
                table[key] = plain(value)
        return table

    def _from_table(self, table: Mapping[Any, Any], where: str, homes: Any) -> Any:
        key = f"{where}.{self.naming_key}"
        typed = next((name for name in table if fold(str(name)) == self.naming_key), None)
        if typed is None and self.default is None:
            names = ", ".join(plugin_names(self.group))
            raise InputError(f"{key} is missing; add it, and choose from {names}")
        plugin = table.get(typed, self.default)
        if not isinstance(plugin, type):
            name = convert(plugin, str, key)
            try:
                plugin = find_plugin(self.group, name)
            except InputError as error:
                raise InputError(f"{key}: {error}") from error.__cause__
        rest = {name: value for name, value in table.items() if name != typed}
        return plugin(**read_table(plugin, rest, where, homes))


def plain(value: Any) -> Any:
    """Convert a value to the types of JSON, with a placeholder for what they cannot hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Path):
        return str(value)
    return python_object(value)


def python_object(value: Any) -> dict[str, str]:
    """Make the placeholder for a class, function or object; the name in it is never imported."""
    return {PYTHON_OBJECT: getattr(value, "__name__", type(value).__name__)}


def python_objects_in(value: Any) -> list[str]:
    """List the names of the placeholders in a plain value."""
    if isinstance(value, Mapping):
        if PYTHON_OBJECT in value:
            return [str(value[PYTHON_OBJECT])]
        value = list(value.values())
    if not isinstance(value, list):
        return []
    return [name for item in value for name in python_objects_in(item)]


def _anchored_sun(table: Mapping[str, Any], where: str, folder: Path) -> dict[str, Any]:
    """Make a Sun's paths absolute now, since the folder is unknown by the time that it is built."""
    sun = PluginRole("suns", "model", object).build(table, where, folder=folder)
    paths = {key for key in table if _has_path(getattr(sun, key, None))}
    return {key: plain(getattr(sun, key)) if key in paths else table[key] for key in table}


def _has_path(value: Any) -> bool:
    return any(map(_has_path, value)) if type(value) in (list, tuple) else isinstance(value, Path)


def _anchored(value: Any, folder: Path) -> Any:
    if type(value) in (list, tuple):
        return type(value)(_anchored(item, folder) for item in value)
    return (folder / value).absolute() if isinstance(value, Path) else value
