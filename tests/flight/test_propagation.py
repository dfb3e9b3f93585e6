"""Propagation and sensitivities, against SciPy and finite differences."""

import gc
import weakref
from dataclasses import dataclass

import numpy as np
import pytest
import sympy
from cases import example
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy_oracle import cr3bp_acceleration

import pddp_toolkit as pddp
from pddp_toolkit._compiler import layout
from pddp_toolkit._flight.integrators import tableau
from pddp_toolkit._flight.integrators.dop853 import fly_stage
from pddp_toolkit._flight.integrators.step_control import FAILED
from pddp_toolkit._flight.orbits.coast import coast
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._flight.propagation.events import find_peaks, find_thrust_arcs
from pddp_toolkit._flight.propagation.flight import record_flight

COSTATES = np.array([0.6, -0.4, 0.2, 0.9, 0.5, -0.3, 0.1])
SPAN = np.array([0.0, 0.4])


def start_of(problem, costates=COSTATES):
    point = problem.boundary.departure.copy()
    point[7:14] = costates
    return point


def flown(problem, params, point, direction=0.0, span=SPAN):
    """The end, and the rows of Φ."""
    propagator, rows = problem.propagator(params), np.zeros((15, 16))
    propagator.direction[:], rows[0] = direction, point
    assert fly_stage(propagator, *span, rows, True, 1e-13, 0.0) > 0
    return rows[0], rows[1:]


def every_term_on(problem, smoothing):
    params = problem.params(smoothing)
    params[layout.VIRTUAL_GAIN] = 0.02
    params[layout.PENALTY_WEIGHTS] = 0.3
    params[layout.PENALTY_WIDTHS] *= 0.4
    return params


def test_the_tableau_is_of_order_eight():
    weights = tableau.WEIGHTS
    np.testing.assert_allclose(weights[:12].sum(axis=1), tableau.ABSCISSAE, atol=1e-14)
    moments = [weights[tableau.RESULT] @ tableau.ABSCISSAE**power for power in range(8)]
    np.testing.assert_allclose(moments, 1 / np.arange(1, 9), atol=1e-14)


@pytest.mark.parametrize("smoothing", [1.0, 1e-3])
def test_the_flow_matches_equations_written_by_hand(smoothing):
    transfer = example("halo")
    problem, mu = scaled_problem(transfer), transfer.dynamics.mu
    thrust, speed = problem.thrust, problem.model.exhaust_speed

    def rates(_, y):
        r, v, m, lr, lv, lm = y[:3], y[3:6], y[6], y[7:10], y[10:13], y[13]
        size = np.linalg.norm(lv)
        u = 0.5 * (1 + np.tanh((size / m + lm / speed - 1) / smoothing))
        by_r = [cr3bp_acceleration(mu, r + 1e-30j * e, v).imag @ lv / 1e-30 for e in np.eye(3)]
        entropy = sum(w * np.log(w) for w in (u, 1 - u) if w > 0)
        return [
            *v,
            *(cr3bp_acceleration(mu, r, v) - thrust * u / m * lv / size),
            -thrust * u / speed,
            *-np.array(by_r),
            *(-lr + 2 * np.array([lv[1], -lv[0], 0])),
            -thrust * u * size / m**2,
            thrust * (u + smoothing / 2 * entropy),
        ]

    point = start_of(problem)
    span = SPAN * problem.boundary.duration
    reference = solve_ivp(rates, span, point[:15], "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    flight = record_flight(problem, problem.params(smoothing), SPAN, point[None], 1e-13)
    assert len(find_thrust_arcs(flight)) > 0
    np.testing.assert_allclose(flight.ends[0, :15], reference, atol=2e-9)


@pytest.mark.parametrize("name", ["halo_30k", "earth_venus_3rev", "nrho_eclipse"])
def test_the_transition_matrix_matches_finite_differences(name):
    problem = scaled_problem(example(name))
    params, point, span = (
        every_term_on(problem, 0.1),
        start_of(problem),
        SPAN / problem.boundary.duration,
    )
    direction = params * np.random.default_rng(0).uniform(-1, 1, len(params))
    _, transition = flown(problem, params, point, direction, span)

    def slope(move, reshape):
        ahead, behind = (
            flown(problem, params + h * reshape, point + h * move, span=span)[0]
            for h in (1e-6, -1e-6)
        )
        return (ahead - behind)[:14] / 2e-6

    columns = [slope(move, 0.0) for move in np.eye(14, 16)] + [slope(0.0, direction)]
    scale = np.abs(transition).max()
    np.testing.assert_allclose(transition[:, :15], np.transpose(columns), atol=1e-7 * scale)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 2**32 - 1), st.sampled_from([1.0, 1e-2, 1e-4]))
def test_a_stage_is_a_symplectic_extremal(seed, smoothing):
    problem = scaled_problem(example("dro_1rev"))
    params = problem.params(smoothing)
    point = start_of(problem, np.random.default_rng(seed).uniform(-1, 1, 7))
    end, rows = flown(problem, params, point)
    form, transition = np.kron([[0, 1], [-1, 0]], np.eye(7)), rows[:, :14]
    np.testing.assert_allclose(transition.T @ form @ transition, form, atol=1e-7)
    outputs = record_flight(problem, params, SPAN, point[None], 1e-13).steps.values
    assert np.ptp(outputs[:, layout.OUTPUT_HAMILTONIAN]) < 1e-10
    back, _ = flown(problem, params, end, span=SPAN[::-1])
    np.testing.assert_allclose(back[:14], point[:14], atol=1e-9)


def test_sampling_between_steps_is_as_accurate_as_stopping_there():
    problem = scaled_problem(example("halo"))
    params, point = problem.params(1e-3), start_of(problem)
    flight = record_flight(problem, params, SPAN, point[None], 1e-13)
    for fraction in np.random.default_rng(1).uniform(*SPAN, 10):
        stopped, _ = flown(problem, params, point, span=(0.0, fraction))
        np.testing.assert_allclose(flight.at(np.array([fraction])).points[0], stopped, atol=1e-10)


@dataclass
class Blink(pddp.Constraint):
    """Violated for one minute around day 20."""

    def g(self, x, costate, t):
        minutes = (t * self.dynamics.time_s - 20 * 86400) / 60
        return (0.5 - sympy.sqrt(minutes**2 + 1e-6)) * 1e-4


def test_a_one_minute_violation_in_fifty_days_is_found_and_felt():
    problem = scaled_problem(example("nrho").replace(constraints=[Blink()]))
    params, whole = problem.params(), np.array([0.0, 1.0])
    params[layout.THRUST] = 0.0
    peaks = find_peaks(record_flight(problem, params, whole, problem.boundary.arrival[None], 1e-8))
    assert peaks.values[0] == pytest.approx(0.499e-4, rel=1e-3)
    assert peaks.fractions[0] * 50.85 == pytest.approx(20, abs=1e-6)

    params[layout.PATH_PENALTIES : layout.PATH_PENALTIES + 2] = 1.0, 1e-7
    cost = record_flight(problem, params, whole, problem.boundary.arrival[None], 1e-8).ends[
        0, layout.COST
    ]
    minutes = np.linspace(-2, 2, 400_001)
    g = (0.5 - np.sqrt(minutes**2 + 1e-6)) * 1e-4
    barrier = np.trapezoid(
        1e-7 * np.logaddexp(0, g / 1e-7), 60 * minutes / problem.model.dynamics.time_s
    )
    assert cost == pytest.approx(barrier, rel=5e-3)


def test_a_fall_into_a_body_fails_the_flight():
    transfer = example("halo")
    falling = [1 - transfer.dynamics.mu + 0.01, 0, 0, 0, -0.01, 0]
    problem, rows = scaled_problem(transfer), np.zeros((1, 16))
    rows[0] = problem.model.point_at(falling)
    assert (
        fly_stage(problem.propagator(problem.params(1e-3)), 0.0, 1.0, rows, False, 1e-10, 0.0)
        == FAILED
    )
    states = coast(transfer, falling, [0.001, 5.0])
    assert np.isfinite(states[0]).all()
    assert np.isnan(states[1]).all()


def test_equinoctial_and_cartesian_coasts_agree():
    elements = example("earth_dionysus")
    cartesian = elements.replace(dynamics={"model": "two_body", "gm_km3_s2": 132712440018.0})
    (first, first_slopes), (second, second_slopes) = (
        coast(transfer, elements.arrival, [-300.0, 900.0], sensitivities=True)
        for transfer in (elements, cartesian)
    )
    np.testing.assert_allclose(first, second, rtol=1e-9)
    unit = scaled_problem(elements).model.state_unit
    np.testing.assert_allclose(
        *(s * unit / unit[:, None] for s in (first_slopes, second_slopes)), atol=1e-6
    )


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 2**32 - 1), st.sampled_from(["halo_30k", "nrho_eclipse"]))
def test_no_sample_of_a_constraint_exceeds_its_peak(seed, name):
    problem = scaled_problem(example(name))
    point = start_of(problem, np.random.default_rng(seed).uniform(-1, 1, 7))
    flight = record_flight(problem, problem.params(1e-2), SPAN, point[None], 1e-10)
    peaks, dense = find_peaks(flight), flight.at(flight.subdivided(40)).event_values[:, 1:, 0]
    assert (dense.max(axis=0) <= peaks.values + 1e-12).all()
    at_peaks = np.diagonal(flight.at(peaks.fractions).event_values[:, 1:, 0])
    np.testing.assert_allclose(at_peaks, peaks.values, atol=1e-12)


def test_a_transfer_that_has_been_flown_is_freed():
    transfer = example("halo_30k").replace(thrust_n=1.6)
    scaled_problem(transfer)
    reference = weakref.ref(transfer)
    del transfer
    gc.collect()
    assert reference() is None
