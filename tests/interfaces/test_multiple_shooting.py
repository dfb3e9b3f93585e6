"""The multiple-shooting layout of the decision vector, and the algorithm that improves routes."""

import pickle
import tracemalloc

import numpy as np
import pygmo as pg
import pytest
from cases import example, solved, unstable_flight

import pddp_toolkit as pddp


def problem_of(transfer):
    problem = pddp.make_problem(transfer, layout="multiple_shooting")
    return problem, problem.extract(pddp.TransferProblem)


@pytest.mark.parametrize("name", ["unstable", "halo_30k", "earth_dionysus"])
def test_a_solution_becomes_a_feasible_vector_and_comes_back(name):
    solution = unstable_flight() if name == "unstable" else solved(name)
    problem, udp = problem_of(solution.transfer)
    x = udp.decision_vector(solution)
    assert problem.feasibility_x(x)
    assert (problem.get_bounds()[0] <= x).all() and (x <= problem.get_bounds()[1]).all()
    again = udp.solution(x)
    assert again.converged
    assert again.final_mass_kg == pytest.approx(solution.final_mass_kg, abs=1e-3)


@pytest.mark.parametrize("objective", ["fuel", "time"])
def test_the_sparse_gradient_is_that_of_finite_differences(objective):
    transfer = example("halo_30k").replace(objective=objective)
    _, udp = problem_of(transfer.replace(stages=4))
    x = udp.decision_vector(pddp.solve(transfer))
    # A smooth throttle and a wide path penalty, so that differences are accurate.
    x[28], x[30] = np.log(0.3), np.log(0.2)
    x[29] = 8.0
    jacobian = np.zeros((len(udp.fitness(x)), len(x)))
    jacobian[tuple(udp.gradient_sparsity().T)] = udp.gradient(x)
    steps = 1e-6 * np.eye(len(x))
    differences = np.transpose([udp.fitness(x + h) - udp.fitness(x - h) for h in steps]) / 2e-6
    scale = np.abs(differences).max(axis=1, keepdims=True)
    np.testing.assert_allclose(jacobian / scale, differences / scale, atol=2e-5)


def test_the_memory_of_the_gradient_is_linear_in_the_stages():
    peaks = []
    for stages in 40, 400:
        _, udp = problem_of(example("halo").replace(stages=stages))
        x = udp.decision_vector(solved("halo"))
        tracemalloc.start()
        assert udp.gradient(x).any()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 15 * peaks[0]


def test_a_problem_that_has_been_used_pickles_without_its_compiled_code():
    _, udp = problem_of(example("halo"))
    fitness = udp.fitness(x := udp.decision_vector(solved("halo")))
    assert b"ScaledProblem" not in (stored := pickle.dumps(udp))
    assert np.array_equal(pickle.loads(stored).fitness(x), fitness)


def test_stages_out_of_order_score_as_a_crash_and_have_no_solution():
    problem, udp = problem_of(example("halo"))
    x = udp.decision_vector(solved("halo"))
    x[-1] = 0.0
    assert problem.fitness(x).min() >= 1e6 and not problem.gradient(x).any()
    with pytest.raises(pddp.InputError, match="stages in order"):
        udp.solution(x)


def test_an_unknown_layout_is_refused():
    with pytest.raises(pddp.InputError, match=r"layout.*multiple_shooting"):
        pddp.make_problem(example("halo"), layout="multiple")


def test_pddp_solves_from_a_random_individual_and_mends_a_damaged_one():
    problem, _ = problem_of(example("halo"))
    population = pddp.PDDP().evolve(pg.population(problem, 1, seed=0))
    assert problem.feasibility_f(population.champion_f)

    problem, udp = problem_of(unstable_flight().transfer)
    population = pg.population(problem)
    population.push_back(udp.decision_vector(unstable_flight()) * (1 - 1e-7))
    assert not problem.feasibility_f(population.champion_f)
    mended = udp.solution(pddp.PDDP(fallback=False).evolve(population).champion_x)
    assert mended.converged and mended.final_mass_kg > unstable_flight().final_mass_kg - 1e-3


def test_route_search_never_loses_the_best_route():
    problem, udp = problem_of(unstable_flight().transfer)
    population = pg.population(problem, 3, seed=0)
    population.set_x(0, udp.decision_vector(unstable_flight()))
    before = population.get_x().copy()
    evolved = pg.algorithm(pddp.RouteSearch(turns=2)).evolve(population)
    assert np.array_equal(population.get_x(), before)
    assert evolved.champion_f[0] <= population.get_f()[0, 0]
    assert udp.solution(evolved.champion_x).converged


def test_route_search_fills_a_population_with_distinct_routes():
    problem, _ = problem_of(example("dro_10rev"))
    evolved = pddp.RouteSearch(turns=1).evolve(pg.population(problem, 3, seed=0))
    objectives = sorted(f[0] for f in evolved.get_f() if problem.feasibility_f(f))
    assert len(objectives) == 3 and np.diff(objectives).min() > 1e-4


@pytest.mark.parametrize("layout", ["single_shooting", "multiple_shooting"])
def test_route_search_needs_no_feasible_individual(layout):
    population = pg.population(pddp.make_problem(example("halo"), layout=layout), 2, seed=0)
    evolved = pddp.RouteSearch(turns=1).evolve(population)
    assert -evolved.champion_f[0] == pytest.approx(solved("halo").final_mass_kg, abs=0.01)
