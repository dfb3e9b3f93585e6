"""Finding plugins through entry points."""

from importlib.metadata import entry_points


def find_plugin(group: str, name: str) -> type:
    """The class registered as `name` among the `dynamics`, `constraints` or `suns`."""
    plugin: type = entry_points(group=f"pddp_toolkit.{group}")[name].load()
    return plugin
