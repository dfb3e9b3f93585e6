"""The toolkit's one exception."""


class InputError(ValueError):
    """A scenario, file, plugin or argument that cannot be used; the message gives the remedy."""
