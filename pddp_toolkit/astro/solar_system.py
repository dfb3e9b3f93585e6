"""The Sun, the planets and the larger moons.

GMs are those of DE440 and of JPL's satellite ephemerides. Radii are equatorial for the Earth and
the giant planets, and mean for the rest.
"""

import math
from typing import NamedTuple

from pddp_toolkit._public import public

AU_KM = 149597870.7
"""The astronomical unit."""
G0_M_S2 = 9.80665
"""Standard gravity, which turns a specific impulse into an exhaust speed."""


@public("pddp_toolkit.astro")
class KnownBody(NamedTuple):
    """The constants of one entry of `BODIES`.

    Attributes:
        naif_id: Its NAIF code.
        gm_km3_s2: Its gravitational parameter, without its moons.
        radius_km: Its radius.
        parent: The name of the body that it orbits; empty for the Sun.
        distance_km: The semi-major axis of that orbit.
        moons_km3_s2: The gravitational parameter of all its moons.
        eccentricity: That of its orbit, where it is large enough to matter in recognising a pair.
    """

    naif_id: int
    gm_km3_s2: float
    radius_km: float
    parent: str = ""
    distance_km: float = 0.0
    moons_km3_s2: float = 0.0
    eccentricity: float = 0.0

    @property
    def system_gm_km3_s2(self) -> float:
        """The gravitational parameter of the body and its moons together."""
        return self.gm_km3_s2 + self.moons_km3_s2

    @property
    def system_id(self) -> int:
        """The code of the barycentre for a planet other than the Earth, and otherwise `naif_id`."""
        return self.naif_id // 100 if self.parent == "sun" and self.naif_id != 399 else self.naif_id


BODIES = {
    "sun": KnownBody(10, 132712440041.279, 695700.0),
    "earth": KnownBody(399, 398600.435507, 6378.137, "sun", AU_KM, 4902.800118),
    "moon": KnownBody(301, 4902.800118, 1737.4, "earth", 384400.0),
    "mercury": KnownBody(199, 22031.868551, 2439.4, "sun", 57909227.0, 0.0, 0.206),
    "venus": KnownBody(299, 324858.592, 6051.8, "sun", 108209475.0),
    "mars": KnownBody(499, 42828.375, 3389.5, "sun", 227943824.0, 0.0008, 0.094),
    "jupiter": KnownBody(599, 126686531.9, 71492.0, "sun", 778340821.0, 26232.2),
    "saturn": KnownBody(699, 37931206.2, 60268.0, "sun", 1426666422.0, 9378.6),
    "uranus": KnownBody(799, 5793951.3, 25559.0, "sun", 2870658186.0, 605.1),
    "neptune": KnownBody(899, 6835100.0, 24764.0, "sun", 4498396441.0, 1427.1),
    "pluto": KnownBody(999, 869.4, 1188.3, "sun", 5906440628.0, 106.1, 0.249),
    "phobos": KnownBody(401, 7.087e-4, 11.08, "mars", 9376.0),
    "deimos": KnownBody(402, 9.62e-5, 6.2, "mars", 23458.0),
    "io": KnownBody(501, 5959.915, 1821.5, "jupiter", 421800.0),
    "europa": KnownBody(502, 3202.712, 1560.8, "jupiter", 671100.0),
    "ganymede": KnownBody(503, 9887.833, 2631.2, "jupiter", 1070400.0),
    "callisto": KnownBody(504, 7179.283, 2410.3, "jupiter", 1882700.0),
    "enceladus": KnownBody(602, 7.2104, 252.1, "saturn", 238040.0),
    "titan": KnownBody(606, 8978.137, 2574.8, "saturn", 1221870.0),
    "triton": KnownBody(801, 1428.495, 1352.6, "neptune", 354760.0),
    "charon": KnownBody(901, 106.1, 606.0, "pluto", 19596.0),
}
"""The Sun, the planets and the larger moons, by lower-case name."""
RADIUS_KM = {name: body.radius_km for name, body in BODIES.items()}
"""The radius of each body, by its name."""
OCCULTING_BODIES = tuple(name for name in BODIES if name != "sun")
"""The names of the bodies that can cast a shadow, which are all but the Sun."""

# The fractions by which a pair's typed constants may be off. JPL's three-body catalogue is 2.7 %
# off for the mass ratio of Phobos.
_MU_TOLERANCE = 0.03
_LENGTH_TOLERANCE = 0.066
# The orbit of Oberon, the outermost large moon of the one planet whose moons are not listed.
_UNLISTED_MOONS_KM = 583500.0


@public("pddp_toolkit.astro")
class Pair(NamedTuple):
    """Two bodies on circular orbits, and the constants of their restricted three-body problem.

    Attributes:
        primary: The name of the larger body.
        secondary: The name of the smaller body, which counts with its moons.
        mu: The smaller body's fraction of the total mass.
        length_km: Their mean distance.
        gm_km3_s2: The sum of their gravitational parameters.
    """

    primary: str
    secondary: str
    mu: float
    length_km: float
    gm_km3_s2: float

    @property
    def time_s(self) -> float:
        """The orbital period divided by 2π."""
        return math.sqrt(self.length_km**3 / self.gm_km3_s2)

    def has_mu(self, mu: float) -> bool:
        """Test whether a model of this pair could use a mass ratio.

        Args:
            mu: The smaller body's fraction of the total mass.

        Returns:
            Whether it is within 3 % of the pair's own.
        """
        return abs(mu / self.mu - 1) < _MU_TOLERANCE

    def has_length(self, length_km: float) -> bool:
        """Test whether a model of this pair could use a unit of length.

        Args:
            length_km: The distance between the bodies. Some sources, such as JPL's catalogue, take
                it on one date instead of the mean.

        Returns:
            Whether it differs from the mean by less than 6.6 %, or than the orbit's eccentricity.
        """
        tolerance = max(_LENGTH_TOLERANCE, BODIES[self.secondary].eccentricity)
        return abs(length_km / self.length_km - 1) < tolerance


def _pair(name: str) -> Pair:
    body = BODIES[name]
    total = BODIES[body.parent].gm_km3_s2 + body.system_gm_km3_s2
    return Pair(body.parent, name, body.system_gm_km3_s2 / total, body.distance_km, total)


PAIRS = {f"{pair.primary}-{pair.secondary}": pair for pair in map(_pair, OCCULTING_BODIES)}
"""The `Pair` of each body with its parent, by a name such as "earth-moon"."""


def barycentre_offset_km(planet: str) -> float:
    """An upper bound on the distance between a planet's centre and its system's barycentre."""
    distances_km = (body.distance_km for body in BODIES.values() if body.parent == planet)
    mass_fraction = BODIES[planet].moons_km3_s2 / BODIES[planet].system_gm_km3_s2
    return mass_fraction * max(distances_km, default=_UNLISTED_MOONS_KM)
