"""The files in which the field publishes states."""
