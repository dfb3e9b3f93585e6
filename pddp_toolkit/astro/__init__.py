"""Epochs, ephemerides and frames."""
