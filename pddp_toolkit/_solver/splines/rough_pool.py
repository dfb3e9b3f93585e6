"""A set of spline routes without duplicates."""

import numpy as np

from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.splines.rough_routes import RoughRoute

#: Two routes are alike if their positions agree to this fraction of their extent (empirical).
SAME_POSITIONS = 0.035
#: A route that costs this factor more than a like one is still kept (empirical).
COSTLIER_DUPLICATE = 1.03
#: So is a route that costs less by this factor (empirical).
CHEAPER_DUPLICATE = 1.008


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
        """Return a known route that duplicates this one and treats the constraints as it does."""
        least, most = route.delta_v / COSTLIER_DUPLICATE, CHEAPER_DUPLICATE * route.delta_v
        as_cheap = np.flatnonzero((least <= self._delta_v) & (self._delta_v <= most))
        if not len(as_cheap):
            return None
        apart = np.abs(self._landmarks[as_cheap] - route.landmarks).max(axis=(1, 2))
        alike = as_cheap[apart <= SAME_POSITIONS * np.ptp(route.positions, axis=0).max()]
        twins = (self.routes[index] for index in alike)
        return next((twin for twin in twins if twin.is_clear == route.is_clear), None)

    def add(self, route: RoughRoute) -> bool:
        """Add the route unless it is a duplicate, and return whether it was added."""
        if self.twin_of(route):
            return False
        self.routes.append(route)
        self._delta_v = np.append(self._delta_v, route.delta_v)
        self._landmarks = np.concatenate([self._landmarks, [route.landmarks]])
        return True
