"""Choosing the designs from which a mission's starts are made: its dates, turns and speeds."""

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.conic_estimate import central_gm, conic_delta_v
from pddp_toolkit._solver.tuning.mission import MISSION


class DesignScreen:
    """It works on shares of each variable's range, so that dates always come in order."""

    def __init__(self, problem: ScaledProblem) -> None:
        self._problem, space = problem, problem.space
        self._gm = central_gm(problem)
        # A search for faster flights looks below the problem's own duration.
        self._upper = np.where(
            space.is_objective, np.fmax(problem.design, space.lower), space.upper
        )
        self._lower = np.where(space.is_objective, self._upper, space.lower)

    def designs(self, shares: np.ndarray) -> np.ndarray:
        designs = self._lower + shares * (self._upper - self._lower)
        return self._problem.space.with_dates(designs, shares)

    def costs(self, designs: np.ndarray) -> np.ndarray:
        """The estimated Δv, and more where it asks much of the engine; infinite if out of order."""
        problem, count = self._problem, len(designs)
        with np.errstate(all="ignore"):
            ends = problem.space.boundaries(designs)
            durations = np.diff(ends.times)[:, ::2] / problem.time_days
            states = ends.states.reshape(count, -1, 2, COORDINATES) / problem.state_unit
            costs = 0.0 * states.sum(axis=(2, 3))
            if self._gm:
                delta_v = conic_delta_v(states, durations, self._gm)
                costs = delta_v * (1 + MISSION.duty_price * delta_v / (problem.thrust * durations))
        return np.nan_to_num(np.where(durations > 0, costs, np.nan).sum(axis=1), nan=np.inf)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Up to so many designs, the likeliest first. Each is the best of a population of its own.

        Without an estimate, they are only drawn at random.
        """
        space = self._problem.space
        shares = rng.random((count, MISSION.population, len(space)))
        costs = self._costs_of(shares)
        for _ in range(MISSION.generations_per_variable * len(space) if self._gm else 0):
            trials = self._offspring(shares, costs, rng)
            trial_costs = self._costs_of(trials)
            is_better = trial_costs <= costs
            shares[is_better], costs[is_better] = trials[is_better], trial_costs[is_better]
        best, least = shares[np.arange(count), costs.argmin(axis=1)], costs.min(axis=1)
        order = np.argsort(least, kind="stable")
        return self.designs(best[order[np.isfinite(least[order])]])

    def _costs_of(self, shares: np.ndarray) -> np.ndarray:
        *shape, size = shares.shape
        return self.costs(self.designs(shares.reshape(np.prod(shape), size))).reshape(shape)

    def _offspring(
        self, shares: np.ndarray, costs: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Differential evolution, current-to-pbest, in all the populations at once."""
        count, members, _ = shares.shape
        rows, is_periodic = np.arange(count)[:, None], self._problem.space.is_periodic
        ranks = rng.integers(MISSION.leaders, size=(count, members))
        leaders = shares[rows, costs.argsort(axis=1)[rows, ranks]]
        first, second = shares[rows, rng.integers(members, size=(2, count, members))]
        steps = np.array([leaders - shares, first - second])
        steps -= is_periodic * np.round(steps)
        moved = shares + rng.uniform(*MISSION.step_range, (count, members, 1)) * steps.sum(axis=0)
        trials = np.where(rng.random(shares.shape) < MISSION.crossover, moved, shares)
        halfway = (shares + trials.clip(0, 1)) / 2
        return np.where(is_periodic, trials % 1, np.where(abs(trials - 0.5) > 0.5, halfway, trials))
