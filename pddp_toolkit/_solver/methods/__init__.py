"""One restart of `auto` or `published`."""
