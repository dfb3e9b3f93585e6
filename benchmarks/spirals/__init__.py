"""Flights of many revolutions."""
