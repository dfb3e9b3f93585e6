"""The shipped ends."""
