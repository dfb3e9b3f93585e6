"""The pygmo problems and algorithm, and restarts in parallel."""
