"""A trajectory's thrust as a function of time alone, which any model can fly."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.plugin_api.dynamics import Expression, Vector
from pddp_toolkit._problem.plugin_api.force import Force
from pddp_toolkit._problem.plugin_api.symbols import Parameter
from pddp_toolkit._problem.restating.frame_change import carry_directions
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._trajectory.trajectory import Trajectory
from pddp_toolkit.astro.epochs import DAY_S

# The control is smooth within each step of the trajectory's own eighth-order integration, so a
# polynomial through this many Gauss points follows it as closely as that step did.
_POINTS = 8
_NODES = np.polynomial.legendre.leggauss(_POINTS)[0]
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
# The two sides of a time are this far from it, and a jump is this fraction of the speed or more.
_SIDE_DAYS, _LEAST_JUMP = 1e-9, 1e-5
#: The middle of a piece and the inverse of its half length; then the coefficients, by power and
#: axis.
PIECE_PARAMETERS = [Parameter(f"thrust_{i}", 0.0) for i in range(2 + 3 * _POINTS)]


@dataclass
class PolynomialThrust(Force):
    """The acceleration within one piece. The propagator rewrites its parameters for each."""

    def acceleration(self, x: Vector, t: Expression) -> Vector:
        middle, rate, *coefficients = PIECE_PARAMETERS
        total: list[Any] = [0, 0, 0]
        for power in reversed(range(_POINTS)):
            parts = zip(total, coefficients[3 * power :], strict=False)
            total = [part * ((t - middle) * rate) + coefficient for part, coefficient in parts]
        return total


class ThrustHistory:
    """The thrust and the mass of a trajectory, which coasts before and after its own span.

    Days count from its departure, which is `lead_days` after the first epoch of `target`.
    """

    def __init__(
        self, source: Trajectory, target: Transfer, lead_days: float, extra_kg: float
    ) -> None:
        self._source, self._target = source, target
        self._lead_days, self._extra_kg = lead_days, extra_kg

    def masses_kg(self, t_days: np.ndarray) -> np.ndarray:
        within = np.clip(t_days, 0, self._source.duration_days)
        return self._source.sample(within).mass_kg + self._extra_kg

    def pieces(self, start: float, end: float) -> Iterator[tuple[float, float, np.ndarray]]:
        """For each piece in order, give its end, its middle mass, and its `PIECE_PARAMETERS`."""
        source, model = self._source, self._target.dynamics
        first, last = sorted([start, end])
        self._check_no_jump(first, last)
        steps = np.unique([*source.step_times_days, *source._seams_days[:, 1]])
        edges = np.array([first, *steps[(first < steps) & (steps < last)], last])
        middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        days = (middles[:, None] + halves[:, None] * _NODES).ravel()
        samples = source.sample(np.clip(days, 0, source.duration_days))
        masses_kg = samples.mass_kg + self._extra_kg
        if masses_kg.min() <= 0:
            raise InputError("mass_kg is less than the propellant that this thrust uses")
        sizes = samples.thrust_n / masses_kg * (days == samples.t_days)
        pushes = sizes[:, None] * samples.direction * model.time_s**2 / (1e3 * model.length_km)
        pushes = carry_directions(source.transfer, self._target, self._lead_days + days, pushes)
        coefficients = (_TO_POWERS @ pushes.reshape(-1, _POINTS, 3)).reshape(len(middles), -1)
        unit_days = model.time_s / DAY_S
        rates = unit_days / np.maximum(halves, 1e-300)
        values = np.column_stack([(self._lead_days + middles) / unit_days, rates, coefficients])
        middle_kg = masses_kg.reshape(-1, _POINTS).mean(axis=1)
        if start <= end:
            return zip(edges[1:], middle_kg, values, strict=True)
        return zip(edges[-2::-1], middle_kg[::-1], values[::-1], strict=True)

    def _check_no_jump(self, first: float, last: float) -> None:
        """A flyby changes the velocity at once, as does an excess speed at either end of a stay."""
        for each in self._source.encounters:
            for day in (each.t_days, each.t_days + each.stay_days):
                if not first + _SIDE_DAYS < day < last - _SIDE_DAYS:
                    continue
                sides = np.clip([day - _SIDE_DAYS, day + _SIDE_DAYS], 0, self._source.duration_days)
                before, after = self._source.state(sides)[:, 3:]
                if np.linalg.norm(after - before) > _LEAST_JUMP * np.linalg.norm(before):
                    raise InputError(
                        f"the velocity jumps at the {each.name} {each.kind} on day {day:.6g}, as "
                        "in patched conics; propagate each leg from its own start_days"
                    )
