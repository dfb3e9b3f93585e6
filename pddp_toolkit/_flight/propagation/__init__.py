"""Propagation of whole trajectories: samples, events, meshes and sensitivities."""
