"""The commands that ask how a flight bears outages and errors."""
