"""The shipped forces."""
