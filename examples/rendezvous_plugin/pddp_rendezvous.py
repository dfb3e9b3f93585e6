"""Flight near a station on a circular orbit: x points up, y ahead, and z along the orbit normal."""

import math
from dataclasses import dataclass
from typing import Any

from sympy import sqrt

from pddp_toolkit import Constraint, Dynamics, Parameter, setting


@dataclass
class ClohessyWiltshire(Dynamics):
    """Linear motion relative to the station; states are in km and km/s."""

    period_s: float = setting("the station's orbital period", above=0)
    length_km: float = setting("a typical distance from the station", default=1.0, above=0)

    frame_rate = 1.0

    def __post_init__(self) -> None:
        self.time_s = self.period_s / math.tau

    def f0(self, x: Any, t: Any) -> list[Any]:
        return [*x[3:], 3 * x[0] + 2 * x[4], -2 * x[3], -x[2]]


@dataclass
class KeepOutEllipsoid(Constraint):
    """Stay outside an ellipsoid about the origin."""

    semi_axes_km: tuple[float, float, float] = setting("along x, y and z", above=0)

    def g(self, x: Any, costate: Any, t: Any) -> Any:
        axes = [
            Parameter(f"semi_axis_{i}", axis_km / self.dynamics.length_km)
            for i, axis_km in enumerate(self.semi_axes_km)
        ]
        return 1 - sqrt(sum((x[i] / axes[i]) ** 2 for i in range(3)) + 1e-12)

    def scale(self) -> float:
        return 1.0
