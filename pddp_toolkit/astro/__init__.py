"""Epochs, ephemerides, frames and the bodies of the solar system.

SpiceyPy and ERFA are imported only when a call needs them.
"""

from pddp_toolkit.astro.body_codes import body_code, body_name, known_name, planet_of, spice_code
from pddp_toolkit.astro.ephemerides import Ephemerides
from pddp_toolkit.astro.epochs import DAY_S, ephemeris_time, format_times, normalise_epoch
from pddp_toolkit.astro.frames import INERTIAL_AXES, Frame
from pddp_toolkit.astro.orientation import body_axes
from pddp_toolkit.astro.rotation import north_pole, spin_deg_s
from pddp_toolkit.astro.solar_system import (
    AU_KM,
    BODIES,
    G0_M_S2,
    OCCULTING_BODIES,
    PAIRS,
    RADIUS_KM,
    KnownBody,
    Pair,
)

__all__ = [
    "AU_KM",
    "BODIES",
    "DAY_S",
    "G0_M_S2",
    "INERTIAL_AXES",
    "OCCULTING_BODIES",
    "PAIRS",
    "RADIUS_KM",
    "Ephemerides",
    "Frame",
    "KnownBody",
    "Pair",
    "body_axes",
    "body_code",
    "body_name",
    "ephemeris_time",
    "format_times",
    "known_name",
    "normalise_epoch",
    "north_pole",
    "planet_of",
    "spice_code",
    "spin_deg_s",
]
