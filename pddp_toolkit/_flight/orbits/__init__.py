"""Unpowered orbits: coasts, periods, revolutions and differential correction."""
