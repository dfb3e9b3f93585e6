"""The shipped scenarios, solved from the file alone and flown again by SciPy."""

import numpy as np
import pytest
from cases import example, solved
from scipy_oracle import fly_controls

import pddp_toolkit as pddp
from benchmarks.cases import MUST_REACH_KG

# The searches from the NRHO are long. The one under SPICE's Sun is left to the benchmark.
CASES = [
    pytest.param(name, marks=[pytest.mark.slow] if name.startswith("nrho") else [])
    for name in MUST_REACH_KG
    if name != "nrho_eclipse_spice"
]


@pytest.mark.parametrize("name", CASES)
def test_a_scenario_reaches_its_mass_with_a_bang_bang_throttle(name):
    solution = solved(name)
    assert solution.converged
    assert solution.final_mass_kg >= MUST_REACH_KG[name]
    assert solution.arrival_error <= 1e-7
    assert all(margin.margin >= 0 for margin in solution.constraint_margins)
    throttle = solution.sample(np.linspace(0, solution.duration_days, 2000)).throttle
    assert np.mean((throttle > 0.01) & (throttle < 0.99)) < 0.05


@pytest.mark.parametrize("name", ["dro_2rev", "halo_30k", "earth_venus_3rev"])
def test_scipy_flies_the_thrust_history_to_the_arrival(name):
    solution = solved(name)
    end = fly_controls(solution, 0.0, solution.duration_days)
    arrival = np.array(solution.transfer.arrival)
    for part in (slice(0, 3), slice(3, 6)):
        assert np.linalg.norm(end[part] - arrival[part]) < 1e-6 * np.linalg.norm(arrival[part])
    assert end[6] == pytest.approx(solution.final_mass_kg, abs=1e-5)


def test_the_keep_out_sphere_holds_between_all_samples_and_is_touched():
    solution = solved("halo_30k")
    samples = solution.sample(np.linspace(0, 12.7, 100_001))
    moon = [1 - solution.transfer.dynamics.mu, 0, 0]
    closest_km = np.linalg.norm(samples.state[:, :3] - moon, axis=1).min() * 385692.5
    assert 30_000 <= closest_km < 30_020
    (margin,) = solution.constraint_margins
    assert (margin.margin, margin.unit) == (pytest.approx(closest_km - 30_000, abs=1e-3), "km")


@pytest.mark.parametrize("seed", range(1, 5))
def test_another_seed_reaches_the_same_optimum(seed):
    solution = pddp.solve(example("halo_25k"), seed=seed)
    assert solution.final_mass_kg == pytest.approx(solved("halo_25k").final_mass_kg, abs=0.01)


@pytest.mark.parametrize(
    ("thrust_n", "days", "isp_s"), [(0.361, 973.376, 5240), (1.4155, 1056.445, 3295.6)]
)
def test_a_stage_in_the_tail_of_a_burn_does_not_stop_the_sharpening(thrust_n, days, isp_s):
    transfer = example("earth_venus_3rev")
    solution = pddp.solve(transfer.replace(thrust_n=thrust_n, duration_days=days, isp_s=isp_s))
    assert solution.converged and solution.smoothing == pytest.approx(1e-4)


def test_the_answer_does_not_depend_on_the_threads():
    one, three = (pddp.solve(example("dro_2rev"), workers=workers) for workers in (1, 3))
    assert (one.final_mass_kg, one.iterations) == (three.final_mass_kg, three.iterations)


def test_both_coordinate_sets_agree_to_a_gram():
    dynamics = {"model": "two_body", "gm_km3_s2": 132712440018.0, "coordinates": "equinoctial"}
    solution = pddp.solve(example("earth_mars").replace(dynamics=dynamics))
    assert solution.final_mass_kg == pytest.approx(solved("earth_mars").final_mass_kg, abs=1e-3)
    days = np.linspace(0, 348, 30)
    np.testing.assert_allclose(
        solution.control(days), solved("earth_mars").control(days), atol=1e-3
    )


@pytest.mark.parametrize("revolutions", [None, 2, 4])
def test_revolutions_are_kept_if_given_and_searched_if_not(revolutions):
    solution = pddp.solve(example("earth_venus_3rev").replace(revolutions=revolutions))
    x, y = solution.state(np.linspace(0, 1000, 2000))[:, :2].T
    assert solution.converged
    assert np.ptp(np.unwrap(np.arctan2(y, x))) // (2 * np.pi) == (revolutions or 3)
