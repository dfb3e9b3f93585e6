"""What the toolkit's pygmo algorithms do alike."""

import copy
import warnings
import zlib

import numpy as np
import pygmo as pg

from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.pygmo.transfer_problem import TransferProblem, constraint_tolerances
from pddp_toolkit._solver.results.solution import Solution


def working_copy(population: pg.population, name: str) -> tuple[pg.population, TransferProblem]:
    """A Python algorithm is handed the caller's own population, and must leave it alone."""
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
    """Every island of an archipelago gets the same seed, but its own individuals."""
    return np.random.default_rng([seed, evolutions, zlib.crc32(population.get_x().tobytes())])


def individual_of(solution: Solution, problem: pg.problem) -> tuple[np.ndarray, np.ndarray]:
    """Its decision vector and fitness."""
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
