"""Choosing the designs from which a mission's starts are made: its dates, turns and speeds."""

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.conic_estimate import central_gm, conic_residuals
from pddp_toolkit._solver.monitor import Monitor

#: Dates are drawn so often, and at each the best of so many of each end's own variables.
MISSION_DRAWS = 384
OWN_DRAWS = 16
#: A long sequence gets fewer draws, so that a step estimates no more phases than this.
MISSION_MOST_ROWS = 100_000
#: Steps of descent, after each series of which the worse half is dropped.
STEPS_BETWEEN_CUTS = (5, 4, 6, 10)
#: The damping, as a multiple of the energy; the factors on it that each step tries; and the
#: factor if none gains.
MISSION_FIRST_DAMPING = 100.0
DAMPING_FACTORS = (0.03, 0.3, 3.0)
FAILURE_DAMPING = 100.0
#: A phase's Δv counts this much more if it needs the engine throughout.
DUTY_PRICE = 1.0
MISSION_STARTS_PER_ROUND = 8

_NUDGE = 1e-7


class DesignScreen:
    """It works on shares of each variable's range, so that dates always come in order."""

    def __init__(self, problem: ScaledProblem, monitor: Monitor) -> None:
        self._problem, space = problem, problem.boundary.space
        self._monitor, self._gm = monitor, central_gm(problem)
        rows = (1 + len(space)) * len(problem.boundary.junctions.phases)
        self.draws = int(
            np.clip(MISSION_MOST_ROWS // rows, MISSION_STARTS_PER_ROUND, MISSION_DRAWS)
        )
        self.has_estimate = self._gm is not None
        self._upper = space.upper_for_starts(problem.boundary.design)
        self._lower = np.where(space.is_objective, self._upper, space.lower)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Local minima of the estimate, the likeliest first; without one, designs at random."""
        space = self._problem.boundary.space
        shares = rng.random((self.draws, len(space)))
        if self._gm and len(space):
            for owner in space.slices:
                shares = self._with_best_of(shares, owner, rng)
            damping = np.full(len(shares), MISSION_FIRST_DAMPING)
            for steps in STEPS_BETWEEN_CUTS:
                shares, damping, costs = self._descend(shares, damping, steps)
                kept = costs.argsort()[: max(1, len(costs) // 2)]
                shares, damping = shares[kept], damping[kept]
        designs = self._designs(shares)
        costs = self.costs(designs)
        return designs[costs.argsort(kind="stable")[: np.isfinite(costs).sum()]]

    def costs(self, designs: np.ndarray) -> np.ndarray:
        """The estimated Δv, and more where it asks much of the engine; infinite if out of order."""
        return self._costs(*self._estimate(designs))

    def _designs(self, shares: np.ndarray) -> np.ndarray:
        designs = self._lower + shares * (self._upper - self._lower)
        return self._problem.boundary.space.with_dates(designs, shares)

    def _estimate(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By design and by phase, the residuals and the duration; NaN for one that is not flown."""
        problem = self._problem
        with np.errstate(all="ignore"):
            ends = problem.boundary.space.boundaries(designs)
            durations = np.diff(ends.times)[:, ::2] / problem.model.time_days
            durations[durations <= 0] = np.nan
            states = (
                ends.states.reshape(len(designs), -1, 2, COORDINATES) / problem.model.state_unit
            )
            if not self._gm:
                return 0.0 * states.sum(axis=2), durations
            return conic_residuals(states, durations, self._gm), durations

    def _costs(self, residuals: np.ndarray, durations: np.ndarray) -> np.ndarray:
        delta_v = np.sqrt(np.vecdot(residuals, residuals))
        duties = delta_v / (self._problem.thrust * durations)
        return np.nan_to_num(np.vecdot(delta_v, 1 + DUTY_PRICE * duties), nan=np.inf, posinf=np.inf)

    def _with_best_of(self, shares: np.ndarray, own: slice, rng: np.random.Generator) -> np.ndarray:
        """Each row with the best of some draws of those variables."""
        if own.start == own.stop:
            return shares
        trials = shares.repeat(OWN_DRAWS, axis=0)
        trials[:, own] = rng.random(trials[:, own].shape)
        best = self.costs(self._designs(trials)).reshape(len(shares), -1).argmin(axis=1)
        return trials[OWN_DRAWS * np.arange(len(shares)) + best]

    def _descend(
        self, shares: np.ndarray, damping: np.ndarray, steps: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Levenberg and Marquardt's method on the energy, Σ Δv²/T, for all the rows at once."""
        count, size = shares.shape
        is_periodic = self._problem.boundary.space.is_periodic
        for _ in range(steps):
            self._monitor.tick()
            nudges = np.where(shares < 0.5, _NUDGE, -_NUDGE)[..., None]
            nearby = np.hstack([shares[:, None], shares[:, None] + nudges * np.eye(size)])
            here, moved = np.split(self._energy_terms(nearby), [1], axis=1)
            jacobians = np.nan_to_num((moved - here) / nudges)
            slopes = np.vecdot(jacobians, np.nan_to_num(here))
            is_free = is_periodic | np.where(slopes > 0, shares > 0, shares < 1)
            jacobians *= is_free[..., None]
            dampings = damping[:, None] * DAMPING_FACTORS
            shifts = dampings * np.nan_to_num(np.vecdot(here, here)) + 1e-12
            hessians = (jacobians @ jacobians.mT)[:, None] + shifts[..., None, None] * np.eye(size)
            moves = np.linalg.solve(hessians, (slopes * is_free)[:, None, :, None])[..., 0]
            trials = shares[:, None] - moves
            trials = np.where(is_periodic, trials % 1, trials.clip(0, 1))
            terms = np.hstack([here, self._energy_terms(trials)])
            best = np.nan_to_num(np.vecdot(terms, terms), nan=np.inf).argmin(axis=1)
            shares = np.hstack([shares[:, None], trials])[np.arange(count), best]
            damping = np.column_stack([damping * FAILURE_DAMPING, dampings])[np.arange(count), best]
        return shares, damping, self.costs(self._designs(shares))

    def _energy_terms(self, shares: np.ndarray) -> np.ndarray:
        residuals, durations = self._estimate(self._designs(shares.reshape(-1, shares.shape[-1])))
        return np.asarray(residuals / np.sqrt(durations)[..., None]).reshape(*shares.shape[:-1], -1)
