"""The search's integrator, against NumPy, SciPy and the Runge–Kutta flow."""

import ctypes
import math

import numpy as np
import pytest
from cases import example, solved
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit
from scipy.integrate import solve_ivp

from pddp_toolkit._compiler import layout
from pddp_toolkit._compiler.codegen import gauss
from pddp_toolkit._compiler.codegen.arithmetic import Arithmetic
from pddp_toolkit._compiler.codegen.gauss import EXPLICIT_INTEGRAL
from pddp_toolkit._compiler.codegen.graph import Graph
from pddp_toolkit._compiler.equations.machine_code import link, machine_code
from pddp_toolkit._flight.integrators.collocation import collocate_stage
from pddp_toolkit._flight.integrators.dop853 import fly_stage
from pddp_toolkit._flight.integrators.jacobian_buffer import integrate_transitions, new_buffer
from pddp_toolkit._flight.integrators.step_control import FAILED
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem

seeds = st.integers(0, 2**32 - 1)


@njit
def collocate(propagator, start, end, point, buffer, tolerance):
    hint = collocate_stage(propagator, start, end, point, buffer, 0, tolerance, 0.0)
    integrate_transitions(propagator, buffer)
    return hint


def both_ways(problem, params, point, span, tolerance, direction=0.0, buffer=None):
    """The end and Φ by collocation, and by the Runge–Kutta flow."""
    propagator, rows, end = problem.propagator(params), np.zeros((15, 16)), point.copy()
    propagator.direction[:], rows[0], buffer = direction, point, buffer or new_buffer(1)
    assert fly_stage(propagator, *span, rows, True, 1e-13, 0.0) > 0
    assert collocate(propagator, *span, end, buffer, tolerance) > 0
    return (end, buffer.transitions[0, 1:, :15]), (rows[0], rows[1:, :15])


class OnVectors:
    """Applies a graph operation to the first two vectors of `point`."""

    def __init__(self, operation, operands):
        self.operation, self.operands = operation, operands

    def write(self, module, name):
        code, graph = Arithmetic(module, name, 8), Graph()
        first, *rest = nodes = [graph.argument("point", i) for i in range(self.operands)]
        for i, node in enumerate(nodes):
            code.values[node] = code.load("point", 8 * i, code.type)
        code.store(code.value(first.apply(self.operation, *rest)), 0)
        code.builder.ret_void()


@pytest.mark.parametrize(
    ("operation", "reference", "ranges"),
    [
        ("exp", np.exp, [(-700, 700)]),
        ("log1p", np.log1p, [(0, 1)]),
        ("sin", np.sin, [(-2000, 2000)]),
        ("cos", np.cos, [(-2000, 2000)]),
        ("asin", np.arcsin, [(-1, 1)]),
        ("atan2", np.arctan2, [(-3, 3), (-3, 3)]),
        ("softplus", lambda z: np.logaddexp(0, z), [(-30, 900)]),
        ("logistic", lambda z: 1 / (1 + np.exp(-z)), [(-30, 900)]),
    ],
)
def test_vector_functions_match_numpy(operation, reference, ranges):
    engine = link(machine_code({"routine": OnVectors(operation, len(ranges))}))
    signature = ctypes.CFUNCTYPE(None, ctypes.c_double, *[ctypes.c_void_p] * 5)
    routine, rng = signature(engine.get_function_address("routine")), np.random.default_rng(0)
    for scale in np.repeat([1, 1e-2, 1e-9, 0], 25):
        given, out = np.array([scale * rng.uniform(*ends, 8) + 0.0 for ends in ranges]), np.empty(8)
        routine(0.0, given.ctypes.data, None, None, None, out.ctypes.data)
        floor = 1e-15 * (operation in ("sin", "cos"))
        np.testing.assert_allclose(out, reference(*given), rtol=2e-15, atol=floor)


def test_the_sites_integrate_polynomials():
    shares = gauss.GAUSS_ABSCISSAE
    for power in range(8):
        exact = shares ** (power + 1) / (power + 1)
        np.testing.assert_allclose(gauss.INTEGRAL @ shares**power, exact, atol=1e-15)
    assert gauss.GAUSS_WEIGHTS @ shares**15 == pytest.approx(1 / 16, abs=1e-15)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(seeds)
def test_the_explicit_pass_solves_a_linear_equation_to_three_digits(seed):
    steady, drifting = np.random.default_rng(seed).normal(size=(2, 3, 3)) / math.sqrt(12)
    slopes = np.zeros((8, 3, 3))
    for gauss_point, share in enumerate(gauss.GAUSS_ABSCISSAE):
        value = np.eye(3) + np.tensordot(gauss.EXPLICIT_INTEGRAL[gauss_point], slopes, 1)
        slopes[gauss_point] = (steady + share * drifting) @ value

    def rates(t, y):
        return ((steady + t * drifting) @ y.reshape(3, 3)).ravel()

    exact = solve_ivp(rates, (0, 1), np.eye(3).ravel(), rtol=1e-9, atol=1e-9).y[:, -1]
    end = np.eye(3) + np.tensordot(gauss.GAUSS_WEIGHTS, slopes, 1)
    np.testing.assert_allclose(end.ravel(), exact, atol=1e-3)


@pytest.mark.parametrize("name", ["halo_30k", "earth_venus_3rev", "nrho_eclipse"])
@settings(max_examples=15, derandomize=True, deadline=None)
@given(seed=seeds, smoothing=st.sampled_from([0.2, 1e-2, 1e-4]), digits=st.integers(6, 9))
def test_collocation_matches_runge_kutta(name, seed, smoothing, digits):
    problem, rng = scaled_problem(example(name)), np.random.default_rng(seed)
    params, point = problem.params(smoothing), problem.boundary.departure.copy()
    params[layout.VIRTUAL_GAIN], params[layout.PENALTY_WEIGHTS], point[7:14] = (
        0.02,
        0.3,
        rng.uniform(-1, 1, 7),
    )
    direction, span = (
        params * rng.uniform(-1, 1, len(params)),
        (0.0, 0.4 / problem.boundary.duration),
    )
    (end, phi), (exact_end, exact_phi) = both_ways(
        problem, params, point, span, 0.1**digits, direction
    )
    np.testing.assert_allclose(end[:15], exact_end[:15], atol=30 * 0.1**digits)
    np.testing.assert_allclose(phi, exact_phi, atol=1e-3 * np.abs(exact_phi).max())


def test_collocation_resolves_every_switch_and_contact_of_a_solution():
    iterate = solved("halo_30k")._iterate
    for k, node in enumerate(iterate.nodes[:-1]):
        span = iterate.fractions[k : k + 2]
        (end, phi), (exact_end, exact_phi) = both_ways(
            iterate.problem, iterate.params, node, span, 1e-9
        )
        # The tolerance bounds each step's error, and a contact takes dozens of steps.
        np.testing.assert_allclose(end[:15], exact_end[:15], atol=1e-7)
        np.testing.assert_allclose(phi, exact_phi, atol=1e-4 * np.abs(exact_phi).max())


def test_a_tape_that_overflows_gives_the_same_transition():
    iterate = solved("dro_1rev")._iterate
    flight = (iterate.problem, iterate.params, iterate.nodes[0], (0.0, 1.0), 1e-9)
    (end, phi), (_, exact_phi) = both_ways(*flight, buffer=new_buffer(1, 2 * layout.RECORD_SIZE))
    assert np.array_equal(end, both_ways(*flight)[0][0])
    np.testing.assert_allclose(phi, exact_phi, atol=1e-4 * np.abs(exact_phi).max())


@pytest.mark.parametrize("state", [[0.02, 0, 0, 0, -0.02, 0], [np.nan] * 6])
def test_a_crash_or_a_nan_fails_the_flight(state):
    transfer = example("halo")
    problem = scaled_problem(transfer)
    point = problem.boundary.departure.copy()
    point[:6] = np.add(state, [1 - transfer.dynamics.mu, 0, 0, 0, 0, 0])
    assert (
        collocate(problem.propagator(problem.params(1e-3)), 0.0, 1.0, point, new_buffer(1), 1e-7)
        == FAILED
    )


@pytest.mark.slow
def test_the_explicit_coefficients_are_those_that_their_script_fits():
    from tools.fit_quadrature import errors, fit

    fitted = fit()
    np.testing.assert_allclose(fitted, EXPLICIT_INTEGRAL, atol=1e-4)
    assert np.linalg.norm(errors(EXPLICIT_INTEGRAL)) < 1.0001 * np.linalg.norm(errors(fitted))
