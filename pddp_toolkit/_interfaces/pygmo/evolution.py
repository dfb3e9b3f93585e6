"""The steps that the toolkit's pygmo algorithms have in common."""

import copy
import warnings
import zlib

import numpy as np
import pygmo as pg

from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.pygmo.transfer_problem import TransferProblem, constraint_tolerances
from pddp_toolkit._solver.results.solution import Solution


def working_copy(population: pg.population, name: str) -> tuple[pg.population, TransferProblem]:
    """Copy the population, since pygmo hands a Python algorithm the caller's own."""
    population = copy.copy(population)
    problem = population.problem
    udp = problem.extract(object)
    # Unwrapping a meta-problem would drop its shift or its penalty.
    if not isinstance(udp, TransferProblem):
        raise InputError(
            f"{name} works only on a TransferProblem that no meta-problem wraps, not on "
            f"{problem.get_name()!r}; build the population on make_problem(transfer)"
        )
    if len(population) and not problem.c_tol.any():
        # At pygmo's default of zero, nothing is ever feasible.
        problem.c_tol = constraint_tolerances(udp)
    return population, udp


def island_stream(seed: int, evolutions: int, population: pg.population) -> np.random.Generator:
    """Mix the individuals into the seed, which is the same on all of an archipelago's islands."""
    return np.random.default_rng([seed, evolutions, zlib.crc32(population.get_x().tobytes())])


def individual_of(solution: Solution, problem: pg.problem) -> tuple[np.ndarray, np.ndarray]:
    """Return the solution's decision vector and fitness."""
    x = problem.extract(object).decision_vector(solution)
    return x, problem.fitness(x)


def warn_if_unfit(name: str, solution: Solution, problem: pg.problem, fitness: np.ndarray) -> None:
    if solution.converged and not problem.feasibility_f(fitness):
        warnings.warn(
            f"{name} converged, but on {problem.extract(object).stages} stages and without "
            "feedback the flight is not feasible to c_tol; raise solver.stages, or use "
            'layout="multiple_shooting" or solve()',
            RuntimeWarning,
            stacklevel=3,
        )
