"""Readers of the files in which JPL publishes states."""
