"""A transfer's plugins as they were given, with changes that their prepared copies supply."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pddp_toolkit._problem.inputs.plugin_tables import plain
from pddp_toolkit._problem.plugin_api.dated import with_settings
from pddp_toolkit._problem.plugin_api.encounter import Encounter
from pddp_toolkit._problem.plugin_api.end import End
from pddp_toolkit._problem.plugin_api.stored import Stored


def after_days(transfer: Any, days: float) -> dict[str, Any]:
    """Restate the given arguments for a first epoch that is `days` later, keeping every date."""
    plugins = _restated(transfer, lambda plugin: plugin.settings_after(days))
    for index, each in enumerate(plugins["encounters"]):
        changes = {} if each.days is None else {"days": np.subtract(each.days, days).tolist()}
        plugins["encounters"][index] = with_settings(each, changes)
    return plugins


def for_storage(transfer: Any) -> dict[str, Any]:
    """Return the given arguments as a scenario file or a result stores them."""
    return _restated(
        transfer, lambda plugin: plugin.stored_settings() if isinstance(plugin, Stored) else {}
    )


def same_ends(transfer: Any) -> dict[str, Any]:
    """Return the arguments with which a transfer on fewer dates has exactly the same ends."""
    ends = transfer._prepared_ends.items()
    return {key: with_settings(transfer._given[key], end.computed_settings()) for key, end in ends}


def result_scenario(transfer: Any) -> dict[str, Any]:
    """Return the scenario that a result stores, with what its ends, targets and forces computed."""
    scenario: dict[str, Any] = transfer.to_dict()
    tables = [(scenario["transfer"][key], end) for key, end in transfer._prepared_ends.items()]
    tables += zip(scenario.get("forces", ()), transfer.forces, strict=True)
    for table, encounter in zip(scenario.get("encounters", ()), transfer.encounters, strict=True):
        if isinstance(target := vars(encounter).get("target"), End):
            tables.append((table["target"], target))
    for table, plugin in tables:
        if computed := plugin.computed_settings():
            table |= plain(computed)
    return scenario


def _restated(transfer: Any, changes_of: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
    def restated(given: Any, prepared: Any) -> Any:
        changes = changes_of(prepared)
        if isinstance(prepared, Encounter) and "target" in vars(prepared):
            changes = changes | {"target": restated(given.target, vars(prepared)["target"])}
        return with_settings(given, changes)

    plugins = dict(transfer._given)
    single = {"dynamics": transfer.dynamics, "engine": transfer.engine}
    for key, prepared in (transfer._prepared_ends | single).items():
        plugins[key] = restated(plugins[key], prepared)
    for key in ("encounters", "forces", "constraints"):
        plugins[key] = list(map(restated, plugins[key], getattr(transfer, key)))
    return plugins
