"""Graphs, their derivatives and their machine code, against SymPy's own answers."""

import ctypes
import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import pddp_toolkit as pddp
from pddp_toolkit._compiler.codegen.graph import Graph, directional, gradient, hessian
from pddp_toolkit._compiler.codegen.routines import Routine
from pddp_toolkit._compiler.equations import machine_code
from pddp_toolkit._compiler.equations.translate import Translator
from pddp_toolkit._problem.plugin_api.symbols import TIME

X = sympy.symbols("a b c", real=True)
A, B, C = X
SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_double, *[ctypes.c_void_p] * 5)


def start():
    graph = Graph()
    inputs = [graph.argument("point", i) for i in range(3)]
    translate = Translator(graph, graph.argument("fraction"))
    translate.define([*X, TIME], [*inputs, graph.argument("fraction")])
    return graph, inputs, translate


def compiled(outputs, translate):
    engine = machine_code.link(machine_code.machine_code({"f": Routine.of(outputs)}))
    constants = translate.constants()

    def call(point, t=0.0):
        point, out = np.array(point, dtype=float), np.empty(len(outputs))
        addresses = [array.ctypes.data for array in (point, point, constants, point, out)]
        SIGNATURE(engine.get_function_address("f"))(t, *addresses)
        return out

    return call


def grown(children):
    unary = st.sampled_from(
        [
            sympy.sin,
            sympy.cos,
            sympy.tanh,
            sympy.atan,
            lambda e: sympy.exp(sympy.sin(e)),
            lambda e: sympy.log(2 + e**2),
            lambda e: (1 + e**2) ** sympy.Rational(-3, 2),
            lambda e: (1 + e**2) ** 0.3,
            lambda e: sympy.acos(sympy.sin(e) / 2),
            lambda e: sympy.tan(sympy.cos(e)) + sympy.sinh(sympy.sin(e)) * sympy.cosh(A),
        ]
    )
    binary = st.sampled_from(
        [
            lambda e, f: e + 2 * f,
            lambda e, f: e * f,
            lambda e, f: e / (2 + f**2),
            lambda e, f: sympy.atan2(e, 2 + sympy.sin(f)),
            lambda e, f: (2 + sympy.sin(e)) ** sympy.cos(f),
        ]
    )
    return st.builds(lambda f, e: f(e), unary, children) | st.builds(
        lambda f, e, g: f(e, g), binary, children, children
    )


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.recursive(st.sampled_from(X), grown, max_leaves=4))
def test_values_and_two_derivatives_agree_with_sympy(expression):
    graph, inputs, translate = start()
    node = translate(expression)
    forward = directional([node], {inputs[0]: graph.number(2), inputs[2]: inputs[1]})
    second = [entry for row in hessian(node, inputs) for entry in row]
    ours = compiled([node, *gradient(node, inputs), *forward, *second], translate)
    expected = [
        expression,
        *(expression.diff(x) for x in X),
        2 * expression.diff(A) + B * expression.diff(C),
        *(expression.diff(x, y) for x in X for y in X),
    ]
    point = [0.3, -0.7, 1.1]
    values = sympy.lambdify(X, expected, "math")(*point)
    np.testing.assert_allclose(ours(point), values, rtol=1e-10, atol=1e-12)


def test_kinked_functions_take_the_slope_of_their_active_branch():
    _, inputs, translate = start()
    node = translate(sympy.Abs(A) + 3 * sympy.Max(B, C) + 5 * sympy.Min(B, C))
    ours = compiled([node, *gradient(node, inputs)], translate)
    assert ours([-2, 1, 4]).tolist() == [19, -1, 5, 3]
    assert ours([2, 4, 1]).tolist() == [19, 1, 3, 5]


@pytest.mark.parametrize("z", [-1e308, -800, -30, -1, 0, 1, 30, 800, 1e308])
def test_softplus_and_its_derivatives_never_overflow(z):
    _, inputs, translate = start()
    node = inputs[0].apply("softplus")
    outputs = [node, gradient(node, inputs)[0], hessian(node, inputs)[0][0]]
    logistic = 0.5 * (1 + math.tanh(z / 2))
    expected = [np.logaddexp(0, z), logistic, logistic * (1 - logistic)]
    np.testing.assert_allclose(compiled(outputs, translate)([z, 0, 0]), expected, atol=1e-15)


def test_a_table_is_smooth_inside_and_nan_outside():
    _, _, translate = start()
    times = np.linspace(1, 4, 61)
    table = pddp.Table("waves", 1, 4, np.column_stack([np.sin(times), np.exp(-times)]))
    ours = compiled([translate(e) for e in [*table(TIME), *table(TIME, derivative=1)]], translate)
    for t in (1.0, 1.234, 2.5, 4.0):
        exact = [np.sin(t), np.exp(-t), np.cos(t), -np.exp(-t)]
        np.testing.assert_allclose(ours([0, 0, 0], t), exact, atol=2e-7)
        np.testing.assert_allclose(table.evaluate([t])[0], ours([0, 0, 0], t)[:2], atol=1e-14)
    for t in (0.9, 4.1, math.nan, 1e300):
        assert np.isnan(ours([0, 0, 0], t)).all()


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        (sympy.Symbol("loose") * A, "loose has no value"),
        (sympy.floor(A), "floor cannot be compiled"),
        (sympy.I * A, "not a finite real number"),
        ("__import__('os')", "expected a SymPy expression"),
    ],
)
def test_what_cannot_be_compiled_is_named(expression, cause):
    with pytest.raises(pddp.InputError, match=cause):
        start()[2](expression)
