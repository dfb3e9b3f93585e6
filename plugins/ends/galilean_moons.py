"""The directions of Jupiter's four large moons, where no kernel holds them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit.astro import AU_KM, DAY_S, Ephemerides

GALILEAN_MOONS = ("io", "europa", "ganymede", "callisto")


@dataclass(frozen=True)
class GalileanTheory(Ephemerides):
    """The moons about Jupiter, from Lainey's L1.2 theory as Astronomy Engine truncates it.

    Its positions are good to about a thousandth of the orbit's radius. That orients rotating axes
    to 0.06°, but it is too coarse to place anything near a moon from a state about Jupiter.
    """

    def states(self, body: str | int, centre: str | int, et_s: ArrayLike) -> np.ndarray:
        import astronomy

        assert body in GALILEAN_MOONS and centre == "jupiter"
        times = (astronomy.Time.FromTerrestrialTime(t / DAY_S) for t in np.atleast_1d(et_s))
        moons = (getattr(astronomy.JupiterMoons(time), str(body)) for time in times)
        states_au_day = np.array([[m.x, m.y, m.z, m.vx, m.vy, m.vz] for m in moons])
        return np.asarray(states_au_day * np.repeat([AU_KM, AU_KM / DAY_S], 3))
