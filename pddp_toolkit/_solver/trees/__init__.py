"""Guesses from bidirectional random trees of ballistic arcs."""
