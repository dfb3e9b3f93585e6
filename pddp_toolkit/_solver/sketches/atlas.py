"""A mission restated for sketches, and the way back from a sketch to its design."""

import copy
import math

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, MASS, OUTPUT_FLOW, OUTPUT_THRUST, ROW_WIDTH
from pddp_toolkit._flight.orbits.turns import cross, unit_vectors
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._problem.mass.budget import OFFSET, RATIO, SUPPLY
from pddp_toolkit._problem.plugin_api.encounter import Encounter
from pddp_toolkit._problem.plugin_api.numeric import value_at
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.sketches import layout
from pddp_toolkit._solver.sketches.layout import (
    DATE,
    INCOMING,
    OUTGOING,
    STAY,
    VARIABLES,
    WAYPOINT,
    Chart,
)

#: A track has a row for each of so many radians, which a cubic follows to a few parts in a million.
TRACK_RADIANS, MOST_TRACK_ROWS = 0.08, 50_000
#: The mass that an excess speed costs is measured at this fraction of the target's own speed.
PRICED_SPEED = 0.15


def objection(transfer: Transfer, problem: ScaledProblem) -> str:
    """Why sketches cannot describe a transfer; empty if they can."""
    dynamics, bodies = transfer.dynamics, list(transfer.dynamics.bodies(TIME).values())
    if len(bodies) != 1 or any(bodies[0].position) or dynamics.frame_rate:
        return "its model is not that of one body at rest on inertial axes"
    if transfer.objective != "fuel":
        return f"the objective is {transfer.objective}"
    if problem.model.is_steered or not problem.model.rating.uses_propellant:
        return "its engine is not a rocket that can point anywhere"
    if transfer.terminal or not all(problem.boundary.space.waypoints):
        return "an end or an encounter is not a target with an excess velocity"
    return ""


class Atlas:
    """The waypoints are the departure, the encounters in order, and the arrival.

    The units and the axes depend on the departure alone. So missions that differ only in their
    encounters can exchange sketches, once their waypoints are renumbered.
    """

    def __init__(self, transfer: Transfer, problem: ScaledProblem) -> None:
        model, space, schedule = problem.model, problem.boundary.space, transfer._schedule
        self.problem, self._waypoints = problem, list(filter(None, space.waypoints))
        first = self._waypoints[0].states(np.zeros(1))[0] / model.state_unit
        (body,), length = transfer.dynamics.bodies(TIME).values(), np.linalg.norm(first[:3])
        speed = math.sqrt(value_at(body.gm, 0.0) / length)
        #: The units of a sketch: as the model's non-dimensional state, in days, and in km/s.
        self.state_unit = np.repeat([length, speed], 3)
        self.time_days = length / speed * model.time_days
        self.speed_km_s = speed * model.speed_m_s / 1e3
        self._length_km = length * transfer.dynamics.length_km
        pole = unit_vectors(cross(first[:3], first[3:]) + 1e-12)
        self.axes = np.array([first[:3] / length, cross(pole, first[:3] / length), pole])

        dates = [schedule.dates_days(False), *(each.days for each in space.encounters)]
        stays = [(0.0, 0.0), *(each.stay_days for each in space.encounters), (0.0, 0.0)]
        self._days = np.hstack([[*dates, schedule.dates_days(True)], stays])
        rows, tracks = zip(*map(self._charted, range(len(stays))), strict=True)
        table = np.array(rows)
        table[:, layout.TRACK_ROW] = np.cumsum([0, *map(len, tracks[:-1])])
        table[1:-1, layout.DROP] = -space.budget.fixed_places[1:-1, OFFSET]
        durations = np.array(schedule.durations_days)[[0, -1]] / self.time_days
        thrusts, flows = self._engine_shares(first)
        # The exhaust speed is the mean over the radii that the waypoints span.
        radii = np.array([np.nanmean(np.linalg.norm(track[:, :3], axis=1)) for track in tracks])
        inner, outer = (np.sort(radii / (1 + radii))[[0, -1]] * layout.THRUST_BINS).astype(int)
        exhaust_speed = float(thrusts[inner : outer + 1].sum() / flows[inner : outer + 1].sum())
        exhaust_speed *= model.exhaust_speed / speed
        thrusts = thrusts * problem.thrust * length / speed**2
        self.chart = Chart(table, np.vstack(tracks), thrusts, exhaust_speed, *durations.tolist())
        if space.budget.moves:
            self._price_speeds()

    def __len__(self) -> int:
        return len(self._waypoints)

    @property
    def is_faithful(self) -> bool:
        """Whether sketches have every choice that the mission has. Their flybys are unpowered."""
        space = self.problem.boundary.space
        return not any(
            waypoint.gm_km3_s2
            and type(each).arrival_mass_ratios is not Encounter.arrival_mass_ratios
            for waypoint, each in zip(self._waypoints[1:], space.encounters, strict=False)
        )

    def with_least_speeds(self) -> ScaledProblem:
        """The problem, in which no flyby may be slower than in a sketch."""
        space, table = copy.copy(self.problem.boundary.space), self.chart.waypoints
        slow = self._slowest()
        fast = slow.copy()
        fast[:, INCOMING:VARIABLES] *= 1 + table[:, layout.IS_FLYBY, None]
        least, greater = self.design(slow), self.design(fast)
        space.lower = np.where(greater > least, least, space.lower)
        return self.problem.within(space).posed(is_the_transfer=True)

    def _slowest(self) -> np.ndarray:
        """A sketch that has each waypoint's first date and least excess speed."""
        sketch, table = np.zeros((len(self), layout.STOP_WIDTH)), self.chart.waypoints
        sketch[:, DATE], sketch[:, WAYPOINT] = table[:, layout.FIRST_DATE], np.arange(len(self))
        sketch[:, INCOMING] = sketch[:, OUTGOING] = table[:, layout.LEAST_SPEED]
        return sketch

    def _states(self, index: int, t_days: np.ndarray) -> np.ndarray:
        states = (
            self._waypoints[index].states(t_days) / self.problem.model.state_unit / self.state_unit
        )
        return np.asarray((states.reshape(-1, 3) @ self.axes.T).reshape(-1, COORDINATES))

    def _charted(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """A waypoint's row of the chart, and its track."""
        waypoint, row = self._waypoints[index], np.zeros(layout.WAYPOINT_WIDTH)
        first, last = self._days[index, 0], self._days[index, 1] + self._days[index, 3]
        coarse = self._states(index, np.linspace(first, last, 200))
        coarse = coarse[np.isfinite(coarse).all(axis=1)]
        radii, speeds = np.linalg.norm(coarse.reshape(-1, 2, 3), axis=2).T
        rates = np.maximum(speeds / radii, radii**-1.5 / 2)
        span = (last - first) / self.time_days
        count = min(4 + int(span * rates.max() / TRACK_RADIANS), MOST_TRACK_ROWS)
        row[: layout.LEAST_SPEED] = self._days[index] / self.time_days
        row[[layout.LEAST_SPEED, layout.MOST_SPEED]] = np.divide(
            waypoint.speeds_km_s, self.speed_km_s
        )
        row[[layout.RATE, layout.SPEED]] = rates.mean(), (rates * radii).mean()
        row[layout.IS_FLYBY], row[layout.BODY] = waypoint.gm_km3_s2 is not None, self._body(index)
        if waypoint.gm_km3_s2 and waypoint.periapsis_km:
            row[layout.TURNING] = waypoint.gm_km3_s2 / waypoint.periapsis_km / self.speed_km_s**2
            slowest = hill_speed(
                waypoint.gm_km3_s2 / self._length_km / self.speed_km_s**2, rates.mean()
            )
            row[layout.LEAST_SPEED] = min(slowest, row[layout.MOST_SPEED] / 2)
        row[layout.TRACK_START :] = first / self.time_days, span / (count - 1) or 1.0, count
        return row, self._states(index, np.linspace(first, last, count))

    def _body(self, index: int) -> int:
        """The first waypoint whose target is at the same place on a day that they may share."""
        day = self._days[index, :1]
        place = self._states(index, day)[0, :3]
        return next(
            other
            for other in range(index + 1)
            if other == index
            or (
                day[0] <= self._days[other, 1] + self._days[other, 3]
                and np.allclose(self._states(other, day)[0, :3], place)
            )
        )

    def _engine_shares(self, first: np.ndarray) -> np.ndarray:
        """The thrust and the flow at each radius, at the best of some dates, by the rating."""
        problem, model = self.problem, self.problem.model
        if model.is_steady:
            return np.ones((2, layout.THRUST_BINS))
        shares = (np.arange(layout.THRUST_BINS) + 0.5) / layout.THRUST_BINS
        states = first * np.repeat((shares / (1 - shares))[:, None] ** [1.0, -0.5], 3, axis=1)
        points = np.zeros((len(states), ROW_WIDTH))
        points[:, :COORDINATES], points[:, MASS] = model.coordinates(states * model.state_unit), 1.0
        outputs = (
            evaluate_outputs(problem, problem.params(), np.full(len(points), at), points)
            for at in (0.3, 0.5, 0.7)
        )
        available = np.max(
            [each.values[:, [OUTPUT_THRUST, OUTPUT_FLOW]].T for each in outputs], axis=0
        )
        return np.asarray(np.fmax(available, 1e-3))

    def _price_speeds(self) -> None:
        """Fit k v² to the Δv that is worth as much as a launcher or an impulsive burn loses."""
        table, space = self.chart.waypoints, self.problem.boundary.space
        slow, least = self._slowest(), table[:, layout.LEAST_SPEED]
        most = np.minimum(
            table[:, layout.MOST_SPEED], least + PRICED_SPEED * table[:, layout.SPEED]
        )

        def loss(sketch: np.ndarray) -> float:
            places = space.places(self.design(sketch)[None])[0]
            return -self.chart.exhaust_speed * math.log(
                places[:, RATIO].prod() * places[0, SUPPLY] or 1e-9
            )

        for j in np.flatnonzero((most > least) & (table[:, layout.IS_FLYBY] == 0)):
            for side, price in (
                (INCOMING, layout.INCOMING_PRICE),
                (OUTGOING, layout.OUTGOING_PRICE),
            ):
                fast = slow.copy()
                fast[j, side] = most[j]
                table[j, price] = max(0.0, loss(fast) - loss(slow)) / (most[j] ** 2 - least[j] ** 2)

    def design(self, sketch: np.ndarray) -> np.ndarray:
        """The design θ of a sketch whose stops are this mission's waypoints, in order."""
        space, design = self.problem.boundary.space, self.problem.boundary.design.copy()
        days, stays = sketch[:, [DATE, STAY]].T * self.time_days
        velocities = sketch[:, INCOMING:VARIABLES].reshape(-1, 2, 3) @ self.axes * self.speed_km_s
        velocities[0, 0], velocities[-1, 1] = velocities[0, 1], velocities[-1, 0]
        times = [(space.delay_index, days[0]), (space.duration_index, days[-1] - days[0])]
        for j, (date, stay) in enumerate(space.encounter_indices, 1):
            times += [(date, days[j]), (stay, stays[j])]
        for index, value in times:
            if index is not None:
                design[index] = value
        for owner, j in enumerate([0, -1, *range(1, len(self) - 1)]):
            values = self._waypoints[j].variables(velocities[j, 0], velocities[j, 1], days[j])
            held = space.own_values(owner, design).items()
            design[space.slices[owner]] = [values.get(*each) for each in held]
        return space.within_bounds(design)


def hill_speed(gm: float, rate: float) -> float:
    """The circular speed about a body at the edge of its Hill sphere, (3 GM n)^⅓ / 3^⅙."""
    return float((math.sqrt(3) * gm * rate) ** (1 / 3))
