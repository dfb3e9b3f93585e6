"""`pddp plugins`: what is installed, and the keys that each plugin takes."""

import argparse
from collections.abc import Iterator

from pddp_toolkit._errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command takes no arguments."""


def run(arguments: argparse.Namespace) -> int:
    from pddp_toolkit._problem.inputs.registry import GROUPS, find_plugin, plugin_names

    for group in GROUPS:
        print(f"{group.capitalize()}\n")
        for name in plugin_names(group):
            try:
                lines = list(_describe(name, find_plugin(group, name)))
            except InputError as error:
                lines = [f"  {name}: UNUSABLE: {error}"]
            print(*lines, "", sep="\n")
    return 0


def _describe(name: str, plugin: type) -> Iterator[str]:
    from pddp_toolkit._problem.inputs.plugin_tables import plain
    from pddp_toolkit._problem.inputs.settings import settings_of

    headline = (plugin.__doc__ or "").strip().partition("\n")[0]
    yield f"  {name}: {headline}"
    settings = settings_of(plugin)
    width = max(map(len, settings), default=0)
    for key, declared in settings.items():
        if declared.required:
            need = "required"
        else:
            need = "optional" if declared.default is None else f"default {plain(declared.default)}"
        facts = "; ".join(filter(None, [declared.description, declared.allowed, need]))
        yield f"    {key:{width}}  {facts}"
