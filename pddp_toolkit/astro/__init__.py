"""Epochs, ephemerides and frames. SpiceyPy and astropy load only when a call needs them."""

from pddp_toolkit.astro.ephemerides import RADIUS_KM, Ephemerides
from pddp_toolkit.astro.epochs import ephemeris_time, normalise_epoch
from pddp_toolkit.astro.frames import Frame

__all__ = ["RADIUS_KM", "Ephemerides", "Frame", "ephemeris_time", "normalise_epoch"]
