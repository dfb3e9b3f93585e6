"""Flights that are too unstable to propagate in one piece, and what the verifier must refuse."""

import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import sympy
from cases import example, solved, unstable_flight
from scipy.linalg import block_diag
from scipy_oracle import fly_controls

import pddp_toolkit as pddp
from pddp_toolkit._compiler.layout import PATH_PENALTIES
from pddp_toolkit._flight.analysis.closing_burns import closing_delta_v
from pddp_toolkit._flight.propagation.sensitivities import transitions
from pddp_toolkit._solver.results import verification
from pddp_toolkit._solver.results.verdict import verify


def with_node_moved(solution, stage, change):
    nodes = solution._iterate.nodes.copy()
    nodes[stage, : len(change)] += change
    return solution._iterate.changed(nodes=nodes)


@pytest.mark.slow
def test_scipy_flies_each_stage_to_the_next_but_loses_the_whole():
    solution = unstable_flight()
    assert solution.converged and not solution.unbroken
    assert 0 < solution.largest_defect < 1e-9
    for start, end in pairwise(solution.stage_times_days):
        reached = fly_controls(solution, start * (1 + 1e-15), end)
        np.testing.assert_allclose(reached[:6], solution.state(end), atol=2e-8)
    whole = fly_controls(solution, 0.0, solution.duration_days)
    assert np.linalg.norm(whole[:6] - solution.transfer.arrival) > 1e-5


def test_the_summary_and_the_files_say_how_it_was_verified(tmp_path):
    solution = unstable_flight()
    assert "stage by stage, with a largest defect of" in str(solution)
    record = json.loads((solution.save(tmp_path) / "result.json").read_text())
    assert (record["unbroken"], record["largest_defect"]) == (False, solution.largest_defect)
    pddp.write_oem(solution, tmp_path / "flight.oem", "2027-03-01")
    assert "stage by stage" in (tmp_path / "flight.oem").read_text()
    events = pddp.eclipses(solution, "2027-03-01")
    assert all(0 <= event.start_days < event.end_days <= solution.duration_days for event in events)

    stable = solved("halo")
    assert (stable.unbroken, stable.largest_defect) == (True, 0.0)
    assert "unbroken" in str(stable)


@pytest.mark.parametrize("state", [0, 4, 6])
def test_a_defect_above_the_bound_is_refused(state):
    solution = unstable_flight()
    broken = with_node_moved(solution, 5, 2e-9 * np.eye(7)[state])
    assert not verify(solution.transfer, broken, "auto").converged


def test_defects_that_take_too_much_to_close_are_refused(monkeypatch):
    solution = unstable_flight()
    jumpy = with_node_moved(solution, 5, [0, 0, 0, 0, 0, 1e-10])
    assert verify(solution.transfer, jumpy, "auto").converged
    # That jump is 1e-7 m/s.
    monkeypatch.setattr(verification, "LARGEST_CLOSING_M_S", 1e-8)
    assert not verify(solution.transfer, jumpy, "auto").converged


def test_closing_burns_cost_what_a_dense_least_squares_solve_says():
    solution = solved("dro_2rev")
    iterate = with_node_moved(solution, 3, [1e-6, -2e-6, 0, 3e-6, 0, 1e-6])
    flight, fractions = iterate.flight, iterate.fractions
    drifts = transitions(flight, fractions[:-1], fractions[1:])[:, :7, :7]
    defects = (flight.ends - flight.at(fractions[1:]).points)[:, :7]
    # Each offset from a node, as a matrix on the impulses and a last column that is constant.
    count = len(drifts)
    kicks = block_diag(*[np.eye(7)[:, 3:6]] * (count + 1), np.empty((0, 1))).reshape(
        count + 1, 7, -1
    )
    offset, rows = kicks[0], [np.eye(3 * count + 3, 3 * count + 4)]
    for k in range(count):
        rows.append(0.1 * offset)
        offset = drifts[k] @ offset + kicks[k + 1]
        offset[:, -1] += defects[k]
    offset[:6, -1] += flight.points[-1, :6] - solution.transfer.arrival
    system = np.vstack([*rows, 1e3 * offset[:6]])
    impulses = np.linalg.lstsq(system[:, :-1], -system[:, -1])[0].reshape(-1, 3)
    expected = np.linalg.norm(impulses, axis=1).sum()
    assert closing_delta_v(flight, fractions) == pytest.approx(expected, rel=1e-4)


class SteeringLimit(pddp.Constraint):
    """On the z component of the thrust direction."""

    def __init__(self, largest):
        self.largest = largest

    def g(self, x, costate, t):
        size = sympy.sqrt(sum(part**2 for part in costate[3:6]) + 1e-12)
        return (costate[5] / size) ** 2 - pddp.Parameter("largest", self.largest) ** 2


def test_a_constraint_on_the_costates_is_checked_but_never_pushes_the_spacecraft():
    loose = pddp.solve(example("halo").replace(constraints=[SteeringLimit(1.01)]))
    assert loose.final_mass_kg == pytest.approx(solved("halo").final_mass_kg, abs=1e-3)
    end = fly_controls(loose, 0.0, loose.duration_days)
    np.testing.assert_allclose(end[:6], loose.transfer.arrival, atol=1e-6)

    tight = pddp.solve(example("halo").replace(constraints=[SteeringLimit(0.5)]), effort="quick")
    assert tight.status == "not_converged" and "reads the costates" in tight.message

    params = loose._iterate.params.copy()
    params[PATH_PENALTIES : PATH_PENALTIES + 2] = 1e-2, 0.5
    pushed = replace(loose._iterate, params=params)
    assert np.abs(pushed.flight.ends - loose._iterate.flight.ends)[:, :6].max() > 1e-5
    assert verify(loose.transfer, pushed, "auto").arrival_error == loose.arrival_error
