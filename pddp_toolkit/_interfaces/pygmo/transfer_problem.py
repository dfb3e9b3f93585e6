"""A transfer as a pygmo problem."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._compiler.layout import CANONICAL, COORDINATES, MASS, STATES
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.analysis.mass_costs import mass_limits
from pddp_toolkit._flight.analysis.transversality import radian_units
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._interfaces.pygmo.decision_vector import natural_stages
from pddp_toolkit._interfaces.pygmo.inequalities import inequalities, readings
from pddp_toolkit._interfaces.pygmo.multiple_shooting import MultipleShooting
from pddp_toolkit._interfaces.pygmo.single_shooting import SingleShooting
from pddp_toolkit._problem.inputs.arguments import check_type
from pddp_toolkit._problem.inputs.values import choose
from pddp_toolkit._problem.mass.budget import RATIO
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._public import public
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.results.verdict import verify
from pddp_toolkit._trajectory.masses import flown_masses

if TYPE_CHECKING:
    import pygmo as pg

# The least that a crashed flight scores in every entry; an earlier crash scores up to double.
_CRASH = 1e6
_DESIGN_NUDGE = 1e-7
# Each layout has a factor on its stages, since multiple shooting must hold the solver's mesh.
_LAYOUTS = {"single_shooting": (SingleShooting, 1), "multiple_shooting": (MultipleShooting, 4)}


@public()
class TransferProblem:
    """A pygmo problem (UDP) whose fitness is a flight from the departure.

    The decision vector holds, in order:

    - the seven non-dimensional costates at the start of each of `stages` even stages;
    - ln ρ1, the throttle's smoothing;
    - for each of `limits`, its path penalty's weight (0 is off) and the logarithm of its width;
    - for each of them that limits a stay, the logarithm of the factor on that penalty's stay;
    - the transfer's `variables`, which begin with the duration in days if that is free;
    - for multiple shooting, the first state of each later stage, and then the fraction of the
      flight at which each of them starts, so that the stages need not be even.

    The fitness is minus the final mass in kg, or the duration in days, minus the initial mass in kg
    or the thrust in N, as the objective says; then the arrival conditions Ψ = 0; then the six
    misses at each encounter, or for multiple shooting the seven defects at each stage boundary;
    then the peak of g ≤ 0 for each of `limits`, or the fraction by which its longest stay is too
    long; then the excess over the tank and the shortfall from the dry mass, if given, as fractions
    of `mass_kg`. For an engine without propellant, the mass stands for a meter that falls as the
    engine is used. The phases of a mission share the stages equally.

    Args:
        transfer: The transfer to optimise.
        layout: "single_shooting", for one unbroken flight; or "multiple_shooting", which can hold
            a flight that is too unstable for that, but no encounters.
    """

    def __init__(self, transfer: Transfer, *, layout: str = "single_shooting") -> None:
        check_type(transfer, Transfer, "transfer")
        self._transfer, self._layout = transfer, choose(layout, list(_LAYOUTS), "layout")
        if transfer.encounters and self._layout != "single_shooting":
            raise InputError(f'layout "{self._layout}" cannot hold encounters; use the default')
        _, refinement = _LAYOUTS[self._layout]
        self._stages = transfer.solver.stages or refinement * natural_stages(
            scaled_problem(transfer)
        )

    @property
    def transfer(self) -> Transfer:
        """The transfer that is optimised."""
        return self._transfer

    @property
    def stages(self) -> int:
        """The number of stages: `solver.stages`, or else as many as the end orbits need."""
        return self._stages

    @property
    def limits(self) -> tuple[str, ...]:
        """The labels of the path constraints, and then of each body's surface."""
        return tuple(limit.label for limit in scaled_problem(self._transfer).model.limits)

    @property
    def slices(self) -> dict[str, slice]:
        """Where each part of the decision vector lies.

        The keys are "costates", "smoothing", "penalties" and the name of each design variable; and
        for multiple shooting, "states" and "fractions".
        """
        return self._encoding.slices

    def fitness(self, x: ArrayLike) -> np.ndarray:
        """Propagate a decision vector, without feedback.

        Args:
            x: A decision vector.

        Returns:
            The objective in kg or days, the non-dimensional equalities, and the peak of
            each limit. A flight that crashes scores at least 1e6 in every entry.
        """
        flight = self._fly(x)
        if flight is None or not flight.complete:
            reached = 0.0 if flight is None else flight.fractions[-1]
            return np.full(self._fitness_size, _CRASH * (2 - reached))
        scaled, end = flight.problem, flight.points[-1]
        masses, craft = flown_masses(self._transfer, flight), self._transfer.spacecraft
        objective = {
            "fuel": -masses.left_kg,
            "time": scaled.boundary.duration_days,
            "initial_mass": -masses.initial_kg,
            "thrust": scaled.model.rating.thrust_n * scaled.boundary.thrust_factor,
        }[self._transfer.objective]
        excesses_kg = [masses.propellant_kg - craft.tank_kg] if craft.tank_kg else []
        excesses_kg += [craft.dry_mass_kg - masses.final_kg] if craft.dry_mass_kg else []
        miss, _ = scaled.terminal(flight.params, end)
        defects = self._encoding.defects(np.asarray(x, dtype=float), flight)
        values = np.concatenate(
            [
                [objective],
                miss,
                defects,
                inequalities(flight),
                np.divide(excesses_kg, craft.mass_kg),
            ]
        )
        return np.where(np.isfinite(values), values, _CRASH)

    def gradient(self, x: ArrayLike) -> np.ndarray:
        """Differentiate the fitness analytically; but θ by differences, if it moves legs or masses.

        Args:
            x: A decision vector.

        Returns:
            The Jacobian, row after row; zero for a flight that crashes. For multiple shooting it
            holds only the entries that `gradient_sparsity` lists.
        """
        encoding, flight = self._encoding, self._fly(x)
        if flight is None or not flight.complete:
            return np.zeros(len(self.gradient_sparsity()))
        vector, design = encoding.checked(x), encoding.design_entries
        values = encoding.gradient(vector, flight, self._jacobian(vector, flight))
        if _needs_differences(flight.problem):
            rows, columns = self.gradient_sparsity().T
            is_design = (design.start <= columns) & (columns < design.stop)
            differences = self._design_differences(vector, flight.problem)
            values[is_design] = differences[rows[is_design], columns[is_design] - design.start]
        return np.where(np.isfinite(values), values, 0.0)

    def _jacobian(self, x: np.ndarray, flight: Flight) -> np.ndarray:
        """Return a dense row for each entry of the fitness, except the defects between stages."""
        encoding, scaled, read = self._encoding, flight.problem, readings(flight)
        peaks = read.instants
        at_arrival = 1 + scaled.model.conditions
        slopes = np.zeros((at_arrival + len(peaks), CANONICAL))
        mass_kg, boundary = self._transfer.spacecraft.mass_kg, scaled.boundary
        slopes[0, MASS] = -mass_kg * boundary.thrust_factor * boundary.places[-1, RATIO]
        _, slopes[1:at_arrival, :STATES] = scaled.terminal(flight.params, flight.points[-1])
        slopes[at_arrival:] = read.by_point
        jacobian = encoding.jacobian(x, flight, np.append(np.ones(at_arrival), peaks), slopes)
        first = len(jacobian) - len(peaks)
        jacobian = np.vstack([jacobian[:first], read.sums @ jacobian[first:]])
        # The limits on the propellant follow the final mass, which the first row holds so far.
        by_mass = jacobian[:1].repeat(len(mass_limits(self._transfer)), axis=0) / mass_kg
        jacobian = np.vstack([jacobian, by_mass * scaled.model.rating.uses_propellant])
        jacobian[0] *= encoding.is_for_fuel
        last = len(jacobian) - len(by_mass)
        if len(boundary.space) and not _needs_differences(scaled):
            # Besides the flight, θ moves the target, and the dates at which the peaks fall.
            moves = encoding.design_slopes(x, scaled)
            by_design = jacobian[:, encoding.design_entries]
            by_design[0] += encoding.is_timed * scaled.model.time_days * moves.duration
            if scaled.model.has_arrival_state:
                by_design[1 : 1 + COORDINATES] -= moves.arrival.T
            delays = moves.start + np.outer(peaks, moves.duration)
            by_design[first:last] += read.sums @ (read.by_time[:, None] * delays)
            by_design[first:last] += np.outer(read.by_duration, moves.duration)
        return jacobian

    def _design_differences(self, x: np.ndarray, scaled: ScaledProblem) -> np.ndarray:
        """Return the Jacobian of the fitness in θ, by central differences."""
        entries, (lower, upper) = self._encoding.design_entries, self.get_bounds()
        columns = np.zeros((self._fitness_size, len(scaled.boundary.space)))
        for i, nudge in enumerate(_DESIGN_NUDGE * radian_units(scaled)):
            k, pair = entries.start + i, np.array([x, x])
            pair[:, k] = np.clip(x[k] + np.array([nudge, -nudge]), lower[k], upper[k])
            if lower[k] <= x[k] <= upper[k]:
                ahead, behind = map(self.fitness, pair)
                columns[:, i] = (ahead - behind) / (pair[0, k] - pair[1, k])
        return columns

    def has_gradient_sparsity(self) -> bool:
        """Whether the gradient is sparse, as it is for multiple shooting."""
        return self._layout == "multiple_shooting"

    def gradient_sparsity(self) -> np.ndarray:
        """The row and the column of each entry of the gradient."""
        entries, shape = self._encoding.sparsity, (self._fitness_size, self._encoding.size)
        return np.argwhere(np.ones(shape)) if entries is None else entries.copy()

    def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper bounds of the decision vector."""
        return self._encoding.bounds

    def get_nec(self) -> int:
        """The number of equalities: six, or as many as `terminal` gives; and any defects."""
        return scaled_problem(self._transfer).model.conditions + self._encoding.defect_count

    def get_nic(self) -> int:
        """The number of inequalities, one for each of `limits`, the tank and the dry mass."""
        return len(self.limits) + len(mass_limits(self._transfer))

    def get_name(self) -> str:
        """The name that pygmo prints."""
        return f"Low-thrust transfer: {self._transfer.name}"

    def get_extra_info(self) -> str:
        """The stages and the limits, as pygmo prints them."""
        return f"\tStages: {self._stages}\n\tInequalities: {', '.join(self.limits) or 'none'}\n"

    def solution(self, x: ArrayLike) -> Solution:
        """Verify the flight of a decision vector.

        Args:
            x: A decision vector of finite numbers.

        Returns:
            Its solution, which is converged only if it is verified to be feasible.
        """
        flight = self._fly(x)
        if flight is None:
            raise InputError(
                "a decision vector must hold finite numbers only, stages in order, and dates "
                "at which the ends are known"
            )
        iterate = self._encoding.iterate(np.asarray(x, dtype=float), flight)
        return verify(self._transfer, iterate, self._transfer.solver.method)

    def decision_vector(self, solution: Solution) -> np.ndarray:
        """Restate a solution on this problem's stages.

        Args:
            solution: A solution of the same transfer; its name and solver options may differ.

        Returns:
            The vector that reproduces it, which is feasible if the solution is converged.
        """
        check_type(solution, Solution, "solution")
        if _physics(solution.transfer) != _physics(self._transfer):
            raise InputError(
                "the solution belongs to another transfer; carry it over first, with "
                "solve(transfer, guess=solution)"
            )
        return self._encoding.vector(solution)

    @cached_property
    def _encoding(self) -> SingleShooting:
        kind, _ = _LAYOUTS[self._layout]
        return kind(self._transfer, scaled_problem(self._transfer), self._stages)

    def __getstate__(self) -> dict[str, Any]:
        # The encoding holds the addresses of compiled code, which mean nothing to another process.
        return {key: value for key, value in vars(self).items() if key != "_encoding"}

    @property
    def _fitness_size(self) -> int:
        return 1 + self.get_nec() + self.get_nic()

    def _fly(self, x: ArrayLike) -> Flight | None:
        encoding = self._encoding
        vector = encoding.checked(x)
        is_flyable = (
            np.isfinite(vector).all() and encoding.problem_at(vector).boundary.has_finite_ends
        )
        return encoding.propagate(vector) if is_flyable else None


def _needs_differences(scaled: ScaledProblem) -> bool:
    """Whether θ acts in ways that the analytic Jacobian omits: on an encounter, or on a mass."""
    return bool(scaled.boundary.has_junctions or scaled.boundary.space.budget.moves)


def _physics(transfer: Transfer) -> dict[str, Any]:
    return {key: part for key, part in transfer.to_dict().items() if key not in ("name", "solver")}


def constraint_tolerances(problem: TransferProblem) -> list[float]:
    equalities = problem._encoding.tolerances(problem.transfer.solver.feasibility_tolerance)
    return equalities + [0.0] * problem.get_nic()


def make_problem(transfer: Transfer, *, layout: str = "single_shooting") -> pg.problem:
    """Wrap a transfer for pygmo, with the tolerances that a UDP cannot set itself.

    Args:
        transfer: The transfer to optimise.
        layout: As for `TransferProblem`.

    Returns:
        A `pygmo.problem` around a `TransferProblem`, with `c_tol` from the transfer's
        `feasibility_tolerance`.
    """
    import pygmo as pg

    udp = TransferProblem(transfer, layout=layout)
    problem = pg.problem(udp)
    problem.c_tol = constraint_tolerances(udp)
    return problem
