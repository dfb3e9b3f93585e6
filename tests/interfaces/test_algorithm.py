"""PDDP as a pygmo algorithm."""

import copy
import pickle

import numpy as np
import pygmo as pg
import pytest
from cases import DRO_KG, example, solved

import pddp_toolkit as pddp
from pddp_toolkit._solver.seeders.cold import ColdStarts
from pddp_toolkit._solver.seeders.costates import FlownCostates


@pytest.fixture
def problem():
    return pddp.make_problem(example("dro_1rev"))


def evolve(population, **settings):
    return pg.algorithm(pddp.PDDP(**settings)).evolve(population)


def holding(problem, *solutions):
    population = pg.population(problem)
    for solution in solutions:
        population.push_back(problem.extract(pddp.TransferProblem).decision_vector(solution))
    return population


def test_a_random_individual_becomes_the_optimum_and_is_feasible_afresh(problem):
    population = evolve(pg.population(problem, 1, seed=1))
    assert pddp.make_problem(example("dro_1rev")).feasibility_x(population.champion_x)
    assert problem.fitness(population.champion_x).tolist() == population.champion_f.tolist()
    assert -population.champion_f[0] == pytest.approx(DRO_KG, abs=0.01)


def test_it_starts_from_the_individual_and_so_stays_in_its_family():
    problem = pddp.make_problem(example("halo"))
    starts = pg.population(problem, 6, seed=0)
    masses = {
        round(-evolve(starts, selection=i, replacement=i, fallback=False).get_f()[i, 0])
        for i in range(len(starts))
    }
    assert len(masses) > 1
    kept = evolve(holding(problem, solved("halo")), fallback=False)
    assert -kept.champion_f[0] == pytest.approx(solved("halo").final_mass_kg, abs=1e-3)


def test_the_fallback_runs_only_if_the_individual_leads_nowhere(problem, monkeypatch):
    population, optimal = pg.population(problem, 1, seed=1), holding(problem, solved("dro_1rev"))
    with monkeypatch.context() as patch:
        patch.setattr(ColdStarts, "try_planned", lambda *_: pytest.fail("it fell back"))
        assert problem.feasibility_f(evolve(optimal).champion_f)
    for step in ("correct", "try_flight", "try_retimed", "try_second_order"):
        monkeypatch.setattr(FlownCostates, step, lambda *_: None)
    assert problem.feasibility_f(evolve(population).champion_f)
    assert not problem.feasibility_f(evolve(population, fallback=False).champion_f)


def test_the_callers_population_is_left_alone(problem):
    population = pg.population(problem, 1, seed=1)
    before = population.get_x(), population.problem.get_fevals()
    evolved = pddp.PDDP().evolve(population)
    assert np.array_equal(population.get_x(), before[0])
    assert population.problem.get_fevals() == before[1]
    assert evolved.problem.get_fevals() > before[1] + 10


@pytest.mark.parametrize("policy", ["best", "worst", "random", 1])
def test_one_individual_is_replaced(problem, policy):
    population = pg.population(problem, 3, seed=2)
    evolved = evolve(population, replacement=policy)
    (changed,) = np.flatnonzero((evolved.get_x() != population.get_x()).any(axis=1))
    expected = {"best": population.best_idx(), "worst": population.worst_idx(), 1: 1}
    assert changed == expected.get(policy, changed)
    assert problem.feasibility_f(evolved.get_f()[changed])


def test_a_result_that_is_no_better_replaces_nothing(problem):
    population = holding(problem, solved("dro_1rev"))
    algorithm = pg.algorithm(pddp.PDDP(method="published", time_limit_s=1e-9))
    assert np.array_equal(algorithm.evolve(population).get_x(), population.get_x())
    assert algorithm.extract(pddp.PDDP).get_last_opt_result() == "time_limit"


def test_an_empty_population_comes_back_empty(problem):
    assert len(evolve(pg.population(problem))) == 0


def test_a_problem_without_tolerances_is_given_them():
    population = evolve(pg.population(pddp.TransferProblem(example("dro_1rev")), 1, seed=1))
    assert population.problem.feasibility_f(population.champion_f)


def test_a_result_that_pygmo_will_not_find_feasible_is_pointed_out(problem):
    problem.c_tol = 1e-30
    with pytest.warns(RuntimeWarning, match="not feasible to c_tol"):
        evolve(pg.population(problem, 1, seed=1))


def test_the_log_follows_the_verbosity(problem, capsys):
    algorithm, population = pg.algorithm(pddp.PDDP()), pg.population(problem, 1, seed=1)
    algorithm.evolve(population)
    assert algorithm.extract(pddp.PDDP).get_log() == [] and capsys.readouterr().out == ""
    algorithm.set_verbosity(5)
    for _ in range(2):
        algorithm.evolve(population)
    log = algorithm.extract(pddp.PDDP).get_log()
    assert [row[0] for row in log[:-1]] == list(range(1, log[-1][0], 5))
    assert log[-1][3] == pytest.approx(DRO_KG, abs=0.01)
    assert f"{log[-1][3]:.4f}" in capsys.readouterr().out
    assert "verbosity: 5" in algorithm.get_extra_info()


def test_the_random_stream_depends_on_seed_individual_and_call(problem, monkeypatch):
    draws = []

    def draw(self, udp, x, options, rng):
        draws.append(rng.random())
        return solved("dro_1rev")

    monkeypatch.setattr(pddp.PDDP, "_solve", draw)
    first, second = (pg.population(problem, 1, seed=seed) for seed in (1, 2))
    algorithm = pg.algorithm(pddp.PDDP(seed=7))
    for twin in (copy.deepcopy(algorithm), pickle.loads(pickle.dumps(algorithm))):
        twin.evolve(first)
    assert draws.pop() == draws[0]
    copy.deepcopy(algorithm).evolve(second)
    twin.evolve(first)
    twin.set_seed(8)
    twin.evolve(first)
    assert len(set(draws)) == 4
    twin.set_seed(7)
    twin.evolve(first)
    assert draws[-1] == draws[0]


def test_the_published_method_starts_from_the_individual(problem):
    smooth = pddp.solve(example("dro_1rev").replace(final_smoothing=1.0), workers=1)
    population = evolve(holding(problem, smooth), method="published")
    assert problem.feasibility_x(population.champion_x)
    # The paper's own figure.
    assert -population.champion_f[0] > 1990.86 > smooth.final_mass_kg


@pytest.mark.parametrize(
    "wrap",
    [
        lambda problem: pg.rosenbrock(),
        lambda problem: pg.unconstrain(problem),
        lambda problem: pg.translate(problem, np.ones(problem.get_nx())),
        lambda problem: pg.decorator_problem(problem),
        lambda problem: pddp.SeedingProblem(example("dro_1rev")),
    ],
    ids=["foreign", "unconstrain", "translate", "decorator", "seeding"],
)
def test_other_problems_are_refused(problem, wrap):
    with pytest.raises(pddp.InputError, match="make_problem"):
        evolve(pg.population(wrap(problem), 1, seed=0))


def test_it_finishes_what_harmony_search_began(problem):
    population = pg.algorithm(pg.ihs(gen=20, seed=0)).evolve(pg.population(problem, 5, seed=0))
    assert problem.feasibility_f(evolve(population).champion_f)


def test_an_opaque_wrapper_is_refused(problem):
    algorithm = pg.algorithm(pg.cstrs_self_adaptive(1, pddp.PDDP()))
    with pytest.raises(pddp.InputError, match="make_problem"):
        algorithm.evolve(pg.population(problem, 4, seed=0))


def test_a_subclass_of_the_problem_is_accepted():
    class Mine(pddp.TransferProblem):
        pass

    population = evolve(pg.population(Mine(example("dro_1rev")), 1, seed=1))
    assert -population.champion_f[0] == pytest.approx(DRO_KG, abs=0.01)


@pytest.mark.parametrize(
    "settings",
    [
        {"seed": 2**32},
        {"method": "newton"},
        {"time_limit_s": -1},
        {"fallback": "no"},
        {"selection": "first"},
        {"replacement": -1},
    ],
)
def test_bad_settings_fail_at_construction(settings):
    with pytest.raises(pddp.InputError, match=next(iter(settings))):
        pddp.PDDP(**settings)


def test_bad_individuals_are_refused(problem):
    population = pg.population(problem, 1, seed=0)
    with pytest.raises(pddp.InputError, match="only 1 individuals"):
        evolve(population, selection=1)
    population.set_x(0, np.full(problem.get_nx(), np.nan))
    with pytest.raises(pddp.InputError, match="not finite"):
        evolve(population)


def test_auto_overrides_the_transfers_method_and_so_its_limits():
    transfer = example("dro_1rev").replace(method="published", duration_days=[17, 18])
    problem = pddp.make_problem(transfer)
    population = evolve(pg.population(problem, 1, seed=1), method="auto")
    assert problem.feasibility_f(population.champion_f)
