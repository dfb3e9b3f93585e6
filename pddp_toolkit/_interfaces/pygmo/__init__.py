"""The pygmo problems and algorithm."""
