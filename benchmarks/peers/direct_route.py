"""A three-body route as a direct method holds it: states at nodes, and a thrust between them."""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from pddp_toolkit._compiler.layout import COORDINATES, THRUST, VIRTUAL_GAIN
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.mesh import orbital_rates, running_integral
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, joined
from pddp_toolkit._solver.results.iterate import Iterate


class Tolerances(NamedTuple):
    optimality: float
    feasibility: float


class DirectRoute(NamedTuple):
    """In the toolkit's units; the controls are shares of `thrust`."""

    spans: np.ndarray
    states: np.ndarray
    controls: np.ndarray
    #: Of the controls across each interval, about their means.
    changes: np.ndarray
    thrust: float

    @property
    def delta_v(self) -> float:
        return float(self.thrust * self.spans @ np.linalg.norm(self.controls, axis=1))

    def flown(self, mass_ratio: float, share: float) -> np.ndarray:
        """By SciPy, from each node for this share of its interval."""

        def rates(at: float, flat: np.ndarray) -> np.ndarray:
            position, velocity = np.hsplit(flat.reshape(-1, COORDINATES), 2)
            frame = position * [1, 1, 0] + 2 * velocity[:, [1, 0, 2]] * [1, -1, 0]
            for centre, gm in ((-mass_ratio, 1 - mass_ratio), (1 - mass_ratio, mass_ratio)):
                offset = position - [centre, 0, 0]
                frame -= gm * offset / np.linalg.norm(offset, axis=1, keepdims=True) ** 3
            both = np.hstack(
                [velocity, frame + self.thrust * (self.controls + (at - 0.5) * self.changes)]
            )
            return (self.spans[:, None] * both).ravel()

        start = self.states[:-1].ravel()
        flight = solve_ivp(rates, (0, share), start, "DOP853", rtol=1e-13, atol=1e-13)
        return flight.y[:, -1].reshape(-1, COORDINATES)

    def as_guess(self, mass_ratio: float) -> InitialGuess:
        """A cubic through its nodes and the middles of its intervals."""
        times = np.append(0, np.repeat(self.spans / 2, 2).cumsum())
        states = np.insert(
            self.states, np.arange(1, len(self.states)), self.flown(mass_ratio, 0.5), 0
        )
        return InitialGuess(times / times[-1], CubicSpline(times / times[-1], states))

    def halved(self, mass_ratio: float, is_split: np.ndarray) -> "DirectRoute":
        """With these intervals cut in two."""
        later, parts = np.flatnonzero(is_split) + 1, 1 + is_split
        changes, sides = (self.changes / parts[:, None]).repeat(parts, axis=0), -1 * is_split
        sides = np.insert(sides, later, 1)
        return self._replace(
            spans=(self.spans / parts).repeat(parts),
            states=np.insert(self.states, later, self.flown(mass_ratio, 0.5)[is_split], axis=0),
            controls=self.controls.repeat(parts, axis=0) + sides[:, None] * changes / 2,
            changes=changes,
        )


def along_guess(problem: ScaledProblem, guess: InitialGuess, radians: float) -> DirectRoute:
    """Without thrust, on intervals of at most so many radians of the local orbital motion."""
    rates = orbital_rates(guess.outputs(problem), problem.boundary.duration)
    clock = running_integral(rates, guess.fractions)
    # A few sizes of mesh serve all, since each needs a program of its own.
    count = round(1.1 ** math.ceil(math.log(max(clock[-1] / radians, 8), 1.1)))
    mesh = np.interp(np.linspace(0, clock[-1], count + 1), clock, guess.fractions)
    states = guess.states(mesh).copy()
    states[[0, -1]] = (
        problem.boundary.departure[:COORDINATES],
        problem.boundary.arrival[:COORDINATES],
    )
    spans = problem.boundary.duration * np.diff(mesh)
    return DirectRoute(spans, states, *np.zeros((2, count, 3)), problem.thrust)


def along_extremal(iterate: Iterate, radians: float) -> DirectRoute:
    """With its thrust, real or virtual, as far as the engine gives it."""
    problem = iterate.problem
    route = along_guess(problem, joined([iterate.flight], []), radians)
    middles = iterate.flight.at(
        (route.spans.cumsum() - route.spans / 2) / problem.boundary.duration
    )
    pushes = iterate.params[VIRTUAL_GAIN] * middles.primer_sizes
    pushes += iterate.params[THRUST] * middles.thrust_shares
    sizes = np.minimum(pushes / problem.thrust, 0.9)
    return route._replace(controls=sizes[:, None] * middles.pushes)
