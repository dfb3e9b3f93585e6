"""What a solution says about itself, and what verification refuses."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from cases import example, solved

import pddp_toolkit as pddp
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.verdict import verify


def test_samples_keep_the_shape_of_their_times():
    solution = solved("halo")
    assert solution.state(1.0).shape == (6,)
    assert solution.costate([1.0, 2.0]).shape == (2, 7)
    assert solution.control(np.ones((2, 4))).shape == (2, 4, 3)
    assert solution.state([]).shape == (0, 6)
    np.testing.assert_allclose(solution.state(0), solution.transfer.departure, atol=1e-15)


@pytest.mark.parametrize("day", [-0.1, 12.8, np.nan])
def test_times_outside_the_flight_are_refused(day):
    with pytest.raises(pddp.InputError, match=r"between 0 and 12\.7"):
        solved("halo").state(day)


def test_the_thrust_arcs_account_for_the_propellant():
    solution = solved("halo")
    arcs, craft = solution.thrust_arcs_days, solution.transfer.spacecraft
    burnt_kg = np.diff(arcs).sum() * 86400 * craft.thrust_n / (craft.isp_s * 9.80665)
    assert burnt_kg == pytest.approx(solution.propellant_kg, abs=1e-3)
    assert (solution.sample(arcs.mean(axis=1)).throttle > 0.999).all()
    assert solution.switches == np.count_nonzero((arcs > 0) & (arcs < 12.7))


def test_the_thrust_opposes_the_velocity_costate_and_the_costates_do_not_jump():
    solution = solved("halo")
    samples = solution.sample(np.linspace(0, 12.7, 50))
    primer = samples.costate[:, 3:6]
    np.testing.assert_allclose(samples.direction, -primer / np.linalg.norm(primer, axis=1)[:, None])
    assert solution.largest_costate_jump < 1e-6
    assert solution.feedback_gains.shape == (len(solution.stage_times_days) - 1, 7, 7)


def test_the_history_ends_at_the_solution():
    solution = solved("halo")
    last = solution.history[-1]
    assert (last.smoothing, last.iteration) == (1e-4, len(solution.history))
    assert last.final_mass_kg == pytest.approx(solution.final_mass_kg, abs=1e-6)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copy_flies_the_same(duplicate):
    solution = solved("halo_30k")
    twin = duplicate(solution)
    assert twin.converged
    np.testing.assert_array_equal(twin.state([3.0, 12.7]), solution.state([3.0, 12.7]))


def test_summaries_give_the_figures_and_keep_a_name_as_text():
    solution = pddp.solve(example("halo_30k").replace(name="<b>&"), guess=solved("halo_30k"))
    assert f"{solution.final_mass_kg:.3f} kg" in str(solution)
    assert "min_radius moon" in str(solution)
    assert "&lt;b&gt;&amp;" in solution._repr_html_()


def test_costates_that_miss_the_arrival_are_not_converged():
    iterate = solved("halo")._iterate
    nodes = iterate.nodes.copy()
    nodes[0, 10] += 1e-4
    solution = verify(example("halo"), iterate.changed(nodes=nodes), "auto")
    assert not solution.converged
    assert "misses the arrival" in solution.message


def test_a_miss_is_given_in_km_and_m_s():
    transfer, iterate = example("earth_mars"), solved("earth_mars")._iterate
    moved = transfer.replace(arrival=np.add(transfer.arrival, [3000, 0, 4000, 0, 0.012, 0]))
    elsewhere = replace(iterate, problem=scaled_problem(moved), gains=None)
    # The unit of length is the departure's 149.9e6 km, where the circular speed is 29.76 km/s.
    assert verify(moved, elsewhere, "auto").message == (
        "The best attempt misses the arrival by 5,000 km and 12 m/s, where 15 km or 0.00298 m/s is "
        "allowed."
    )


def test_the_miss_of_terminal_conditions_is_a_plain_number():
    transfer, iterate = example("earth_mars"), solved("earth_mars")._iterate
    height = transfer.arrival[2] / transfer.dynamics.length_km
    higher = transfer.replace(terminal=lambda x: [x[2] - height - 0.25])
    elsewhere = replace(iterate, problem=scaled_problem(higher), gains=None)
    assert "by 0.25, where 1e-07 is allowed" in verify(higher, elsewhere, "auto").message


def test_a_violation_of_one_metre_is_not_converged():
    free = solved("halo")
    samples = free.sample(np.linspace(0, 12.7, 400_001))
    closest_km = np.linalg.norm(samples.state[:, :3] - samples.bodies["moon"], axis=1).min()
    for extra_km, is_converged in ((1e-3, False), (-1e-3, True)):
        radius_km = closest_km * 385692.5 + extra_km
        limit = {"kind": "min_radius", "body": "moon", "radius_km": radius_km}
        transfer = example("halo").replace(constraints=[limit])
        problem = scaled_problem(transfer)
        iterate = Iterate(
            problem, problem.params(1e-4), free._iterate.fractions, free._iterate.nodes
        )
        solution = verify(transfer, iterate, "auto")
        assert solution.converged == is_converged
        assert solution.constraint_margins[0].margin == pytest.approx(-extra_km, abs=1e-4)
