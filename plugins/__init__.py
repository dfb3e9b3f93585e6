"""The shipped plugins of every kind, found through entry points."""
