"""Telling rough routes apart."""

import numpy as np

from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.splines.rough_routes import RoughRoute

#: One is known if another's positions agree to this share, unless it is dearer than that one
#: by the first factor, or cheaper by the second.
MOVES_SAME_ROUTE = 0.035
MOVES_SAME_COST = 1.03
BETTER_TWIN = 1.008


class RoughPool:
    def __init__(self) -> None:
        self.routes: list[RoughRoute] = []
        self._delta_v, self._landmarks = np.empty(0), np.empty((0, len(PROBES), 3))

    @property
    def least_delta_v(self) -> float:
        return float(self._delta_v.min(initial=np.inf))

    @property
    def cheapest_first(self) -> list[RoughRoute]:
        return sorted(self.routes, key=lambda route: route.delta_v)

    def twin_of(self, route: RoughRoute) -> RoughRoute | None:
        """One that keeps clear of the constraints is never the twin of one that need not."""
        least, most = route.delta_v / MOVES_SAME_COST, BETTER_TWIN * route.delta_v
        as_cheap = np.flatnonzero((least <= self._delta_v) & (self._delta_v <= most))
        if not len(as_cheap):
            return None
        apart = np.abs(self._landmarks[as_cheap] - route.landmarks).max(axis=(1, 2))
        alike = as_cheap[apart <= MOVES_SAME_ROUTE * np.ptp(route.positions, axis=0).max()]
        twins = (self.routes[index] for index in alike)
        return next((twin for twin in twins if twin.is_clear == route.is_clear), None)

    def add(self, route: RoughRoute) -> bool:
        """Unless it has a twin; return whether it is new."""
        if self.twin_of(route):
            return False
        self.routes.append(route)
        self._delta_v = np.append(self._delta_v, route.delta_v)
        self._landmarks = np.concatenate([self._landmarks, [route.landmarks]])
        return True
