"""The transfer as a pygmo problem."""

import copy
import pickle

import numpy as np
import pygmo as pg
import pytest
from cases import example, solved
from scipy.integrate import solve_ivp

import pddp_toolkit as pddp
from pddp_toolkit._flight.propagation.flight import record_flight
from pddp_toolkit._interfaces.pygmo.resampling import vector_along
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.methods.auto import solve_auto
from pddp_toolkit._solver.monitor import Monitor


def udp_of(problem):
    return problem.extract(pddp.TransferProblem)


def smooth_vector(problem, seed=0):
    """Costates that thrust part of the time, with ρ1 = 0.5 and every path penalty off."""
    udp = udp_of(problem)
    costates = np.random.default_rng(seed).uniform(-1, 1, 7 * udp.stages)
    days = [0.8 * udp.transfer.duration_days] * (udp.transfer.objective == "time")
    return np.concatenate([costates, [np.log(0.5)], np.zeros(2 * len(udp.limits)), days])


def test_fitness_matches_an_independent_propagation():
    transfer = example("earth_mars").replace(
        dynamics={"model": "two_body", "gm_km3_s2": 132712440018.0}, stages=3
    )
    problem = pddp.make_problem(transfer)
    x = smooth_vector(problem)
    length_km, time_s = transfer.dynamics.length_km, transfer.dynamics.time_s
    unit, craft = np.repeat([length_km, length_km / time_s], 3), transfer.spacecraft
    thrust = craft.thrust_n / craft.mass_kg / 1e3 * time_s**2 / length_km
    exhaust = craft.isp_s * 9.80665 / 1e3 / unit[3]

    def rates(_, y):
        r, v, m, lr, lv, lm = y[:3], y[3:6], y[6], y[7:10], y[10:13], y[13]
        distance, primer = np.linalg.norm(r), np.linalg.norm(lv)
        force = thrust * (1 + np.tanh((primer / m + lm / exhaust - 1) / 0.5)) / 2
        acceleration = -r / distance**3 - force / m * lv / primer
        tide = lv / distance**3 - 3 * r * (r @ lv) / distance**5
        return [*v, *acceleration, -force / exhaust, *tide, *-lr, -force * primer / m**2]

    state = np.append(transfer.departure / unit, 1)
    span = (0, transfer.duration_days * 86400 / time_s / 3)
    for costates in x[:21].reshape(3, 7):
        start = np.append(state, costates)
        state = solve_ivp(rates, span, start, "DOP853", rtol=1e-12, atol=1e-12).y[:7, -1]
    expected = [-state[6] * craft.mass_kg, *(state[:6] - transfer.arrival / unit)]
    assert problem.fitness(x)[:7] == pytest.approx(expected, abs=1e-7)


SUNLIT = {"kind": "eclipse", "bodies": ["earth"], "sun": "circular", "sun_phase_deg": 200}
GRADIENT_CASES = {
    "a barrier": lambda: example("halo_30k"),
    "free time, and a moving constraint": lambda: example("halo").replace(
        objective="time", constraints=[SUNLIT]
    ),
    "equinoctial": lambda: example("earth_venus_3rev").replace(stages=3),
    "a free velocity": lambda: example("halo").replace(terminal=lambda x: [x[0] * x[1], x[2]]),
}


@pytest.mark.parametrize("case", GRADIENT_CASES)
def test_gradient_matches_finite_differences(case):
    problem = pddp.make_problem(GRADIENT_CASES[case]())
    x, first_param = smooth_vector(problem), 7 * udp_of(problem).stages
    if udp_of(problem).transfer.constraints:
        x[first_param + 1 : first_param + 3] = 14.0, 2.2
    jacobian = problem.gradient(x).reshape(problem.get_nf(), -1)
    mixed = np.random.default_rng(1).standard_normal((3, len(x))) * (
        np.arange(len(x)) < first_param
    )
    for direction in [*mixed, *np.eye(len(x))[first_param:]]:
        ahead, behind = (problem.fitness(x + step * direction) for step in (1e-5, -1e-5))
        assert jacobian @ direction == pytest.approx((ahead - behind) / 2e-5, rel=1e-5, abs=2e-6)
    if udp_of(problem).transfer.constraints:
        assert np.abs(jacobian[:, first_param : first_param + 3]).max(axis=0).min() > 1e-4


@pytest.mark.parametrize("name", ["halo_30k", "dro_5rev", "earth_mars"])
def test_a_solution_becomes_a_feasible_vector_within_bounds(name):
    problem = pddp.make_problem(example(name))
    x = udp_of(problem).decision_vector(solved(name))
    lower, upper = problem.get_bounds()
    assert np.all((lower <= x) & (x <= upper)) and np.isfinite([lower, upper]).all()
    assert problem.feasibility_x(x)
    again = udp_of(problem).solution(x)
    assert again.converged
    assert again.final_mass_kg == -problem.fitness(x)[0]
    assert again.final_mass_kg == pytest.approx(solved(name).final_mass_kg, abs=1e-4)


def test_a_timed_solution_keeps_its_duration():
    transfer = example("earth_mars").replace(objective="time")
    solution, problem = pddp.solve(transfer, workers=1), pddp.make_problem(transfer)
    x = udp_of(problem).decision_vector(solution)
    assert problem.feasibility_x(x)
    assert [x[-1], problem.fitness(x)[0]] == pytest.approx([solution.duration_days] * 2)
    assert udp_of(problem).solution(x).converged


def test_a_flight_too_unstable_to_repeat_is_steered_and_then_repeats():
    """Each turn of the L1 Lyapunov orbit magnifies an error some two thousand times."""
    orbit = pddp.periodic_orbit(example("halo").dynamics, [0.8234, 0, 0, 0, 0.1263, 0])
    transfer = example("halo").replace(
        departure=orbit.state(),
        arrival=orbit.state(0.01),
        duration_days=6 * orbit.period_days,
        thrust_n=0.01,
        final_smoothing=0.5,
    )
    along_the_orbit = InitialGuess(
        np.linspace(0, 1, 200), lambda fractions: orbit.state(6.01 * fractions)
    )
    rng = np.random.default_rng(0)
    solution = solve_auto(transfer, rng, Monitor(), lambda it: it.from_guesses([along_the_orbit]))
    problem = pddp.make_problem(transfer)
    resampled = vector_along(udp_of(problem)._encoding, solution._verification.flight, False)
    assert solution.converged and np.abs(problem.fitness(resampled)[1:7]).max() > 1e-3
    x = udp_of(problem).decision_vector(solution)
    assert pickle.loads(pickle.dumps(problem)).feasibility_x(x)
    assert udp_of(problem).solution(x).converged

    # PDDP must see the same flight, or it would lose the family.
    population, algorithm = pg.population(problem), pddp.PDDP(fallback=False)
    population.push_back(x)
    algorithm.set_verbosity(1)
    algorithm.evolve(population)
    assert algorithm.get_last_opt_result() == "converged"
    assert algorithm.get_log()[0][1] == "warm start"


def test_costate_jumps_between_the_even_nodes_are_absorbed():
    iterate, problem = solved("halo")._iterate, pddp.make_problem(example("halo"))
    nodes = iterate.nodes.copy()
    nodes[:, 7:14] += 1e-3 * np.random.default_rng(0).standard_normal((len(nodes), 7))
    no_gains = np.zeros((len(nodes) - 1, 7, 7))
    jumpy = record_flight(
        iterate.problem, iterate.params, iterate.fractions, nodes, 1e-13, no_gains
    )
    assert not problem.feasibility_x(vector_along(udp_of(problem)._encoding, jumpy, False))
    assert problem.feasibility_x(vector_along(udp_of(problem)._encoding, jumpy, True))


def test_a_vector_that_misses_is_not_called_converged():
    problem = pddp.make_problem(example("halo"))
    solution = udp_of(problem).solution(smooth_vector(problem))
    assert not solution.converged and "misses the arrival" in solution.message


def test_a_violated_constraint_is_a_positive_inequality():
    problem = pddp.make_problem(example("halo_30k"))
    free = pddp.TransferProblem(example("halo")).decision_vector(solved("halo"))
    x = np.insert(free, 7 * udp_of(problem).stages + 1, [0, 0])
    samples = solved("halo").sample(np.linspace(0, 12.7, 20_001))
    closest = np.linalg.norm(samples.state[:, :3] - samples.bodies["moon"], axis=1).min()
    assert udp_of(problem).limits[0] == "min_radius moon"
    assert problem.fitness(x)[7] == pytest.approx(30_000 / 385692.5 - closest, abs=1e-7)
    assert not problem.feasibility_x(x)
    assert "violates min_radius moon" in udp_of(problem).solution(x).message


def test_a_crash_scores_large_finite_values():
    problem = pddp.make_problem(example("halo").replace(departure=[1.01, 0, 0, -1, 0, 0]))
    for x in (0 * smooth_vector(problem), np.nan * smooth_vector(problem)):
        assert np.all((problem.fitness(x) >= 1e6) & np.isfinite(problem.fitness(x)))
        assert not problem.gradient(x).any()


def test_random_and_out_of_bounds_individuals_have_finite_fitness():
    problem = pddp.make_problem(example("halo_30k"))
    population = pg.population(problem, 10, seed=0)
    population.push_back(100 * problem.get_bounds()[1])
    assert np.isfinite(population.get_f()).all()


def test_copies_give_the_same_bits_and_hold_no_compiled_code():
    problem = pddp.make_problem(example("halo_30k"))
    x, stored = smooth_vector(problem), pickle.dumps(problem)
    for twin in (copy.deepcopy(problem), pickle.loads(stored)):
        assert twin.fitness(x).tolist() == problem.fitness(x).tolist()
        assert twin.c_tol.tolist() == problem.c_tol.tolist()
    assert b"numba" not in stored and b"_flow" not in stored


def test_tolerances_are_set_and_the_problem_is_deterministic():
    problem = pddp.make_problem(example("halo_30k"))
    assert np.linalg.norm(problem.c_tol[:6]) == pytest.approx(1e-7)
    assert not problem.c_tol[6:].any()
    # mbh refuses a stochastic problem.
    assert not problem.is_stochastic()


def test_misuse_is_explained():
    udp = pddp.TransferProblem(example("halo"))
    with pytest.raises(pddp.InputError, match="must be a Transfer"):
        pddp.make_problem("halo.toml")
    with pytest.raises(pddp.InputError, match="entries"):
        udp.solution([1, 2, 3])
    with pytest.raises(pddp.InputError, match="finite"):
        udp.solution(np.nan * udp.get_bounds()[0])
    with pytest.raises(pddp.InputError, match="another transfer"):
        udp.decision_vector(solved("halo_30k"))
