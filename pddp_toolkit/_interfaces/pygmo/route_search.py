"""The moves of the route search, as a pygmo algorithm."""

from dataclasses import replace
from functools import partial

import numpy as np
import pygmo as pg

from pddp_toolkit._interfaces.pygmo.evolution import (
    individual_of,
    island_stream,
    warn_if_unfit,
    working_copy,
)
from pddp_toolkit._problem.inputs.arguments import check_whole_number, given_settings
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._public import public
from pddp_toolkit._solver.guesses.initial_guess import joined
from pddp_toolkit._solver.methods.auto import solve_auto
from pddp_toolkit._solver.methods.planning import Planner
from pddp_toolkit._solver.methods.warm_up import warm_up
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.families import cost_of

_NAME = "RouteSearch"
# Individuals whose objectives differ by less than this fraction of the cost are the same.
_SAME_COST = 1e-3


@public()
class RouteSearch:
    """A pygmo algorithm (UDA) that improves the routes of a whole population.

    It solves windows of the routes anew, and crosses them with each other, so that individuals
    from other islands help. Use it on `make_problem(transfer, layout="multiple_shooting")`.

    Args:
        turns: The length of each `evolve`. A turn is a few moves.
        seed: The seed of every random choice; by default, the transfer's own.
        time_limit_s: The limit on each call of `evolve`; by default, the transfer's own.
    """

    def __init__(
        self, *, turns: int = 32, seed: int | None = None, time_limit_s: float | None = None
    ) -> None:
        given = given_settings(seed=seed, time_limit_s=time_limit_s)
        checked = SolverOptions(**given)
        self._settings = {key: getattr(checked, key) for key in given}
        self._turns, self._evolutions = check_whole_number(turns, "turns", 1), 0

    def evolve(self, population: pg.population) -> pg.population:
        """Search on from the feasible individuals, or from nothing if there are none.

        Args:
            population: A population on a `TransferProblem` that no meta-problem wraps.

        Returns:
            A copy, in which new routes replace the worst individuals if they beat them.
        """
        population, udp = working_copy(population, _NAME)
        if len(population) == 0:
            return population
        problem, transfer = population.problem, udp.transfer.replace(method="auto")
        options = replace(transfer.solver, **self._settings)
        rng = island_stream(options.seed, self._evolutions, population)
        self._evolutions += 1

        individuals = zip(population.get_x(), population.get_f(), strict=True)
        flights = (udp._fly(x) for x, fitness in individuals if problem.feasibility_f(fitness))
        routes = [joined([flight], []) for flight in flights if flight]
        warm_up(transfer)
        monitor = Monitor(options.time_limit_s)
        choice = partial(
            Planner.from_routes, routes=routes, generations=self._turns, families=len(population)
        )
        best = solve_auto(transfer, rng, monitor, choice)
        problem.increment_fevals(monitor.iterations)
        for rank, family in enumerate(best.families[: len(population)]):
            x, fitness = individual_of(family.solution, problem)
            if rank == 0:
                warn_if_unfit(_NAME, family.solution, problem, fitness)
            _offer(population, x, fitness, cost_of(family.solution))
        return population

    def set_seed(self, seed: int) -> None:
        """Restart the random stream.

        Args:
            seed: A whole number from 0 to 2³² − 1.
        """
        self._settings["seed"], self._evolutions = SolverOptions(seed=seed).seed, 0

    def get_name(self) -> str:
        """The name that pygmo prints."""
        return f"{_NAME}: windows and crossover between low-thrust routes"

    def get_extra_info(self) -> str:
        """The settings, as pygmo prints them."""
        lines = {"turns": self._turns, **self._settings}
        return "".join(f"\t{key}: {value}\n" for key, value in lines.items())


def _offer(population: pg.population, x: np.ndarray, fitness: np.ndarray, cost: float) -> None:
    """Replace an equal individual, or else a duplicate or the worst, if this one is better."""
    problem, known = population.problem, population.get_f()
    objectives = np.array([f[0] if problem.feasibility_f(f) else np.nan for f in known])
    near = _SAME_COST * cost
    (alike,) = np.nonzero(np.abs(objectives - fitness[0]) <= near)
    (repeated,) = np.nonzero(np.tril(objectives[:, None] == objectives, -1).any(axis=1))
    place = int([*alike, *repeated, population.worst_idx()][0])
    is_spare = place in repeated and problem.feasibility_f(fitness)
    if is_spare or pg.compare_fc(fitness, known[place], problem.get_nec(), problem.c_tol):
        population.set_xf(place, x, fitness)
