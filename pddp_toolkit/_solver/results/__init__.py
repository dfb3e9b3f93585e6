"""Iterates, their verification, and the `Solution` that results."""
