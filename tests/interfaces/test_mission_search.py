"""The pygmo problem over whole missions, and the search over sequences of flybys."""

import csv
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pygmo as pg
import pytest
from cases import EXAMPLES, example, solved
from matplotlib.figure import Figure
from scipy.stats import spearmanr

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.main import main

JUPITER = "earth_mars_jupiter"


def random_vectors(udp, count):
    return np.random.default_rng(0).uniform(*udp.get_bounds(), (count, len(udp.get_bounds()[0])))


@pytest.mark.parametrize(
    "settings", [{}, {"bodies": ["earth", "venus"], "most_flybys": 3}, {"front": True}]
)
def test_the_fitness_is_a_pure_function_of_the_vector(settings):
    udp = pddp.MissionProblem(example("earth_venus_mercury"), **settings)
    xs = random_vectors(udp, 30)
    xs[0], xs[1], xs[2] = np.nan, np.inf, -1e9
    batch = udp.batch_fitness(xs.ravel()).reshape(len(xs), -1)
    pickled = pickle.dumps(udp)
    assert b"pddp_toolkit._" not in pickled
    twin = pickle.loads(pickled)
    assert np.array_equal(batch[::-1], [twin.fitness(x) for x in xs[::-1]])
    assert np.isfinite(batch).all() and len(np.unique(batch[:, 0])) > 15


def test_a_pickle_is_small_and_still_knows_its_transfer():
    udp = pddp.MissionProblem(example(JUPITER), ["earth", "mars"], 2)
    twin = pickle.loads(pickled := pickle.dumps(udp))
    assert len(pickled) < len(pickle.dumps(udp.transfer)) / 5
    assert (twin.transfer.to_dict(), twin.bodies) == (udp.transfer.to_dict(), ["Earth", "Mars"])


def test_integers_come_last_and_choose_the_bodies():
    udp = pddp.MissionProblem(example("earth_venus_mercury"), ["earth", "venus"], 3)
    (x,), slices = random_vectors(udp, 1), udp.slices
    for number, choice in enumerate([2, 0, 1], 1):
        x[slices[f"encounter{number}_body"]] = choice
    assert udp.sequence(x) == ["Venus", "Earth"]
    whole = [part for name, part in slices.items() if name.endswith(("body", "revolutions"))]
    assert [part.start for part in whole] == list(range(len(x) - udp.get_nix(), len(x)))
    assert [each[slices["duration_days"]] for each in udp.get_bounds()] == pytest.approx(
        [500, 1100]
    )


@pytest.mark.parametrize(
    "uda",
    [pg.sade(15, seed=1), pg.cmaes(15, seed=1), pg.gaco(15, ker=10, seed=1)],
    ids=lambda each: type(each).__name__,
)
def test_pygmo_finds_the_basin_of_the_optimum(uda):
    population = pg.population(pddp.MissionProblem(example(JUPITER)), 20, seed=1)
    (delta_v_m_s,) = pg.algorithm(uda).evolve(population).champion_f
    assert delta_v_m_s == pytest.approx(solved(JUPITER).delta_v_m_s, rel=0.05)


def test_nsga2_trades_delta_v_against_time():
    udp = pddp.MissionProblem(example("earth_mars_window"), front=True)
    uda = pg.nsga2(10, seed=1)
    uda.set_bfe(pg.bfe(pg.member_bfe()))
    population = pg.algorithm(uda).evolve(pg.population(udp, 16, seed=1))
    fs, xs = population.get_f(), population.get_x()
    assert fs[:, 1] == pytest.approx(xs[:, udp.slices["duration_days"]].ravel(), abs=0.5)
    assert len(pg.non_dominated_front_2d(fs)) > 3


def test_the_champion_becomes_a_seed_of_pddp():
    seeds = pg.population(pddp.MissionProblem(example(JUPITER)), 4, seed=1)
    seeds = pg.algorithm(pddp.FlybyBeam("quick")).evolve(seeds)
    population = pg.algorithm(pddp.PDDP(fallback=False)).evolve(pddp.seed_population(seeds, 1))
    assert population.problem.feasibility_f(population.champion_f)
    assert -population.champion_f[0] == pytest.approx(solved(JUPITER).final_mass_kg, abs=0.01)


@pytest.mark.slow
def test_the_fitness_ranks_routes_as_their_true_costs_do():
    udp = pddp.MissionProblem(example("mercury_3_flybys").replace(effort="quick"))
    population = pg.algorithm(pddp.FlybyBeam("quick")).evolve(pg.population(udp, 16, seed=1))
    pairs = [(udp.fitness(x)[0], udp.solution(x)) for x in population.get_x()]
    fitness, true = np.array([(f, each.delta_v_m_s) for f, each in pairs if each.converged]).T
    assert len(true) >= 15 and spearmanr(fitness, true).statistic > 0.85
    assert fitness == pytest.approx(true, rel=0.05)


@cache
def to_jupiter():
    transfer = example(JUPITER).replace(effort="quick")
    return pddp.search_flybys(transfer, ["mars", "earth"], 1, count=3, workers=1)


def test_each_sequence_is_as_good_as_its_own_solve():
    found = to_jupiter()
    assert found.is_complete and all(each.converged for each in found.solutions)
    assert (np.diff(found.final_mass_kg) <= 0).all()
    masses_kg = dict(zip(found.sequences[::-1], found.final_mass_kg[::-1], strict=True))
    # The name takes the scenario's own flyby, and so its periapsis.
    assert masses_kg["Mars",] == pytest.approx(solved(JUPITER).final_mass_kg, abs=0.05)
    assert masses_kg[()] < masses_kg["Mars",] < masses_kg["Earth",]


def test_the_saved_missions_open_and_the_plot_shows_each(tmp_path):
    found = to_jupiter()
    with (found.save(tmp_path) / "flybys.csv").open() as table:
        rows = list(csv.DictReader(table))
    again = pddp.load_result(tmp_path / rows[0]["mission"])
    assert again.converged and again.final_mass_kg == pytest.approx(float(rows[0]["final_mass_kg"]))
    ax = pddp.plots.flyby_sequences(found, Figure().add_subplot())
    shown = np.concatenate([line.get_ydata() for line in ax.lines[1:]])
    assert sorted(shown) == sorted(found.final_mass_kg) and len(rows) == len(shown)


@pytest.mark.slow
def test_workers_an_executor_and_a_checkpoint_change_nothing(tmp_path):
    def searched(**settings):
        found = pddp.search_flybys(to_jupiter().transfer, ["mars", "earth"], 1, count=3, **settings)
        return found.final_mass_kg

    with ThreadPoolExecutor(2) as pool:
        assert searched(executor=pool, checkpoint=tmp_path) == pytest.approx(searched(workers=2))
    # An executor that has been shut down would warn if it were given a mission.
    with warnings.catch_warnings(action="error"):
        assert searched(executor=pool, checkpoint=tmp_path) == pytest.approx(
            to_jupiter().final_mass_kg
        )


@pytest.mark.slow
def test_the_command_ranks_the_missions(tmp_path, capsys):
    flags = f"--most-flybys 1 --effort quick --workers 1 --out {tmp_path}".split()
    assert main(["flybys", str(EXAMPLES / f"{JUPITER}.toml"), *flags]) == 0
    assert "16022.0" in capsys.readouterr().out and (tmp_path / "flybys.png").exists()


@pytest.mark.parametrize(
    ("name", "bodies", "most", "words"),
    [
        (JUPITER, "mars", 1, "must be a list"),
        (JUPITER, [], 1, "from 1 to 16 bodies"),
        (JUPITER, ["mars", "Mars"], 1, "twice"),
        (JUPITER, ["marz"], 1, r"bodies\[0\].*marz"),
        (JUPITER, [None], 1, "a name or a flyby's table"),
        (JUPITER, ["mars"], 13, "most_flybys"),
        ("bennu_round_trip", ["mars"], 1, "flybys without days"),
    ],
)
def test_bad_candidates_are_refused(name, bodies, most, words):
    for call in (pddp.search_flybys, pddp.MissionProblem):
        with pytest.raises(pddp.InputError, match=words):
            call(example(name), bodies, most)


def test_other_problems_are_refused():
    with pytest.raises(pddp.InputError, match="one body at rest"):
        pddp.MissionProblem(example("halo"))
    with pytest.raises(pddp.InputError, match="needs most_flybys"):
        pddp.MissionProblem(example(JUPITER), ["mars"])
    with pytest.raises(pddp.InputError, match="entries"):
        pddp.MissionProblem(example(JUPITER)).fitness([0.0])
    with pytest.raises(pddp.InputError, match="only on a MissionProblem"):
        pg.algorithm(pddp.FlybyBeam()).evolve(pg.population(pg.rosenbrock(), 2))
