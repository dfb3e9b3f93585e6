"""A three-body route as a direct method holds it: states at nodes, and a thrust between them."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from benchmarks.peers.three_body import SweptAngle, natural_accelerations
from pddp_toolkit._compiler.layout import COORDINATES, THRUST, VIRTUAL_GAIN
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, joined
from pddp_toolkit._solver.results.iterate import Iterate


class Tolerances(NamedTuple):
    optimality: float
    feasibility: float


class DirectRoute(NamedTuple):
    """A route in the toolkit's units. The controls are fractions of the acceleration `thrust`."""

    #: The duration of each interval.
    spans: np.ndarray
    states: np.ndarray
    controls: np.ndarray
    #: How much each control changes across its interval, linearly about its mean.
    changes: np.ndarray
    thrust: float

    @property
    def delta_v(self) -> float:
        return float(self.thrust * self.spans @ np.linalg.norm(self.controls, axis=1))

    def propagated(self, mass_ratio: float, fraction: float) -> np.ndarray:
        """The states that SciPy reaches from each node, after this fraction of its interval."""

        def rates(at: float, flat: np.ndarray) -> np.ndarray:
            states = flat.reshape(-1, COORDINATES)
            thrusts = self.thrust * (self.controls + (at - 0.5) * self.changes)
            both = np.hstack([states[:, 3:], natural_accelerations(states, mass_ratio) + thrusts])
            return (self.spans[:, None] * both).ravel()

        start = self.states[:-1].ravel()
        flight = solve_ivp(rates, (0, fraction), start, "DOP853", rtol=1e-13, atol=1e-13)
        return flight.y[:, -1].reshape(-1, COORDINATES)

    def as_guess(self, mass_ratio: float) -> InitialGuess:
        """A cubic through its nodes and the middles of its intervals."""
        times = np.append(0, np.repeat(self.spans / 2, 2).cumsum())
        states = np.insert(
            self.states, np.arange(1, len(self.states)), self.propagated(mass_ratio, 0.5), 0
        )
        return InitialGuess(times / times[-1], CubicSpline(times / times[-1], states))

    def halved(self, mass_ratio: float, is_split: np.ndarray) -> "DirectRoute":
        """The same route, with the marked intervals cut in two."""
        later, parts = np.flatnonzero(is_split) + 1, 1 + is_split
        changes, sides = (self.changes / parts[:, None]).repeat(parts, axis=0), -1 * is_split
        sides = np.insert(sides, later, 1)
        return self._replace(
            spans=(self.spans / parts).repeat(parts),
            states=np.insert(
                self.states, later, self.propagated(mass_ratio, 0.5)[is_split], axis=0
            ),
            controls=self.controls.repeat(parts, axis=0) + sides[:, None] * changes / 2,
            changes=changes,
        )


class DirectSolver(Protocol):
    def prepared(
        self,
        route: DirectRoute,
        smoothing: float | None,
        tolerances: Tolerances,
        most_iterations: int,
    ) -> Callable[[], DirectRoute | None]:
        """Build a function that solves for least fuel, or without `smoothing` for least energy.

        That function returns the optimised route, or None. Building it is not timed.
        """


def along_guess(problem: ScaledProblem, guess: InitialGuess, radians: float) -> DirectRoute:
    """Sample a guess without thrust, on intervals of at most so many radians of orbital motion."""
    angle = SweptAngle(problem, guess)
    # The count is rounded up to a power of 1.1, since each size needs a program of its own.
    count = round(1.1 ** math.ceil(math.log(max(angle.total_radians / radians, 8), 1.1)))
    mesh = angle.mesh(count)
    states = guess.states(mesh).copy()
    states[[0, -1]] = (
        problem.boundary.departure[:COORDINATES],
        problem.boundary.arrival[:COORDINATES],
    )
    spans = problem.boundary.duration * np.diff(mesh)
    return DirectRoute(spans, states, *np.zeros((2, count, 3)), problem.thrust)


def along_extremal(iterate: Iterate, radians: float) -> DirectRoute:
    """Sample an extremal with its thrust, real or virtual, capped just below the engine's."""
    problem = iterate.problem
    route = along_guess(problem, joined([iterate.flight], []), radians)
    middles = iterate.flight.at(
        (route.spans.cumsum() - route.spans / 2) / problem.boundary.duration
    )
    pushes = iterate.params[VIRTUAL_GAIN] * middles.primer_sizes
    pushes += iterate.params[THRUST] * middles.thrust_shares
    sizes = np.minimum(pushes / problem.thrust, 0.9)
    return route._replace(controls=sizes[:, None] * middles.pushes)
