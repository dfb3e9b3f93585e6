"""Epochs, ephemerides and frames."""

from pddp_toolkit.astro.epochs import ephemeris_time, normalise_epoch

__all__ = ["ephemeris_time", "normalise_epoch"]
