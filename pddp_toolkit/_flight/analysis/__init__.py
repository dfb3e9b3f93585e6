"""Quantities that are computed from a propagated trajectory."""
