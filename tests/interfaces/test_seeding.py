"""The seeding problem, and the populations that it gives PDDP."""

import pickle

import numpy as np
import pygmo as pg
import pytest
from cases import HALO_KG, example

import pddp_toolkit as pddp


@pytest.fixture
def seeding():
    return pg.problem(pddp.SeedingProblem(example("halo")))


def searches(seeding, count):
    return [
        pg.algorithm(pg.sade(gen=40, seed=i)).evolve(pg.population(seeding, 20, seed=i))
        for i in range(count)
    ]


def test_a_batch_scores_as_its_members_do(seeding):
    population = pg.population(seeding, 12, b=pg.member_bfe(), seed=0)
    twin = pickle.loads(pickle.dumps(seeding))
    assert [twin.fitness(x)[0] for x in population.get_x()] == population.get_f()[:, 0].tolist()


def test_the_score_is_the_delta_v_of_burns_that_meet():
    """In free space, constant acceleration and then as much braking ends at rest."""

    class FreeSpace(pddp.Dynamics):
        length_km, time_s = 1000.0, 86400.0

        def f0(self, x, t):
            return [*x[3:], 0, 0, 0]

    half_s, acceleration_m_s2 = 43200, 0.5 * 1 / 1000
    transfer = pddp.Transfer(
        dynamics=FreeSpace(),
        spacecraft={"mass_kg": 1000, "thrust_n": 1, "isp_s": 2000},
        departure=[0, 0, 0, 0, 0, 0],
        arrival=[acceleration_m_s2 * half_s**2 / 1000, 0, 0, 0, 0, 0],
        duration_days=1,
    )
    seeding = pddp.SeedingProblem(transfer)
    seed = np.array([0, 1, 0, 0, 0, -0.5, 0, 0, 0, 1, 0, 0, 0, 0.5, 0, 0, 0.5])
    assert seeding.fitness(seed) == pytest.approx([2 * acceleration_m_s2 * half_s], abs=0.01)
    seed[5] = -0.4
    assert seeding.fitness(seed)[0] > 2 * acceleration_m_s2 * half_s + 1


@pytest.mark.parametrize("kind", [pg.sade, pg.de1220, pg.pso_gen, pg.cmaes])
def test_global_algorithms_run_unchanged(seeding, kind):
    population, uda = pg.population(seeding, 20, seed=0), kind(gen=30, seed=0)
    if hasattr(uda, "set_bfe"):
        uda.set_bfe(pg.bfe(pg.member_bfe()))
    assert pg.algorithm(uda).evolve(population).champion_f[0] < population.champion_f[0]


def test_a_crash_has_a_finite_score_and_seeds_nothing():
    falling = example("halo").replace(departure=[0.995, 0, 0, -2, 0, 0])
    seeds = pg.population(pddp.SeedingProblem(falling), 5, seed=0)
    assert seeds.get_f().ravel().tolist() == [1e7] * 5
    assert len(pddp.seed_population(seeds, 2)) == 0


def test_seeds_become_distinct_feasible_flights_that_pddp_finishes(seeding):
    population = pddp.seed_population(searches(seeding, 4), size=4)
    assert 2 <= len(population) <= 4
    assert all(map(population.problem.feasibility_x, population.get_x()))
    assert np.diff(np.sort(population.get_f()[:, 0])).min() > 0.01
    evolved = pg.algorithm(pddp.PDDP(fallback=False)).evolve(population)
    assert -evolved.champion_f[0] == pytest.approx(HALO_KG, abs=0.01)


def test_copies_of_a_seed_count_once(seeding):
    (seeds,) = searches(seeding, 1)
    clones = pg.population(seeding)
    for _ in range(5):
        clones.push_back(seeds.champion_x)
    assert len(pddp.seed_population(clones, size=5)) == 1


def test_seeds_of_a_timed_transfer_arrive():
    seeding = pg.problem(pddp.SeedingProblem(example("dro_1rev").replace(objective="time")))
    population = pddp.seed_population(searches(seeding, 1), size=1)
    assert population.problem.feasibility_x(population.champion_x)
    assert pg.algorithm(pddp.PDDP()).evolve(population).champion_f[0] < 17.5


def test_misuse_is_explained(seeding):
    seeds = pg.population(seeding, 1)
    for wrong in ([], 3, pg.population(pg.rosenbrock(), 1)):
        with pytest.raises(pddp.InputError, match="SeedingProblem"):
            pddp.seed_population(wrong, 1)
    with pytest.raises(pddp.InputError, match="different transfers"):
        pddp.seed_population([seeds, pg.population(pddp.SeedingProblem(example("nrho")), 1)], 1)
    with pytest.raises(pddp.InputError, match="size"):
        pddp.seed_population(seeds, 0)
    with pytest.raises(pddp.InputError, match="17 entries"):
        seeding.extract(pddp.SeedingProblem).fitness([0.5])
