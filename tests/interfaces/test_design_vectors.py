"""Design variables in the pygmo problems."""

import numpy as np
import pygmo as pg
import pytest
from cases import EARTH_SHADOW
from ends import KINDS, free, solved_free

import pddp_toolkit as pddp


def case(kind):
    if kind == "dated":
        return free("own").replace(epoch=["2027-03-01", "2027-03-03"], constraints=[EARTH_SHADOW])
    if kind == "coasts":
        coasts = {"coast_first_days": 5, "coast_last_days": 8, "coast_windows_days": [[150, 160]]}
        return free("body").replace(engine=coasts)
    return free(kind)


@pytest.mark.parametrize("layout", ["single_shooting", "multiple_shooting"])
@pytest.mark.parametrize("kind", [*KINDS, "dated", "coasts"])
def test_the_gradient_in_each_variable_matches_finite_differences(kind, layout):
    transfer, rng = case(kind).replace(stages=3), np.random.default_rng(0)
    udp = pddp.TransferProblem(transfer, layout=layout)
    (lower, upper), slices = udp.get_bounds(), udp.slices
    x = lower + rng.uniform(0.3, 0.7, len(lower)) * (upper - lower)
    x[slices["costates"]], x[slices["smoothing"]] = rng.uniform(-0.5, 0.5, 21), np.log(0.5)
    x[slices["penalties"]] = 0.0
    x[slices["penalties"]][:2] = [10.0, 1.0] if kind == "dated" else 0.0
    if layout == "multiple_shooting":
        plain = pddp.TransferProblem(transfer)
        flight = plain._fly(x[: slices["states"].start])
        x[slices["states"]], x[slices["fractions"]] = flight.ends[:2, :7].ravel(), [0.33, 0.67]
    jacobian = np.zeros((len(udp.fitness(x)), len(x)))
    jacobian[tuple(udp.gradient_sparsity().T)] = udp.gradient(x)
    for variable in transfer.variables:
        (index,), step = range(len(x))[slices[variable.name]], np.zeros(len(x))
        assert (lower[index], upper[index]) == (variable.lower, variable.upper)
        step[index] = 1e-6 * (variable.upper - variable.lower)
        slopes = (udp.fitness(x + step) - udp.fitness(x - step)) / 2 / step[index]
        assert np.abs(slopes).max() > 0
        assert jacobian[:, index] == pytest.approx(
            slopes, abs=(1e-2 if kind == "coasts" else 2e-5) * np.abs(slopes).max()
        )


@pytest.mark.parametrize("layout", ["single_shooting", "multiple_shooting"])
def test_a_solution_becomes_a_feasible_vector_that_holds_its_design(layout):
    solution, problem = solved_free("body"), pddp.make_problem(free("body"), layout=layout)
    udp = problem.extract(pddp.TransferProblem)
    x = udp.decision_vector(solution)
    assert problem.feasibility_x(x)
    assert {name: x[udp.slices[name]].item() for name in solution.design} == solution.design
    assert udp.solution(x).departure_utc == solution.departure_utc


def test_seeds_search_the_dates_and_lead_to_an_optimum():
    udp = pddp.SeedingProblem(free("body"))
    seeds = pg.algorithm(pg.sade(gen=25, seed=0)).evolve(pg.population(udp, 16, seed=0))
    assert np.ptp(seeds.get_x()[:, udp.slices["departure_days"]]) > 0
    assert udp.batch_fitness(seeds.get_x().ravel()) == pytest.approx(seeds.get_f().ravel())
    population = pg.algorithm(pddp.PDDP()).evolve(pddp.seed_population(seeds, size=2))
    optima = [family.final_mass_kg for family in solved_free("body").families]
    assert np.abs(population.champion_f[0] + np.array(optima)).min() < 0.01
