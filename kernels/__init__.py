"""SPICE data that installs with the toolkit."""
