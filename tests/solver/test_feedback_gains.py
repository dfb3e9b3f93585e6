"""What `feedback_gains` promises, flown by SciPy with equations of its own."""

from itertools import pairwise

import numpy as np
import pytest
from cases import example, solved
from scipy_oracle import fly_extremal

import pddp_toolkit as pddp


def from_a_decision_vector():
    udp = pddp.TransferProblem(example("halo"))
    return udp.solution(udp.decision_vector(solved("halo")))


SOLUTIONS = {
    "auto": lambda: solved("halo"),
    "given stages": lambda: pddp.solve(example("dro_2rev").replace(stages=4)),
    "published": lambda: pddp.solve(
        example("dro_1rev").replace(stages=5), method="published", guess=solved("dro_1rev")
    ),
    "decision vector": from_a_decision_vector,
}


def final_state(solution, error, gains):
    state = np.append(solution.state(0), 1.0) + error
    for (start, end), gain in zip(pairwise(solution.stage_times_days), gains, strict=True):
        # Costates may jump at a boundary, so they are read just after it.
        node = solution.sample(start + 1e-12)
        planned = np.append(node.state, node.mass_kg / solution.transfer.spacecraft.mass_kg)
        costate = node.costate[0] + gain @ (state - planned)
        state = fly_extremal(solution, np.append(state, costate), start, end)[:7]
    return state[:6]


@pytest.mark.parametrize("source", SOLUTIONS)
def test_after_a_small_error_the_gains_arrive_far_closer(source):
    solution = SOLUTIONS[source]()
    error, gains = 1e-6 * np.random.default_rng(0).normal(size=7), solution.feedback_gains
    arrival = solution.state(solution.duration_days)
    steered, blind = (
        np.linalg.norm(final_state(solution, error, g) - arrival) for g in (gains, 0 * gains)
    )
    assert steered < 0.01 * blind


def test_a_flight_without_gains_says_so():
    attempt = pddp.solve(example("halo"), time_limit_s=1e-9)
    with pytest.warns(RuntimeWarning, match="never thrusts"):
        assert np.isnan(attempt.feedback_gains).all()
