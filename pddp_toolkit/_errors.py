"""The toolkit's one exception."""

from pddp_toolkit._public import public


@public()
class InputError(ValueError):
    """A scenario, file, plugin or argument that cannot be used; the message gives the remedy."""
