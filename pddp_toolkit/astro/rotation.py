"""The north pole and the rate of spin of each known body.

The figures are those of the IAU's working group on rotational elements (Archinal et al., 2011).
Each pole keeps its drift and the precession of its own orbit, which hold it to a tenth of a degree.
The Earth's is the mean pole of J2000, from which J2000 inclinations are measured too.
"""

import math
from typing import NamedTuple

import numpy as np

_CENTURY_S = 36525 * 86400.0


class _Rotation(NamedTuple):
    """Rotational elements, in degrees. A pair is a value at J2000 and its change per century."""

    right_ascension: tuple[float, float]
    declination: tuple[float, float]
    #: Negative if the body turns clockwise about its north pole.
    spin_per_day: float
    #: The angle of precession N, and the coefficients of sin kN and cos kN for k = 1, 2, …
    node: tuple[float, float] = (0.0, 0.0)
    right_ascension_sines: tuple[float, ...] = ()
    declination_cosines: tuple[float, ...] = ()


_ROTATIONS = {
    "sun": _Rotation((286.13, 0), (63.87, 0), 14.1844),
    "mercury": _Rotation((281.0097, -0.0328), (61.4143, -0.0049), 6.1385025),
    "venus": _Rotation((272.76, 0), (67.16, 0), -1.4813688),
    "earth": _Rotation((0, 0), (90, 0), 360.9856235),
    "moon": _Rotation(
        (269.9949, 0.0031),
        (66.5392, 0.013),
        13.17635815,
        (125.045, -1935.5364525),
        (-3.8787, -0.1204),
        (1.5419, 0.0239),
    ),
    "mars": _Rotation((317.68143, -0.1061), (52.8865, -0.0609), 350.89198226),
    "phobos": _Rotation(
        (317.68, -0.108), (52.9, -0.061), 1128.844585, (169.51, -15916.2801), (1.79,), (-1.08,)
    ),
    "deimos": _Rotation(
        (316.65, -0.108), (53.52, -0.061), 285.161897, (53.47, -662.965275), (2.98,), (-1.78,)
    ),
    "jupiter": _Rotation((268.056595, -0.006499), (64.495303, 0.002413), 870.536),
    "io": _Rotation(
        (268.05, -0.009), (64.5, 0.003), 203.4889538, (283.9, 4850.7), (0.094,), (0.04,)
    ),
    "europa": _Rotation(
        (268.08, -0.009), (64.51, 0.003), 101.3747235, (355.8, 1191.3), (1.086,), (0.468,)
    ),
    "ganymede": _Rotation(
        (268.2, -0.009), (64.57, 0.003), 50.3176081, (119.9, 262.1), (0.431,), (0.186,)
    ),
    "callisto": _Rotation(
        (268.72, -0.009), (64.83, 0.003), 21.5710715, (229.8, 64.3), (0.59,), (0.254,)
    ),
    "saturn": _Rotation((40.589, -0.036), (83.537, -0.004), 810.7939024),
    "enceladus": _Rotation((40.66, -0.036), (83.52, -0.004), 262.7318996),
    "titan": _Rotation((39.4827, 0), (83.4279, 0), 22.5769768),
    "uranus": _Rotation((257.311, 0), (-15.175, 0), -501.1600928),
    "neptune": _Rotation((299.36, 0), (43.46, 0), 536.3128492, (357.85, 52.316), (0.7,), (-0.51,)),
    "triton": _Rotation(
        (299.36, 0),
        (41.17, 0),
        -61.2572637,
        (177.85, 52.316),
        (-32.35, -6.28, -2.08, -0.74, -0.28, -0.11, -0.07, -0.02, -0.01),
        (22.55, 2.1, 0.55, 0.16, 0.05, 0.02, 0.01),
    ),
    "pluto": _Rotation((132.993, 0), (-6.163, 0), 56.3625225),
    "charon": _Rotation((132.993, 0), (-6.163, 0), 56.3625225),
}


def north_pole(body: str, et_s: float) -> np.ndarray:
    """Find a body's north pole, from the IAU's rotational elements.

    Args:
        body: A name from `BODIES`.
        et_s: The time, in TDB seconds from J2000.

    Returns:
        A unit vector on J2000 axes.
    """
    rotation = _ROTATIONS[body]
    right_ascension, declination, node = (
        start + rate * et_s / _CENTURY_S
        for start, rate in (rotation.right_ascension, rotation.declination, rotation.node)
    )
    for k, amplitude in enumerate(rotation.right_ascension_sines, 1):
        right_ascension += amplitude * math.sin(math.radians(k * node))
    for k, amplitude in enumerate(rotation.declination_cosines, 1):
        declination += amplitude * math.cos(math.radians(k * node))
    # The tilt is measured from the z axis, so that the Earth's pole is exactly that axis.
    tilt, azimuth = math.radians(90 - declination), math.radians(right_ascension)
    level = math.sin(tilt)
    return np.array([level * math.cos(azimuth), level * math.sin(azimuth), math.cos(tilt)])


def spin_deg_s(body: str) -> float:
    """Look up a body's sidereal rate of rotation.

    Args:
        body: A name from `BODIES`.

    Returns:
        The rate about its north pole, in degrees per second; negative if it is retrograde.
    """
    return _ROTATIONS[body].spin_per_day / 86400
