"""Settings that count from the first departure epoch, and must follow it when it changes."""

import copy
from collections.abc import Mapping
from typing import Any

from pddp_toolkit._problem.inputs.spelling import fold


class Dated:
    """The part of a plugin's interface that keeps its dates when the transfer's epoch changes."""

    def settings_after(self, days: float) -> dict[str, Any]:
        """Restate the settings that count from the first departure epoch; by default, none does.

        `Transfer.replace` and sweeps call this on the prepared plugin when they change the epoch.

        Args:
            days: How much later the new first epoch is; negative if it is earlier.

        Returns:
            The new value of each such setting, by its name.
        """
        return {}


def with_settings(given: Any, changes: Mapping[str, Any]) -> Any:
    """Change some settings of a plugin, and leave the original as it is.

    Args:
        given: A plugin, or its scenario table.
        changes: The new values, by name. They are checked when a transfer takes the plugin.

    Returns:
        A copy with those values; or `given` itself, if there are no changes.
    """
    if not changes:
        return given
    if isinstance(given, Mapping):
        # A table has no null, so a setting that is unset is left out.
        kept = {key: it for key, it in given.items() if fold(str(key)) not in changes}
        return kept | {name: value for name, value in changes.items() if value is not None}
    twin = copy.copy(given)
    for name, value in changes.items():
        object.__setattr__(twin, name, value)
    return twin
