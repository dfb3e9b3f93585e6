"""Outage studies: what an unforeseen loss of thrust costs, at each moment of a flight."""
