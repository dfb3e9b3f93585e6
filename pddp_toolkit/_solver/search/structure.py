"""Classifying a transfer from its physics. The plan of a search depends on nothing else."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from pddp_toolkit._flight.orbits.osculating import osculating_orbits
from pddp_toolkit._flight.orbits.turns import InertialAxes, central_body
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._flight.propagation.flight import Outputs, end_outputs
from pddp_toolkit._flight.propagation.mesh import orbital_rates, running_integral
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.averaging.coordinates import problem_in_elements
from pddp_toolkit._solver.guesses.conic_estimate import ConicEstimate
from pddp_toolkit._solver.guesses.design_screen import DesignScreen
from pddp_toolkit._solver.guesses.initial_guess import end_coasts
from pddp_toolkit._solver.least_time.priced_time import priced
from pddp_toolkit._solver.monitor import Monitor

#: A flight is averaged if its end orbits make this many revolutions on average. The error of
#: averaging falls as the square of that number, and below it the averaged optimum is a poor start.
LEAST_AVERAGED_REVOLUTIONS = 8.0
#: A body rules an orbit if the others' gravity gradient is below this fraction of its own.
LARGEST_DISTURBANCE = 0.05
#: Up to this fraction, conics about the body and their averages are still useful guesses.
LARGEST_GUIDING_DISTURBANCE = 0.25
#: If only one end is ruled by its body, it is left by a spiral from this many revolutions on.
LEAST_PARTIAL_REVOLUTIONS = 60.0
#: From this many, kicks seldom find the way between it and an orbit that other bodies disturb.
LEAST_CAPTURE_REVOLUTIONS = 10.0
#: Orbital elements serve a whole partial spiral if its far end's eccentricity is below this.
ROUND_ECCENTRICITY = 0.6
#: Beyond this many radians of orbital motion, a random kick scrambles the phase at arrival. About a
#: single body that happens at a third of the number, since routes differ only in their revolutions.
MANY_RADIANS = 150.0
#: A flight among several bodies has thousands of minima from about this non-dimensional duration.
LONG_DURATION = 8.0


class EndOrbits(NamedTuple):
    """The osculating orbits of the two ends, about the body that pulls them most."""

    body: int
    #: The revolutions that each end would make in the time of flight.
    revolutions: np.ndarray
    #: For each end, the other bodies' gravity gradient as a fraction of the central one's.
    disturbances: np.ndarray
    #: The angle through which the other bodies' pull turns in the time of flight.
    tidal_radians: float

    @property
    def are_undisturbed(self) -> bool:
        return bool(self.disturbances.max() <= LARGEST_DISTURBANCE)

    @property
    def are_guiding(self) -> bool:
        return bool(self.disturbances.max() <= LARGEST_GUIDING_DISTURBANCE)


class Winding(NamedTuple):
    """How much the number of revolutions says about a route."""

    #: Whether that number is given, or so large that one more hardly matters.
    is_known: bool
    #: Whether routes differ in little else, so that random guesses are only a last resort.
    decides_the_route: bool
    #: Whether the best guesses are all spirals, as they are about a single body too.
    favours_spirals: bool


@dataclass(frozen=True)
class Structure:
    """What kind of transfer this is."""

    transfer: Transfer
    problem: ScaledProblem
    is_minimum_time: bool
    #: Whether it has encounters, and so several legs.
    is_mission: bool
    #: Whether the model has several bodies, or the body of a force pulls noticeably at an end.
    has_several_bodies: bool
    is_constrained: bool
    #: Whether a search must try the whole range of some design variable.
    has_drawn_design: bool
    has_free_duration: bool
    end_orbits: EndOrbits | None

    @property
    def has_many_routes(self) -> bool:
        """About one body, or with given revolutions, every route is one of the analytic spirals."""
        return self.has_several_bodies and self.transfer.revolutions is None

    @property
    def has_flybys(self) -> bool:
        waypoints = self.problem.boundary.space.waypoints if self.is_mission else []
        return any(each and each.gm_km3_s2 is not None for each in waypoints)

    @property
    def is_long(self) -> bool:
        return self.problem.boundary.duration > LONG_DURATION

    @property
    def is_keplerian(self) -> bool:
        """Whether it is a plain flight between fixed points about one body."""
        transfer, problem = self.transfer, self.problem
        has_extras = self.is_constrained or transfer.forces or transfer.terminal
        is_fixed = not (len(problem.boundary.space) or self.is_mission)
        return is_fixed and problem.model.is_steady and not (self.has_several_bodies or has_extras)

    @property
    def has_strong_engine(self) -> bool:
        """Whether the engine could burn the whole mass in the time of flight."""
        problem = self.problem
        return problem.thrust * problem.boundary.duration >= problem.model.exhaust_speed

    @cached_property
    def winding(self) -> Winding:
        return winding_of(self.problem, self.transfer.revolutions)

    @cached_property
    def in_elements(self) -> ScaledProblem | None:
        """The problem in orbital elements about the central body, if it can be restated so."""
        elements = self.end_orbits and problem_in_elements(self.transfer, self.end_orbits.body)
        return elements and elements.at(self.problem.boundary.design)

    @cached_property
    def estimate(self) -> ConicEstimate | None:
        """The closed-form estimate of Δv, if one body guides the whole flight."""
        bodies, orbits = self.problem.model.dynamics.bodies(TIME), self.end_orbits
        if len(bodies) == 1 and not self.has_several_bodies:
            return ConicEstimate(self.problem, *bodies.values())
        is_guided = orbits and orbits.are_guiding
        return _estimate(self.transfer, self.problem, orbits.body) if orbits and is_guided else None

    @property
    def averageable(self) -> ScaledProblem | None:
        """The same, provided that this body rules both ends."""
        return self.in_elements if self.end_orbits and self.end_orbits.are_guiding else None

    @property
    def is_spiral(self) -> bool:
        """Whether one body rules both ends, and they go round it often enough to be averaged."""
        orbits = self.end_orbits
        is_wound = orbits and orbits.revolutions.mean() >= LEAST_AVERAGED_REVOLUTIONS
        return bool(is_wound and self.averageable)

    @property
    def is_partial_spiral(self) -> bool:
        """Whether one body rules only one end, and that end goes round it many times."""
        orbits = self.end_orbits
        if not orbits or self.transfer.terminal:
            return False
        near, far = orbits.disturbances[np.argsort(-orbits.revolutions)]
        is_wound = orbits.revolutions.max() >= LEAST_PARTIAL_REVOLUTIONS
        return bool(is_wound and near < LARGEST_DISTURBANCE < far)

    @cached_property
    def planet_and_satellite(self) -> tuple[int, int, int] | None:
        """The two bodies, and the far end of a partial spiral if it orbits the smaller one."""
        orbits, problem = self.end_orbits, self.problem
        if not (orbits and self.is_partial_spiral and problem.model.is_cartesian):
            return None
        side, ends = int(orbits.revolutions.argmin()), end_outputs(problem)
        satellite = _ruling_body(ends, side)
        about_it = _end_orbits(problem, satellite)
        is_bound = about_it and about_it.disturbances[side] < LARGEST_GUIDING_DISTURBANCE
        is_smaller = ends.bodies[0, satellite, 3] < ends.bodies[0, orbits.body, 3]
        return (
            (orbits.body, satellite, side) if is_bound and is_smaller and self.in_elements else None
        )

    @property
    def is_escape(self) -> bool:
        """Whether one end goes round the body, and the other is on an open orbit or all but one."""
        if not (orbits := self.end_orbits):
            return False
        revolutions, disturbance = orbits.revolutions.max(), orbits.disturbances.max()
        if np.isinf(disturbance):
            return bool(revolutions >= 2)
        is_loose = disturbance > LARGEST_GUIDING_DISTURBANCE and not self.is_partial_spiral
        return bool(is_loose and revolutions >= LEAST_CAPTURE_REVOLUTIONS)

    @property
    def radians(self) -> float:
        """About the angle that the flight sweeps, with which the work of an iteration grows."""
        orbits = self.end_orbits
        return (
            math.tau * float(orbits.revolutions.mean())
            if orbits
            else self.problem.boundary.duration
        )

    @property
    def blending_problem(self) -> ScaledProblem | None:
        """The problem in elements, if the end with fewer revolutions is round enough for them."""
        shapes, orbits = osculating_orbits(self.problem, end_outputs(self.problem)), self.end_orbits
        is_round = orbits and shapes and shapes.e[orbits.revolutions.argmin()] < ROUND_ECCENTRICITY
        return self.in_elements if is_round else None


# The compiler and then the search ask for the same transfer.
@lru_cache(maxsize=1)
def classify(transfer: Transfer) -> Structure:
    problem = _at_passage(transfer, scaled_problem(transfer))
    space, is_mission = problem.boundary.space, bool(transfer.encounters)
    return Structure(
        transfer,
        problem,
        is_minimum_time=transfer.objective == "time",
        is_mission=is_mission,
        has_several_bodies=_has_several_bodies(problem),
        is_constrained=bool(transfer.constraints),
        has_drawn_design=bool((space.is_drawn | space.is_objective).any()),
        has_free_duration=space.duration_index is not None,
        end_orbits=None if is_mission else _end_orbits(problem),
    )


def _ruling_body(ends: Outputs, side: int) -> int:
    offsets = ends.bodies[side, :, :3] - ends.cartesian[side, :3]
    return int((ends.bodies[side, :, 3] / np.linalg.norm(offsets, axis=1) ** 3).argmax())


def _estimate(transfer: Transfer, problem: ScaledProblem, body: int) -> ConicEstimate:
    return ConicEstimate(problem, transfer.bodies(TIME)[problem.model.body_names[body]])


def _at_passage(transfer: Transfer, problem: ScaledProblem) -> ScaledProblem:
    """Set a free duration to when the departure's body, if it moves, passes the arrival.

    A point is in orbit about such a body for only a few hours. At any other duration the transfer
    would be taken for an escape. A point on rotating axes likewise lies in the departure's plane
    only at certain times.
    """
    space, orbits = problem.boundary.space, None
    if space.duration_index is not None and len(problem.model.body_names) > 1:
        orbits = _end_orbits(problem, _ruling_body(end_outputs(problem), 0))
    if not orbits or orbits.disturbances[0] > LARGEST_GUIDING_DISTURBANCE:
        return problem
    is_turning = problem.model.dynamics.frame_rate and not space.ends[1].variables()
    if orbits.are_undisturbed and not is_turning:
        return problem
    estimate = _estimate(transfer, problem, orbits.body)
    if transfer.encounters or not (estimate.moves or (is_turning and orbits.are_guiding)):
        return problem
    ranged = problem
    if space.is_objective.any():
        # The guess of a least time may be too short.
        ranged = priced(
            problem.lasting(
                float(np.minimum(2 * transfer.duration_days, space.upper[space.duration_index]))
            )
        )
    screen = DesignScreen(ranged, estimate, Monitor())
    passing = problem.at(next(iter(screen.draw(np.random.default_rng(0))), None))
    orbits = _end_orbits(passing, orbits.body)
    return passing if orbits and np.isfinite(orbits.disturbances).all() else problem


def winding_of(problem: ScaledProblem, revolutions: int | None) -> Winding:
    """Classify one leg at one design, by the radians that its end orbits sweep."""
    duration, has_one_body = problem.boundary.duration, not _has_several_bodies(problem)
    radians = max(
        abs(running_integral(orbital_rates(coast.steps, duration), coast.fractions)[-1])
        for coast in end_coasts(problem)
    )
    is_known = radians > MANY_RADIANS or revolutions is not None
    decides = is_known or (has_one_body and radians > MANY_RADIANS / 3)
    return Winding(is_known, decides, decides or has_one_body)


def _has_several_bodies(problem: ScaledProblem) -> bool:
    """A model's own bodies count if there is time to leave quiet ends and pass one of them."""
    if len(problem.model.body_names) < 2 or not (orbits := _end_orbits(problem)):
        return False
    has_time = len(problem.model.dynamics.bodies(TIME)) > 1 and orbits.tidal_radians > math.pi
    return has_time or not orbits.are_undisturbed


def _end_orbits(problem: ScaledProblem, body: int | None = None) -> EndOrbits | None:
    ends = end_outputs(problem)
    if (body := central_body(ends) if body is None else body) is None:
        return None
    gm = ends.bodies[0, body, 3]
    position, velocity = InertialAxes(problem, body).enter(np.array([0.0, 1.0]), ends.cartesian)
    distances = np.linalg.norm(position, axis=1)
    inverse_axes = np.maximum(2 / distances - np.vecdot(velocity, velocity) / gm, 1e-30)
    revolutions = np.sqrt(gm * inverse_axes**3) * problem.boundary.duration / math.tau
    # The central body's gradient is taken at twice the semi-major axis, where it is weakest.
    others = np.maximum(ends.total_pull - gm / distances**3, 0.0)
    disturbances = np.where(revolutions > 1e-9, others / (gm * (inverse_axes / 2) ** 3), np.inf)
    tidal_radians = math.sqrt(others.max()) * problem.boundary.duration
    return EndOrbits(body, revolutions, disturbances, tidal_radians)
