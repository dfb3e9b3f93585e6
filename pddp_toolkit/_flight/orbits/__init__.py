"""Unpowered orbits: coasts, periods, turns and the differential corrector."""
