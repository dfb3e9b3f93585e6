"""Griffe extensions that tell mkdocstrings what it cannot learn from the source text alone."""

from importlib import import_module
from typing import Any

import griffe

from pddp_toolkit._problem.inputs.settings import settings_of


class LazyExports(griffe.Extension):
    """Read the package's `__all__`, which is computed when the package is imported."""

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        pkg.exports = list(import_module(pkg.path).__all__)


class Settings(griffe.Extension):
    """Document each field that is declared with `setting`, whose call is not its default."""

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        calls = (getattr(member, "value", None) for member in cls.members.values())
        if not any(str(call).startswith("setting(") for call in calls):
            return
        described = []
        for name, declared in settings_of(griffe.dynamic_import(cls.path)).items():
            if not declared.description:
                continue
            parameter = cls.parameters[name]
            parameter.default = None if declared.required else repr(declared.default)
            described.append(
                griffe.DocstringParameter(
                    name,
                    annotation=parameter.annotation,
                    description="; ".join(filter(None, [declared.description, declared.allowed])),
                    value=parameter.default,
                )
            )
        if cls.docstring:
            cls.docstring.parsed.append(griffe.DocstringSectionParameters(described))


class PrivateConstructors(griffe.Extension):
    """Show no signature for a class that takes private arguments, since users never call it."""

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        if "__init__" in cls.members and any(p.name.startswith("_") for p in cls.parameters):
            cls.del_member("__init__")
