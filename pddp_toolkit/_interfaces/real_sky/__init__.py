"""Orbits and studies in a model of the real sky."""
