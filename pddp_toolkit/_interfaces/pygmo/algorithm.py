"""PDDP as a pygmo algorithm."""

from dataclasses import astuple, replace
from functools import partial
from typing import Any

import numpy as np
import pygmo as pg

from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._interfaces.pygmo.evolution import (
    individual_of,
    island_stream,
    warn_if_unfit,
    working_copy,
)
from pddp_toolkit._interfaces.pygmo.multiple_shooting import MultipleShooting
from pddp_toolkit._interfaces.pygmo.transfer_problem import TransferProblem
from pddp_toolkit._problem.inputs.arguments import check_type, check_whole_number, given_settings
from pddp_toolkit._problem.inputs.spelling import quote
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._public import public
from pddp_toolkit._solver.methods.auto import from_costates, solve_auto
from pddp_toolkit._solver.methods.planning import Planner
from pddp_toolkit._solver.methods.warm_up import warm_up
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.solution import Solution

_POLICIES = ("best", "worst", "random")
_LOG_HEADER = f"{'Iteration':>9}  {'Phase':<14}{'Smoothing':>10}{'Mass, kg':>14}{'Residual':>11}"
_LOG_LINE = "{:9d}  {:<14}{:10.2e}{:14.4f}{:11.2e}"


@public()
class PDDP:
    """A pygmo algorithm (UDA) that solves a `TransferProblem` from one of its individuals.

    Args:
        method: "auto" or "published"; by default, the transfer's own.
        seed: The seed of every random choice; by default, the transfer's own.
        time_limit_s: The limit on each call of `evolve`; by default, the transfer's own.
        fallback: Whether `auto` tries its guess-free starts if the individual leads nowhere.
        selection: The individual to start from: "best", "worst", "random" or an index.
        replacement: The individual that the result replaces, named in the same way.
    """

    def __init__(
        self,
        *,
        method: str | None = None,
        seed: int | None = None,
        time_limit_s: float | None = None,
        fallback: bool = True,
        selection: str | int = "best",
        replacement: str | int = "best",
    ) -> None:
        given = given_settings(method=method, seed=seed, time_limit_s=time_limit_s)
        checked = SolverOptions(**given)
        check_type(fallback, bool, "fallback")
        self._settings = {key: getattr(checked, key) for key in given}
        self._fallback = fallback
        self.selection, self.replacement = selection, replacement
        self._evolutions = self._verbosity = 0
        self._log: list[tuple[Any, ...]] = []
        self._status: str | None = None
        self._message = "It has not run yet."

    @property
    def selection(self) -> str | int:
        """The individual to start from: "best", "worst", "random" or an index. It can be set."""
        return self._selection

    @selection.setter
    def selection(self, policy: str | int) -> None:
        self._selection = _checked_policy(policy, "selection")

    @property
    def replacement(self) -> str | int:
        """The individual that the result replaces, named as in `selection`. It can be set."""
        return self._replacement

    @replacement.setter
    def replacement(self, policy: str | int) -> None:
        self._replacement = _checked_policy(policy, "replacement")

    def evolve(self, population: pg.population) -> pg.population:
        """Run one local solve from the selected individual.

        Args:
            population: A population on a `TransferProblem` that no meta-problem wraps.

        Returns:
            A copy, in which the result replaces an individual if it beats the selected one.
        """
        population, udp = working_copy(population, "PDDP")
        problem, self._log = population.problem, []
        if len(population) == 0:
            return population

        options = replace(udp.transfer.solver, **self._settings)
        rng = island_stream(options.seed, self._evolutions, population)
        selected = _choose(population, self._selection, "selection", rng)
        replaced = _choose(population, self._replacement, "replacement", rng)
        self._evolutions += 1

        solution = self._solve(udp, population.get_x()[selected], options, rng)
        x, fitness = individual_of(solution, problem)
        warn_if_unfit("PDDP", solution, problem, fitness)
        problem.increment_fevals(solution.iterations)
        if pg.compare_fc(fitness, population.get_f()[selected], problem.get_nec(), problem.c_tol):
            population.set_xf(replaced, x, fitness)
        self._report(solution)
        return population

    def set_seed(self, seed: int) -> None:
        """Restart the random stream.

        Args:
            seed: A whole number from 0 to 2³² − 1.
        """
        self._settings["seed"], self._evolutions = SolverOptions(seed=seed).seed, 0

    def set_verbosity(self, level: int) -> None:
        """Choose how much `evolve` prints and logs.

        Args:
            level: Every `level`-th iteration that led to the result is shown, and the last; 0 shows
                none.
        """
        self._verbosity = check_whole_number(level, "the verbosity", 0)

    def get_log(self) -> list[tuple[Any, ...]]:
        """Rows of iteration, phase, ρ1, final mass in kg and residual, from the last `evolve`."""
        return list(self._log)

    def get_last_opt_result(self) -> str | None:
        """The `Solution.status` that the last `evolve` ended with; None before the first."""
        return self._status

    def get_name(self) -> str:
        """The name that pygmo prints."""
        return "PDDP: Pontryagin-Bellman differential dynamic programming"

    def get_extra_info(self) -> str:
        """The settings and the last result's message, as pygmo prints them."""
        lines = self._settings | {
            "fallback": self._fallback,
            "selection": self._selection,
            "replacement": self._replacement,
            "verbosity": self._verbosity,
            "last result": self._message,
        }
        return "".join(f"\t{key}: {value}\n" for key, value in lines.items())

    def _solve(
        self, udp: TransferProblem, x: np.ndarray, options: SolverOptions, rng: np.random.Generator
    ) -> Solution:
        if not np.isfinite(x).all():
            raise InputError("PDDP cannot start from an individual that is not finite")
        transfer, encoding = udp.transfer, udp._encoding
        costates = encoding.costates(x)
        if options.method == "published":
            from pddp_toolkit._solver.methods.published import solve_published

            if isinstance(encoding, MultipleShooting):
                raise InputError(
                    'method "published" has no defects, and so no layout "multiple_shooting"; use '
                    'the default layout, or "auto"'
                )
            transfer = transfer.replace(method="published", stages=udp.stages)
        elif transfer.solver.method != options.method:
            transfer = transfer.replace(method=options.method)
        warm_up(transfer)
        monitor = Monitor(options.time_limit_s)
        if options.method == "published":
            solution = solve_published(transfer, rng, monitor, costates=costates)
        elif isinstance(encoding, MultipleShooting) and (flight := udp._fly(x)) and flight.complete:
            nodes = encoding.iterate(x, flight)
            choice = partial(Planner.from_nodes, iterate=nodes, falls_back=self._fallback)
            solution = solve_auto(transfer, rng, monitor, choice)
        else:
            problem = scaled_problem(transfer).at(encoding.problem_at(x).boundary.design)
            start = from_costates(problem, costates, encoding.params(x), self._fallback)
            solution = solve_auto(transfer, rng, monitor, start)
        return replace(solution, iterations=monitor.iterations)

    def _report(self, solution: Solution) -> None:
        self._status, self._message = solution.status, solution.message
        if self._verbosity:
            history = solution.history
            shown = [*history[: -1 : self._verbosity], *history[-1:]]
            self._log = [astuple(iterate) for iterate in shown]
            lines = (_LOG_LINE.format(*row) for row in self._log)
            print(_LOG_HEADER, *lines, solution.message, sep="\n")


def _checked_policy(policy: Any, name: str) -> str | int:
    if not isinstance(policy, str):
        return check_whole_number(policy, name, 0)
    if policy not in _POLICIES:
        raise InputError(f"{name} must be best, worst, random or an index, not {quote(policy)}")
    return policy


def _choose(
    population: pg.population, policy: str | int, name: str, rng: np.random.Generator
) -> int:
    if policy == "random":
        return int(rng.integers(len(population)))
    if isinstance(policy, str):
        return int(population.best_idx() if policy == "best" else population.worst_idx())
    if policy >= len(population):
        raise InputError(f"{name} is {policy}, but there are only {len(population)} individuals")
    return policy
