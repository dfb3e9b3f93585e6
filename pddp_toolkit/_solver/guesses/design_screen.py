"""Choosing dates, free angles, excess velocities and deflections by a closed-form estimate of Δv.

Random designs descend together by the Levenberg–Marquardt method (Marquardt, SIAM J. Appl. Math.,
1963), and the worse half is dropped after each series of steps.
"""

import numpy as np

from pddp_toolkit._flight.analysis.mass_costs import ENERGY_WEIGHT
from pddp_toolkit._flight.analysis.transversality import radian_units
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._problem.mass.budget import RATIO, SUPPLY
from pddp_toolkit._solver.guesses.conic_estimate import ConicEstimate
from pddp_toolkit._solver.monitor import Monitor

#: Dates are drawn so often, and at each the best of so many draws of each end's own variables.
DATE_DRAWS, OWN_DRAWS = 384, 16
#: There are so many draws for each cell of a radian in every variable, and never fewer.
DRAWS_PER_CELL = 8
#: A long sequence gets fewer draws, so that one step estimates no more legs than this.
MOST_ROWS = 100_000
#: The number of series, and of steps in each.
SERIES, STEPS = 4, 5
#: The first damping, as a multiple of the energy, which is also its growth after a failed step.
HEAVY_DAMPING = 100.0
#: The factors on the damping that each step tries.
DAMPING_FACTORS = (0.03, 0.3, 3.0)
#: A step counts as this much work, and one unit more for so many rows.
STEP_OVERHEAD, ROWS_PER_WORK = 300, 4
_NUDGE = 1e-7


class DesignScreen:
    """The unknowns are fractions of each variable's range, so that dates stay in order."""

    def __init__(
        self,
        problem: ScaledProblem,
        estimate: ConicEstimate | None,
        monitor: Monitor,
        most_draws: int = DATE_DRAWS,
    ) -> None:
        self._problem, space = problem, problem.boundary.space
        self._monitor, self._conics = monitor, estimate
        self._legs = len(problem.boundary.junctions.phases)
        rows = (1 + len(space)) * self._legs
        self.has_estimate = estimate is not None
        self._lower, self._upper = space.bounds_for_starts(problem.boundary.design)
        # A range of less than a radian has one minimum, however many such ranges there are.
        radians = (self._upper - self._lower) / radian_units(problem) if len(space) else np.ones(0)
        wanted = min(DRAWS_PER_CELL * np.maximum(radians, 1.0).prod(), MOST_ROWS // rows)
        self.draws = int(np.clip(wanted, DRAWS_PER_CELL, most_draws))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Local minima of the estimate, the likeliest first; without one, designs at random."""
        space = self._problem.boundary.space
        fractions = rng.random((self.draws, len(space)))
        if self._conics and len(space):
            for owner in space.slices:
                fractions = self._with_best_of(fractions, owner, rng)
            damping = np.full(len(fractions), HEAVY_DAMPING)
            for _ in range(SERIES):
                fractions, damping, costs = self._descend(fractions, damping)
                kept = costs.argsort()[: max(1, len(costs) // 2)]
                fractions, damping = fractions[kept], damping[kept]
        designs = self._designs(fractions)
        costs = self.costs(designs)
        return designs[costs.argsort(kind="stable")[: np.isfinite(costs).sum()]]

    def costs(self, designs: np.ndarray) -> np.ndarray:
        """The estimated Δv, and more where it asks much of the engine; infinite if out of order."""
        costs = self._costs(*self._estimate(designs))
        if not self._problem.boundary.space.budget.moves:
            return costs
        return np.asarray(
            np.nan_to_num(costs + self._mass_losses(designs), nan=np.inf, posinf=np.inf)
        )

    def _mass_losses(self, designs: np.ndarray) -> np.ndarray:
        """The Δv for which the engine would spend what the launch and the impulsive burns cost."""
        space = self._problem.boundary.space
        with np.errstate(all="ignore"):
            places = space.places(designs)
            kept = (
                places[..., RATIO].prod(axis=1) * places[:, 0, SUPPLY] ** space.budget.has_payload
            )
            return np.asarray(-self._problem.model.exhaust_speed * np.log(np.minimum(kept, 1.0)))

    def _designs(self, fractions: np.ndarray) -> np.ndarray:
        designs = self._lower + fractions * (self._upper - self._lower)
        return self._problem.boundary.space.with_dates(designs, fractions)

    def _estimate(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each leg's residuals and duration, for each design; NaN if its dates are out of order."""
        problem = self._problem
        with np.errstate(all="ignore"):
            ends = problem.boundary.space.boundaries(designs)
            durations = np.diff(ends.times)[:, ::2] / problem.model.time_days
            durations[durations <= 0] = np.nan
            if not self._conics:
                return 0.0 * ends.states.reshape(*durations.shape, -1), durations
            return self._conics.residuals(ends), durations

    def _costs(self, residuals: np.ndarray, durations: np.ndarray) -> np.ndarray:
        delta_v = np.sqrt(np.vecdot(residuals, residuals))
        duties = delta_v / (self._problem.thrust * durations)
        charges = self._problem.formulation.time_price * durations.sum(axis=-1)
        return np.nan_to_num(np.vecdot(delta_v, 1 + duties) + charges, nan=np.inf, posinf=np.inf)

    def _with_best_of(
        self, fractions: np.ndarray, own: slice, rng: np.random.Generator
    ) -> np.ndarray:
        """Each row with the best of some draws of those variables."""
        if own.start == own.stop:
            return fractions
        trials = fractions.repeat(OWN_DRAWS, axis=0)
        trials[:, own] = rng.random(trials[:, own].shape)
        best = self.costs(self._designs(trials)).reshape(len(fractions), -1).argmin(axis=1)
        return trials[OWN_DRAWS * np.arange(len(fractions)) + best]

    def _descend(
        self, fractions: np.ndarray, damping: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Lower the energy, Σ Δv²/T, of all the rows at once."""
        count, size = fractions.shape
        is_periodic = self._problem.boundary.space.is_periodic
        for _ in range(STEPS):
            self._monitor.tick(overhead=STEP_OVERHEAD + count * size * self._legs // ROWS_PER_WORK)
            nudges = np.where(fractions < 0.5, _NUDGE, -_NUDGE)[..., None]
            nearby = np.hstack([fractions[:, None], fractions[:, None] + nudges * np.eye(size)])
            here, moved = np.split(self._energy_terms(nearby), [1], axis=1)
            jacobians = np.nan_to_num((moved - here) / nudges)
            gradients = np.vecdot(jacobians, np.nan_to_num(here))
            is_free = is_periodic | np.where(gradients > 0, fractions > 0, fractions < 1)
            jacobians *= is_free[..., None]
            dampings = damping[:, None] * DAMPING_FACTORS
            shifts = dampings * np.nan_to_num(np.vecdot(here, here)) + 1e-12
            hessians = (jacobians @ jacobians.mT)[:, None] + shifts[..., None, None] * np.eye(size)
            moves = np.linalg.solve(hessians, (gradients * is_free)[:, None, :, None])[..., 0]
            trials = fractions[:, None] - moves
            trials = np.where(is_periodic, trials % 1, trials.clip(0, 1))
            terms = np.hstack([here, self._energy_terms(trials)])
            best = np.nan_to_num(np.vecdot(terms, terms), nan=np.inf).argmin(axis=1)
            fractions = np.hstack([fractions[:, None], trials])[np.arange(count), best]
            damping = np.column_stack([damping * HEAVY_DAMPING, dampings])[np.arange(count), best]
        return fractions, damping, self.costs(self._designs(fractions))

    def _energy_terms(self, fractions: np.ndarray) -> np.ndarray:
        designs = self._designs(fractions.reshape(-1, fractions.shape[-1]))
        residuals, durations = self._estimate(designs)
        # The solver's cost is Δv² / (2 T thrust) + price T, and these are its terms' roots.
        price = 2 * self._problem.thrust * self._problem.formulation.time_price
        terms = residuals / np.sqrt(durations)[..., None], np.sqrt(price * durations)[..., None]
        rows = np.concatenate(terms, axis=-1).reshape(len(designs), -1)
        if self._problem.boundary.space.budget.moves:
            losses = 2 * self._problem.thrust * ENERGY_WEIGHT * self._mass_losses(designs)
            rows = np.column_stack([rows, np.sqrt(losses)])
        return rows.reshape(*fractions.shape[:-1], -1)
