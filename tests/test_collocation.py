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

from pddp_toolkit._flow.collocate import collocate_stage
from pddp_toolkit._flow.integrate import FAILED, fly_stage
from pddp_toolkit._flow.model import model_of
from pddp_toolkit._flow.tape import new_tape, unwind
from pddp_toolkit._model import gauss, layout
from pddp_toolkit._model.arithmetic import Arithmetic
from pddp_toolkit._model.graph import Graph
from pddp_toolkit._model.native import link, machine_code

seeds = st.integers(0, 2**32 - 1)


@njit
def collocate(pilot, start, end, point, tape, tolerance):
    hint = collocate_stage(pilot, start, end, point, tape, 0, tolerance, 0.0)
    unwind(pilot, tape)
    return hint


def both_ways(model, shaping, point, span, tolerance, direction=0.0, tape=None):
    """The end and Φ by collocation, and by the Runge–Kutta flow."""
    pilot, rows, end = model.pilot(shaping), np.zeros((15, 16)), point.copy()
    pilot.direction[:], rows[0], tape = direction, point, tape or new_tape(1)
    assert fly_stage(pilot, *span, rows, True, 1e-13, 0.0) > 0
    assert collocate(pilot, *span, end, tape, tolerance) > 0
    return (end, tape.transitions[0, 1:, :15]), (rows[0], rows[1:, :15])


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
    shares = gauss.SITE_SHARES
    for power in range(8):
        exact = shares ** (power + 1) / (power + 1)
        np.testing.assert_allclose(gauss.INTEGRAL @ shares**power, exact, atol=1e-15)
    assert gauss.SITE_WEIGHTS @ shares**15 == pytest.approx(1 / 16, abs=1e-15)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(seeds)
def test_the_explicit_pass_solves_a_linear_equation_to_three_digits(seed):
    steady, drifting = np.random.default_rng(seed).normal(size=(2, 3, 3)) / math.sqrt(12)
    slopes = np.zeros((8, 3, 3))
    for site, share in enumerate(gauss.SITE_SHARES):
        value = np.eye(3) + np.tensordot(gauss.EXPLICIT_INTEGRAL[site], slopes, 1)
        slopes[site] = (steady + share * drifting) @ value

    def rates(t, y):
        return ((steady + t * drifting) @ y.reshape(3, 3)).ravel()

    exact = solve_ivp(rates, (0, 1), np.eye(3).ravel(), rtol=1e-9, atol=1e-9).y[:, -1]
    end = np.eye(3) + np.tensordot(gauss.SITE_WEIGHTS, slopes, 1)
    np.testing.assert_allclose(end.ravel(), exact, atol=1e-3)


@pytest.mark.parametrize("name", ["halo_30k", "earth_venus_3rev", "nrho_eclipse"])
@settings(max_examples=15, derandomize=True, deadline=None)
@given(seed=seeds, smoothing=st.sampled_from([0.2, 1e-2, 1e-4]), digits=st.integers(6, 9))
def test_collocation_matches_runge_kutta(name, seed, smoothing, digits):
    model, rng = model_of(example(name)), np.random.default_rng(seed)
    shaping, point = model.shaping(smoothing), model.departure.copy()
    shaping[layout.GHOST], shaping[layout.WEIGHTS], point[7:14] = 0.02, 0.3, rng.uniform(-1, 1, 7)
    direction, span = shaping * rng.uniform(-1, 1, len(shaping)), (0.0, 0.4 / model.duration)
    (end, phi), (exact_end, exact_phi) = both_ways(
        model, shaping, point, span, 0.1**digits, direction
    )
    np.testing.assert_allclose(end[:15], exact_end[:15], atol=30 * 0.1**digits)
    np.testing.assert_allclose(phi, exact_phi, atol=1e-3 * np.abs(exact_phi).max())


def test_collocation_resolves_every_switch_and_contact_of_a_solution():
    track = solved("halo_30k")._track
    for k, node in enumerate(track.nodes[:-1]):
        span = track.fractions[k : k + 2]
        (end, phi), (exact_end, exact_phi) = both_ways(track.model, track.shaping, node, span, 1e-9)
        np.testing.assert_allclose(end[:15], exact_end[:15], atol=1e-8)
        np.testing.assert_allclose(phi, exact_phi, atol=1e-4 * np.abs(exact_phi).max())


def test_a_tape_that_overflows_gives_the_same_transition():
    track = solved("dro_1rev")._track
    flight = (track.model, track.shaping, track.nodes[0], (0.0, 1.0), 1e-9)
    (end, phi), (_, exact_phi) = both_ways(*flight, tape=new_tape(1, 2 * layout.SHEET_SIZE))
    assert np.array_equal(end, both_ways(*flight)[0][0])
    np.testing.assert_allclose(phi, exact_phi, atol=1e-4 * np.abs(exact_phi).max())


@pytest.mark.parametrize("state", [[0.02, 0, 0, 0, -0.02, 0], [np.nan] * 6])
def test_a_crash_or_a_nan_fails_the_flight(state):
    transfer = example("halo")
    model = model_of(transfer)
    point = model.departure.copy()
    point[:6] = np.add(state, [1 - transfer.dynamics.mu, 0, 0, 0, 0, 0])
    assert collocate(model.pilot(model.shaping(1e-3)), 0.0, 1.0, point, new_tape(1), 1e-7) == FAILED
