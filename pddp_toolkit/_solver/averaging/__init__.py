"""Orbit averaging: the averaged optimal control problem, and the guesses that it gives."""
