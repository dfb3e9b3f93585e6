"""Choosing the designs from which a mission's starts are made: its dates, turns and speeds."""

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.conic_estimate import central_gm, conic_residuals
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.tuning.mission import MISSION

_NUDGE = 1e-7


class DesignScreen:
    """It works on shares of each variable's range, so that dates always come in order."""

    def __init__(self, problem: ScaledProblem, monitor: Monitor) -> None:
        self._problem, space = problem, problem.space
        self._monitor, self._gm = monitor, central_gm(problem)
        rows = (1 + len(space)) * len(problem.junctions.phases)
        self.draws = int(
            np.clip(MISSION.most_rows // rows, MISSION.starts_per_round, MISSION.draws)
        )
        self.has_estimate = self._gm is not None
        self._upper = space.upper_for_starts(problem.design)
        self._lower = np.where(space.is_objective, self._upper, space.lower)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Local minima of the estimate, the likeliest first; without one, designs at random."""
        space = self._problem.space
        shares = rng.random((self.draws, len(space)))
        if self._gm and len(space):
            for owner in space.slices:
                shares = self._with_best_of(shares, owner, rng)
            damping = np.full(len(shares), MISSION.first_damping)
            for steps in MISSION.steps_between_cuts:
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
        return self._problem.space.with_dates(designs, shares)

    def _estimate(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By design and by phase, the residuals and the duration; NaN for one that is not flown."""
        problem = self._problem
        with np.errstate(all="ignore"):
            ends = problem.space.boundaries(designs)
            durations = np.diff(ends.times)[:, ::2] / problem.time_days
            durations[durations <= 0] = np.nan
            states = ends.states.reshape(len(designs), -1, 2, COORDINATES) / problem.state_unit
            if not self._gm:
                return 0.0 * states.sum(axis=2), durations
            return conic_residuals(states, durations, self._gm), durations

    def _costs(self, residuals: np.ndarray, durations: np.ndarray) -> np.ndarray:
        delta_v = np.sqrt(np.vecdot(residuals, residuals))
        duties = delta_v / (self._problem.thrust * durations)
        return np.nan_to_num(
            np.vecdot(delta_v, 1 + MISSION.duty_price * duties), nan=np.inf, posinf=np.inf
        )

    def _with_best_of(self, shares: np.ndarray, own: slice, rng: np.random.Generator) -> np.ndarray:
        """Each row with the best of some draws of those variables."""
        if own.start == own.stop:
            return shares
        trials = shares.repeat(MISSION.own_draws, axis=0)
        trials[:, own] = rng.random(trials[:, own].shape)
        best = self.costs(self._designs(trials)).reshape(len(shares), -1).argmin(axis=1)
        return trials[MISSION.own_draws * np.arange(len(shares)) + best]

    def _descend(
        self, shares: np.ndarray, damping: np.ndarray, steps: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Levenberg and Marquardt's method on the energy, Σ Δv²/T, for all the rows at once."""
        count, size = shares.shape
        is_periodic = self._problem.space.is_periodic
        for _ in range(steps):
            self._monitor.tick()
            nudges = np.where(shares < 0.5, _NUDGE, -_NUDGE)[..., None]
            nearby = np.hstack([shares[:, None], shares[:, None] + nudges * np.eye(size)])
            here, moved = np.split(self._energy_terms(nearby), [1], axis=1)
            jacobians = np.nan_to_num((moved - here) / nudges)
            slopes = np.vecdot(jacobians, np.nan_to_num(here))
            is_free = is_periodic | np.where(slopes > 0, shares > 0, shares < 1)
            jacobians *= is_free[..., None]
            dampings = damping[:, None] * MISSION.damping_factors
            shifts = dampings * np.nan_to_num(np.vecdot(here, here)) + 1e-12
            hessians = (jacobians @ jacobians.mT)[:, None] + shifts[..., None, None] * np.eye(size)
            moves = np.linalg.solve(hessians, (slopes * is_free)[:, None, :, None])[..., 0]
            trials = shares[:, None] - moves
            trials = np.where(is_periodic, trials % 1, trials.clip(0, 1))
            terms = np.hstack([here, self._energy_terms(trials)])
            best = np.nan_to_num(np.vecdot(terms, terms), nan=np.inf).argmin(axis=1)
            shares = np.hstack([shares[:, None], trials])[np.arange(count), best]
            damping = np.column_stack([damping * MISSION.failure_damping, dampings])[
                np.arange(count), best
            ]
        return shares, damping, self.costs(self._designs(shares))

    def _energy_terms(self, shares: np.ndarray) -> np.ndarray:
        residuals, durations = self._estimate(self._designs(shares.reshape(-1, shares.shape[-1])))
        return np.asarray(residuals / np.sqrt(durations)[..., None]).reshape(*shares.shape[:-1], -1)
