import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from pddp_toolkit._eclipses.discs import Discs
from pddp_toolkit._eclipses.spans import peaks, positive_spans

GRID = np.linspace(0, 10, 41)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(centre=st.floats(0.3, 9.7), sign=st.sampled_from([1, -1]), power=st.sampled_from([1, 2]))
def test_spans_and_gaps_narrower_than_the_grid_are_found(centre, sign, power):
    def bump(t, half_width):
        return sign * (half_width**power - abs(t - centre) ** power)

    half_widths = np.array([1e-5, 1e-3, 0.2])
    for spans, half in zip(positive_spans(bump, GRID, half_widths), half_widths, strict=True):
        edges = [centre - half, centre + half]
        np.testing.assert_allclose(spans.ravel(), edges if sign > 0 else [0, *edges, 10], atol=1e-9)


def test_a_function_that_never_changes_sign():
    never, always = positive_spans(lambda t, level: level + np.sin(t), GRID, np.array([-1.001, 2]))
    assert never.shape == (0, 2)
    assert always.tolist() == [[0, 10]]


def test_peaks_between_samples_and_at_the_end():
    found = peaks(lambda t, at: -((t - at) ** 2), np.array([GRID, GRID]), np.array([3.1, 12.0]))
    np.testing.assert_allclose(found, [0, -4], atol=1e-12)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(body=st.floats(0.1, 30), share=st.floats(0, 1.2))
def test_obscuration_is_the_hidden_area(body, share):
    apart = share * (1 + body)

    def hidden_chord(x):
        return 2 * np.sqrt(max(0, min(1 - x**2, body**2 - (x - apart) ** 2)))

    ends = max(-1, apart - body), min(1, apart + body)
    area = quad(hidden_chord, *ends, epsabs=1e-7, limit=200)[0] if ends[0] < ends[1] else 0
    discs = Discs(*0.0046 * np.array([1, body, apart]))
    assert discs.obscuration() == pytest.approx(area / np.pi, abs=1e-5)
