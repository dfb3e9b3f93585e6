"""`method = "published"`, as users meet it."""

import pickle

import cases
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pddp_toolkit as pddp
from pddp_toolkit._solver.guesses.stage_costates import random_costates
from pddp_toolkit._solver.methods.published import solve_published
from pddp_toolkit._solver.monitor import Monitor


def example(name, **changes):
    return cases.example(name).replace(method="published", **changes)


def first_to_reach(transfer, least_kg, restarts):
    solutions = (pddp.solve(transfer, seed=seed) for seed in range(restarts))
    return next(s for s in solutions if s.converged and s.final_mass_kg >= least_kg)


@pytest.fixture(scope="module")
def dro():
    return first_to_reach(example("dro_1rev"), 1990.86 - 0.1, 20)


@pytest.fixture(scope="module")
def halo():
    return first_to_reach(example("halo", stages=3), 1963.73 - 0.1, 100)


def test_random_costates_reach_the_papers_mass_by_its_schedule(dro):
    assert dro.method == "published"
    assert dro.arrival_error <= 1e-7
    assert len(dro.stage_times_days) == 11
    assert len(dro.history) == dro.iterations
    smoothings = list(dict.fromkeys(line.smoothing for line in dro.history))
    assert smoothings == pytest.approx([1, 0.1, 0.01])
    assert dro.feedback_gains.any()


def test_carried_costates_reach_the_papers_mass_over_five_revolutions():
    assert first_to_reach(example("dro_5rev"), 1992.54 - 0.1, 60).switches >= 10


def test_a_solution_survives_pickling(dro):
    twin = pickle.loads(pickle.dumps(dro))
    assert twin.converged
    assert twin.final_mass_kg == pytest.approx(dro.final_mass_kg, abs=1e-9)


def test_a_solution_is_a_guess_that_leads_back_to_it(dro):
    again = pddp.solve(dro.transfer, guess=dro)
    assert again.converged
    assert again.final_mass_kg == pytest.approx(dro.final_mass_kg, abs=0.01)


def test_the_penalty_keeps_a_constraint_between_the_nodes(halo):
    solution = pddp.solve(example("halo_20k"), guess=halo)
    assert solution.converged
    assert 0 < solution.constraint_margins[0].margin < 1000
    assert 1963.62 - 0.1 < solution.final_mass_kg < halo.final_mass_kg


def test_a_violated_soft_constraint_is_reported_and_not_converged(halo):
    solution = pddp.solve(example("halo_20k", path_penalty=1e3, path_penalty_growth=1), guess=halo)
    assert solution.status == "not_converged"
    assert solution.arrival_error <= 1e-7
    assert solution.constraint_margins[0].margin < -1000
    assert "raise solver.path_penalty" in solution.message


def test_a_weak_path_penalty_is_raised_until_the_constraint_holds(halo):
    solution = pddp.solve(example("halo_20k", path_penalty=1e3), guess=halo)
    assert solution.converged and solution.constraint_margins[0].margin >= 0


def test_a_saturated_throttle_is_recovered_from():
    """A λm of −1000 holds the engine off, and leaves every gradient zero."""
    costates = np.random.default_rng(0).uniform(-1, 1, (8, 5, 7))
    costates[:, :, 6] = -1000

    def converges(start, recoveries):
        transfer = example("dro_1rev", final_smoothing=1, recoveries=recoveries)
        return solve_published(transfer, None, Monitor(), costates=start).converged

    assert not converges(costates[0], 0)
    assert any(converges(start, 3) for start in costates)


def test_most_wild_starts_converge_over_two_revolutions():
    """The paper's rate is 47 %. Many of these first creep on at full thrust."""
    transfer = example("dro_2rev", stages=5, final_smoothing=1, costate_range=1000)
    transfer, rng = transfer.replace(iteration_limit=800), np.random.default_rng(0)
    starts = [random_costates(transfer.solver, rng) for _ in range(8)]
    assert (
        sum(solve_published(transfer, None, Monitor(), costates=s).converged for s in starts) >= 5
    )


def test_a_stage_cost_shapes_the_answer():
    def pull_to_one(x, costate, t):
        return 1e-4 * (costate[6] - 1) ** 2

    transfer = example("dro_1rev", stages=4, final_smoothing=1, stage_cost=pull_to_one)
    solution = first_to_reach(transfer, 0, 10)
    mass_costates = solution.costate(solution.stage_times_days[:-1] + 1e-9)[:, 6]
    assert mass_costates == pytest.approx(np.ones(4), abs=0.3)


def test_fewer_terminal_conditions_cost_less_fuel(dro):
    def position_only(x):
        return [x[i] - dro.transfer.arrival[i] for i in range(3)]

    solution = first_to_reach(dro.transfer.replace(terminal=position_only), dro.final_mass_kg, 10)
    np.testing.assert_allclose(solution.state(17.5)[:3], dro.transfer.arrival[:3], atol=1e-7)


def test_the_iteration_limit_is_kept_and_named():
    solution = pddp.solve(example("dro_1rev", iteration_limit=7))
    assert (solution.status, solution.iterations) == ("not_converged", 7)
    assert "solver.iteration_limit" in solution.message


def test_an_impossible_transfer_is_given_up():
    solution = pddp.solve(example("dro_1rev", thrust_n=0.001, patience=20, recoveries=1))
    assert solution.status == "not_converged"
    assert solution.iterations < 200
    assert "stalled" in solution.message


def test_an_end_point_inside_a_keep_out_sphere_is_refused():
    sphere = {"kind": "min_radius", "body": "moon", "radius_km": 84_000}
    solution = pddp.solve(example("halo", constraints=[sphere]))
    assert (solution.status, solution.iterations) == ("infeasible", 0)


def test_costates_that_cannot_be_flown_fail_cleanly():
    transfer = example("dro_1rev", thrust_n=1000)
    solution = solve_published(transfer, None, Monitor(), costates=np.full((2, 7), 100.0))
    assert solution.status == "not_converged"
    assert "could not be propagated" in solution.message


def test_an_interrupted_run_returns_its_last_iterate():
    class InterruptedSoon(Monitor):
        def tick(self, iterations=0, starts=0):
            if iterations:
                self.interrupt()
            super().tick(iterations, starts)

    solution = solve_published(example("dro_1rev"), np.random.default_rng(0), InterruptedSoon())
    assert solution.status == "interrupted"
    assert solution.arrival_error == pytest.approx(solution.history[-1].residual, rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "named"),
    [({"objective": "time"}, "fuel only"), ({"effort": "quick", "restarts": 2}, "solver.effort")],
)
def test_what_the_paper_lacks_is_refused_by_name(changes, named):
    with pytest.raises(pddp.InputError, match=named):
        pddp.solve(example("dro_1rev", **changes))


@pytest.mark.slow
def test_an_unstable_guess_is_kept_and_stays_out_of_the_shadow():
    guess = cases.solved("nrho_eclipse")
    solution = pddp.solve(example("nrho_eclipse"), guess=guess)
    assert solution.constraint_margins[0].margin >= 0
    assert solution.history[0].residual < 1e-5
    assert solution.converged and solution.smoothing == 0.01
    assert solution.final_mass_kg == pytest.approx(guess.final_mass_kg, abs=0.5)


@pytest.mark.slow
def test_a_sharp_guess_that_needs_another_burn_is_smoothed_and_leaves_the_shadow():
    guess = cases.solved("nrho")
    solution = pddp.solve(example("nrho_eclipse"), guess=guess)
    assert solution.converged and solution.constraint_margins[0].margin >= 0
    assert [solution.history[0].smoothing, solution.smoothing] == pytest.approx([0.01, 0.01])
    assert max(entry.smoothing for entry in solution.history) == 1
    assert solution.propellant_kg < 1.2 * guess.propellant_kg


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("region_scaling", [1, 0, 1]),
        ("region_scaling", [1, 1]),
        ("good_agreement", 0.9),
        ("least_radius", 1e4),
        ("smoothing_factor", 1),
        ("path_penalty", -1),
        ("path_penalty_growth", 0.5),
        ("relaxed_share", 1),
        ("stage_cost", "x[0]"),
    ],
)
def test_a_bad_parameter_is_named(key, value):
    with pytest.raises(pddp.InputError, match=f"solver.{key}"):
        pddp.SolverOptions(**{key: value})


@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(st.integers(1, 6), st.integers(-6, 8), st.integers(0, 1000), st.booleans())
def test_any_start_ends_in_an_honest_report(stages, log_range, seed, shift_floor):
    transfer = example("halo_20k", stages=stages, costate_range=10.0**log_range)
    transfer = transfer.replace(iteration_limit=10, shift_floor=shift_floor)
    costates = random_costates(transfer.solver, np.random.default_rng(seed))
    assert np.abs(costates).max() <= 10.0**log_range / 100
    solution = solve_published(transfer, None, Monitor(), costates=costates)
    assert not solution.converged
    assert 0 < solution.final_mass_kg <= 2000
    assert len(solution.history) <= 10
