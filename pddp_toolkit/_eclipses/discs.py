"""The apparent discs of the Sun and of a body, as a spacecraft sees them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np
import sympy

from pddp_toolkit._problem.plugin_api.numeric import as_function
from pddp_toolkit._problem.plugin_api.shadow import apparent_discs


@cache
def _angles() -> Callable[..., np.ndarray]:
    *places, radius_km = sympy.symbols("sun:3 body:3 radius_km")
    angles = apparent_discs([0, 0, 0], places[:3], places[3:], radius_km, 1)
    return as_function(angles, [*places, radius_km])


class Discs(NamedTuple):
    """Angular radii, and the angle between the centres, in radians."""

    sun: np.ndarray
    body: np.ndarray
    apart: np.ndarray

    @classmethod
    def seen(cls, to_sun_km: np.ndarray, to_body_km: np.ndarray, radius_km: float) -> Discs:
        parts = (np.moveaxis(np.asarray(vectors), -1, 0) for vectors in (to_sun_km, to_body_km))
        angles = _angles()(0.0, *chain(*parts), radius_km)
        return cls(*np.moveaxis(angles, -1, 0))

    def penumbra(self) -> np.ndarray:
        """The depth in the penumbra, which is positive where any of the Sun is hidden."""
        return np.asarray(self.body + self.sun - self.apart)

    def umbra(self) -> np.ndarray:
        """The depth in the umbra, which is positive where all of the Sun is hidden."""
        return np.asarray(self.body - self.sun - self.apart)

    def obscuration(self) -> np.ndarray:
        """The hidden fraction of the Sun's disc, taking both discs as flat."""
        sun, body = self.sun, self.body
        # Nearer than this, one disc lies inside the other and the hidden area no longer changes.
        apart = np.maximum(self.apart, abs(body - sun) + 1e-15)
        # The overlap is two circular segments, whose half-angles follow from the law of cosines.
        area = 0.0 * apart
        for own, other in ((sun, body), (body, sun)):
            cosine = (apart**2 + own**2 - other**2) / (2 * apart * own)
            angle = np.arccos(np.clip(cosine, -1, 1))
            area += own**2 * (angle - np.sin(2 * angle) / 2)
        return np.where(self.umbra() >= 0, 1.0, np.minimum(1.0, area / (np.pi * sun**2)))
