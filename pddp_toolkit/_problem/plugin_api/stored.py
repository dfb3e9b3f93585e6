"""Settings that a scenario file and a result store in another form than the user gave."""

from typing import Any


class Stored:
    """The part of an end's or a force's interface that says how it is stored."""

    def stored_settings(self) -> dict[str, Any]:
        """The settings that a stored scenario keeps in a shorter form than the user gave."""
        return {}

    def computed_settings(self) -> dict[str, Any]:
        """The settings that only a result stores, so that it reopens with exactly this plugin."""
        return {}
