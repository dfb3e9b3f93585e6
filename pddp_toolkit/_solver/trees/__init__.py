"""Guesses from trees of ballistic arcs that grow from both ends."""
