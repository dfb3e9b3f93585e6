"""A transfer as a pygmo problem."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._compiler.layout import CANONICAL, DURATION, MASS, STATES
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.propagation.events import find_peaks
from pddp_toolkit._flight.propagation.flight import Flight, record_flight
from pddp_toolkit._flight.propagation.scaled_problem import scaled_problem
from pddp_toolkit._flight.propagation.sensitivities import peak_slopes, pull_back
from pddp_toolkit._interfaces.pygmo.decision_vector import Encoding, natural_stages
from pddp_toolkit._interfaces.pygmo.resampling import vector_along
from pddp_toolkit._problem.inputs.arguments import check_type
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._public import public
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.results.verdict import verify
from pddp_toolkit._solver.results.verification import VERIFYING_TOLERANCE

if TYPE_CHECKING:
    import pygmo as pg

# The least that a crashed flight scores in every entry; an earlier crash scores up to double.
_CRASH = 1e6


@public()
class TransferProblem:
    """A pygmo problem (UDP) whose fitness is one unbroken flight from the departure.

    The decision vector holds, in order:

    - the seven non-dimensional costates at the start of each of `stages` even stages;
    - ln ρ1, the throttle's smoothing;
    - for each of `limits`, its path penalty's weight (0 is off) and the logarithm of its width;
    - the duration in days, if the objective is time.

    The fitness is minus the final mass in kg, or else the duration in days; then the arrival
    conditions Ψ = 0; then the peak of g ≤ 0 for each of `limits`.

    Args:
        transfer: The transfer to fly.
    """

    def __init__(self, transfer: Transfer) -> None:
        check_type(transfer, Transfer, "transfer")
        self._transfer = transfer
        self._stages = transfer.solver.stages or natural_stages(scaled_problem(transfer))

    @property
    def transfer(self) -> Transfer:
        """The transfer that is flown."""
        return self._transfer

    @property
    def stages(self) -> int:
        """The number of even stages: `solver.stages`, or else as many as the end orbits need."""
        return self._stages

    @property
    def limits(self) -> tuple[str, ...]:
        """The labels of the path constraints, and then of each body's surface."""
        return tuple(limit.label for limit in scaled_problem(self._transfer).limits)

    def fitness(self, x: ArrayLike) -> np.ndarray:
        """Fly a decision vector, without feedback.

        Args:
            x: A decision vector.

        Returns:
            The objective in kg or days, the non-dimensional arrival conditions, and the peak of
            each limit. A flight that crashes scores at least 1e6 in every entry.
        """
        flight = self._fly(x)
        if flight is None or not flight.complete:
            reached = 0.0 if flight is None else flight.fractions[-1]
            return np.full(self._fitness_size, _CRASH * (2 - reached))
        scaled, end = flight.problem, flight.points[-1]
        objective = -end[MASS] * self._transfer.spacecraft.mass_kg
        if self._transfer.objective == "time":
            objective = flight.params[DURATION] * scaled.time_days
        miss, _ = scaled.terminal(flight.params, end)
        values = np.concatenate([[objective], miss, find_peaks(flight).values])
        return np.where(np.isfinite(values), values, _CRASH)

    def gradient(self, x: ArrayLike) -> np.ndarray:
        """Differentiate the fitness analytically.

        Args:
            x: A decision vector.

        Returns:
            The dense Jacobian, row after row; zero for a flight that crashes.
        """
        encoding = self._encoding
        vector, flight = encoding.checked(x), self._fly(x)
        if flight is None or not flight.complete:
            return np.zeros(self._fitness_size * len(vector))
        at_arrival, peaks = 1 + self.get_nec(), find_peaks(flight).fractions
        slopes = np.zeros((self._fitness_size, CANONICAL))
        slopes[0, MASS] = 0.0 if encoding.is_timed else -self._transfer.spacecraft.mass_kg
        _, slopes[1:at_arrival, :STATES] = flight.problem.terminal(flight.params, flight.points[-1])
        slopes[at_arrival:], peaks_by_duration = peak_slopes(flight, peaks)

        param_slopes = encoding.param_slopes(vector)
        # A path penalty that is off has no effect, so it needs no flight.
        (live,) = np.nonzero(param_slopes * encoding.is_felt(flight.params))
        instants = np.append(np.ones(at_arrival), peaks)
        by_params = np.zeros((self._fitness_size, len(param_slopes)))
        by_costates, by_params[:, live] = pull_back(
            flight, encoding.fractions, [encoding.param_indices[i] for i in live], instants, slopes
        )
        if encoding.is_timed:
            by_params[0, -1] = flight.problem.time_days
            by_params[at_arrival:, -1] += peaks_by_duration
        jacobian = np.hstack([by_costates.reshape(len(slopes), -1), by_params * param_slopes])
        return np.where(np.isfinite(jacobian), jacobian, 0.0).ravel()

    def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper bounds of the decision vector."""
        return self._encoding.bounds

    def get_nec(self) -> int:
        """The number of equalities: six, or as many as `terminal` gives."""
        return scaled_problem(self._transfer).conditions

    def get_nic(self) -> int:
        """The number of inequalities, one for each of `limits`."""
        return len(self.limits)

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
        encoding, flight = self._encoding, self._fly(x)
        if flight is None:
            raise InputError("a decision vector must hold finite numbers only")
        nodes = encoding.nodes(encoding.checked(x))
        nodes[1 : 1 + len(flight.ends), :STATES] = flight.ends[:, :STATES]
        if flight.complete:
            multipliers = flight.problem.terminal_multipliers(flight.params, flight.points[-1])
            nodes[-1, STATES : STATES + len(multipliers)] = multipliers
        iterate = Iterate(flight.problem, flight.params, encoding.fractions, nodes)
        return verify(self._transfer, iterate, self._transfer.solver.method)

    def decision_vector(self, solution: Solution) -> np.ndarray:
        """Restate a solution on this problem's stages.

        Args:
            solution: A solution of the same transfer; its name and solver options may differ.

        Returns:
            The vector that flies it; feasible, if the solution is converged.
        """
        check_type(solution, Solution, "solution")
        if _physics(solution.transfer) != _physics(self._transfer):
            raise InputError(
                "the solution belongs to another transfer; carry it over first, with "
                "solve(transfer, guess=solution)"
            )
        return vector_along(self._encoding, solution._verification.flight, solution.converged)

    @property
    def _encoding(self) -> Encoding:
        return Encoding(self._transfer, scaled_problem(self._transfer), self._stages)

    @property
    def _fitness_size(self) -> int:
        return 1 + self.get_nec() + self.get_nic()

    def _fly(self, x: ArrayLike) -> Flight | None:
        encoding = self._encoding
        vector = encoding.checked(x)
        if not np.isfinite(vector).all():
            return None
        params, nodes = encoding.params(vector), encoding.nodes(vector)
        no_gains = np.zeros((self._stages, STATES, STATES))
        return record_flight(
            encoding.problem, params, encoding.fractions, nodes, VERIFYING_TOLERANCE, no_gains
        )


def _physics(transfer: Transfer) -> dict[str, Any]:
    return {key: part for key, part in transfer.to_dict().items() if key not in ("name", "solver")}


def constraint_tolerances(problem: TransferProblem) -> list[float]:
    """pygmo bounds each condition, whereas the transfer's tolerance bounds their norm."""
    conditions = problem.get_nec()
    each = problem.transfer.solver.feasibility_tolerance / math.sqrt(conditions)
    return [each] * conditions + [0.0] * problem.get_nic()


def make_problem(transfer: Transfer) -> pg.problem:
    """Wrap a transfer for pygmo, with the tolerances that a UDP cannot set itself.

    Args:
        transfer: The transfer to fly.

    Returns:
        A `pygmo.problem` around a `TransferProblem`, with `c_tol` from the transfer's
        `feasibility_tolerance`.
    """
    import pygmo as pg

    udp = TransferProblem(transfer)
    problem = pg.problem(udp)
    problem.c_tol = constraint_tolerances(udp)
    return problem
