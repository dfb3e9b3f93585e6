"""Whole flights of the scaled problem: samples, events, meshes and sensitivities."""
