"""Elementary functions as plain arithmetic, since the C library takes one number at a time.

Each reduces its argument to a short interval, and sums a Taylor series there to full precision.
"""

import math
from collections.abc import Callable, Sequence

from pddp_toolkit._compiler.codegen.graph import Node

# Beyond this, 2ⁿ leaves the range of a double.
_LARGEST_EXPONENT = 708.0
# The remainders of ln 2 and π/2 beyond their nearest doubles.
_LOG_2_REST, _RIGHT_ANGLE_REST = 2.3190468138462996e-17, 6.123233995736766e-17


def _series(x: Node, coefficients: Sequence[float]) -> Node:
    """Evaluate a polynomial by Estrin's scheme, which keeps the chain of dependences short."""
    terms = [x.graph.number(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = [low + high * x for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = pairs + terms[2 * len(pairs) :], x * x
    return terms[0]


def _reduced(x: Node, unit: float, rest: float) -> tuple[Node, Node]:
    """Split x into the nearest whole number of units and a remainder (Cody–Waite reduction)."""
    count, head = (x * (1 / unit)).apply("round"), round(unit * 2**26) / 2**26
    # The head is so short that its multiples are exact.
    return count, x - count * head - count * (unit - head + rest)


def _exp(x: Node) -> Node:
    count, left = _reduced(x, math.log(2), _LOG_2_REST)
    value = _series(left, [1 / math.factorial(k) for k in range(14)]) * count.apply("power_of_two")
    value = (x - _LARGEST_EXPONENT).apply("if_positive", x.graph.number(math.inf), value)
    return (-_LARGEST_EXPONENT - x).apply("if_positive", x.graph.number(0), value)


def _log1p(x: Node) -> Node:
    """Evaluate ln(1 + x) as 2 artanh(x / (2 + x)), for x from 0 to 1."""
    ratio = x / (x + 2)
    return ratio * _series(ratio * ratio, [2 / (2 * k + 1) for k in range(16)])


def _sine_after(x: Node, right_angles: int) -> Node:
    """Evaluate sin(x + right_angles × π/2)."""
    count, left = _reduced(x, math.pi / 2, _RIGHT_ANGLE_REST)
    squared = left * left
    sine = left * _series(squared, [(-1) ** k / math.factorial(2 * k + 1) for k in range(8)])
    cosine = _series(squared, [(-1) ** k / math.factorial(2 * k) for k in range(9)])
    count = count + right_angles
    half_turns = (count * 0.5 - 0.25).apply("round")
    value = (count - half_turns * 2).apply("if_positive", cosine, sine)
    return (half_turns - (half_turns * 0.5 - 0.25).apply("round") * 2).apply(
        "if_positive", -value, value
    )


def _atan2(y: Node, x: Node) -> Node:
    rise, run = y.apply("if_positive", y, -y), x.apply("if_positive", x, -x)
    is_steep = rise - run
    low, high = is_steep.apply("if_positive", run, rise), is_steep.apply("if_positive", rise, run)
    # Above 22.5°, the angle is measured from 45°.
    is_wide = low - high * math.tan(math.pi / 8)
    ratio = is_wide.apply("if_positive", low - high, low) / is_wide.apply(
        "if_positive", low + high, high + 1e-300
    )
    angle = ratio * _series(ratio * ratio, [(-1) ** k / (2 * k + 1) for k in range(20)])
    angle = is_wide.apply("if_positive", angle + math.pi / 4, angle)
    angle = is_steep.apply("if_positive", math.pi / 2 - angle, angle)
    angle = (-x).apply("if_positive", math.pi - angle, angle)
    return (-y).apply("if_positive", -angle, angle)


EXPANSIONS: dict[str, Callable[..., Node]] = {
    "exp": _exp,
    "log1p": _log1p,
    "sin": lambda x: _sine_after(x, 0),
    "cos": lambda x: _sine_after(x, 1),
    "atan2": _atan2,
    "asin": lambda x: _atan2(x, ((1 - x) * (x + 1)) ** 0.5),
}
