"""The thrust and the mass flow of one electric thruster, as functions of its power."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, Protocol

import numpy as np
from sympy import sqrt

from pddp_toolkit import Parameter, Switch

#: Each corner between two levels is rounded over this fraction of the gap to the nearer neighbour.
CORNER_WIDTH = 0.05
#: Beyond the levels, which only a smoothed power limit reaches, the curve flattens within this
#: fraction of the power.
OVERRUN = 0.25
#: The scale of the switch to a level, as a fraction of its power.
STEP_SCALE = 0.25


class Curve(Protocol):
    def __call__(self, power_kw: Any) -> Any: ...


class PolynomialCurve:
    def __init__(self, name: str, coefficients: Sequence[float]) -> None:
        self._factors = [Parameter(f"{name}_{i}", c) for i, c in enumerate(coefficients)][::-1]

    def __call__(self, power_kw: Any) -> Any:
        return reduce(lambda total, factor: total * power_kw + factor, self._factors)


class InterpolatedCurve:
    """Nearly straight lines through the levels, with corners that are smooth enough for Newton.

    This is Hardy's multiquadric interpolation, a + Σ cᵢ √((P − Pᵢ)² + wᵢ²) with Σ cᵢ = 0.
    """

    def __init__(self, name: str, powers_kw: np.ndarray, values: np.ndarray) -> None:
        slopes = np.diff(values) / np.diff(powers_kw) if len(values) > 1 else np.zeros(1)
        overruns_kw = OVERRUN * powers_kw[[0, -1]] * [-1, 1]
        outer = np.maximum(values[[0, -1]] + slopes[[0, -1]] * overruns_kw, values.min() / 10)
        places = [0, len(values)]
        knots_kw = np.insert(powers_kw, places, powers_kw[[0, -1]] + overruns_kw)
        gaps_kw = np.pad(np.diff(knots_kw), 1, "edge")
        widths_kw = CORNER_WIDTH * np.minimum(gaps_kw[1:], gaps_kw[:-1])
        matrix = np.pad(
            np.hypot(knots_kw[:, None] - knots_kw, widths_kw), (0, 1), constant_values=1
        )
        matrix[-1, -1] = 0.0
        *weights, level = np.linalg.solve(matrix, np.append(np.insert(values, places, outer), 0.0))
        self._level = Parameter(name, level)
        self._corners = [
            (
                Parameter(f"{name}_{i}", weight),
                Parameter(f"level_{i}_kw", knots_kw[i]),
                Parameter(f"corner_{i}_kw2", widths_kw[i] ** 2),
            )
            for i, weight in enumerate(weights)
        ]

    def __call__(self, power_kw: Any) -> Any:
        terms = (c * sqrt((power_kw - knot) ** 2 + square) for c, knot, square in self._corners)
        return self._level + sum(terms)


class SteppedCurve:
    """The value of the highest level whose power is available."""

    def __init__(self, name: str, powers_kw: np.ndarray, values: np.ndarray) -> None:
        self._powers_kw = powers_kw[1:]
        self._rises = [
            Parameter(f"{name}_{i}", r) for i, r in enumerate(np.diff(values, prepend=0))
        ]

    def __call__(self, power_kw: Any) -> Any:
        if isinstance(power_kw, Parameter):
            steps: list[Any] = [int(power_kw.value >= level) for level in self._powers_kw]
        else:
            limits = (Parameter("power_limit_kw", level) for level in self._powers_kw)
            steps = [Switch((power_kw / limit - 1) / STEP_SCALE) for limit in limits]
        return sum(rise * step for rise, step in zip(self._rises, [1, *steps], strict=True))


def best_levels(levels: np.ndarray, mode: str) -> np.ndarray:
    """Keep the levels that beat all those of less power, in thrust or in specific impulse."""
    power_kw, thrust_mn, flow_mg_s = levels.T
    merits = thrust_mn if mode == "high_thrust" else thrust_mn / flow_mg_s
    order = np.lexsort((flow_mg_s, -merits, power_kw))
    is_record = np.diff(np.maximum.accumulate(merits[order]), prepend=0) > 0
    return np.asarray(levels[order[is_record]])
