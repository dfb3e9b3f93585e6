"""Epochs, ephemerides and frames. SpiceyPy and ERFA load only when a call needs them."""

from pddp_toolkit.astro.ephemerides import Ephemerides
from pddp_toolkit.astro.epochs import ephemeris_time, normalise_epoch
from pddp_toolkit.astro.frames import Frame
from pddp_toolkit.astro.solar_system import RADIUS_KM

__all__ = ["RADIUS_KM", "Ephemerides", "Frame", "ephemeris_time", "normalise_epoch"]
