"""One propagation with the 14×14 transition matrix Φ: our `fly_stage` beside heyoka.

The flight is the whole transfer, from the first costates of its solution, with a smooth throttle
(ρ1 = 1) and a sharp one (ρ1 = 0.01). Much sharper, and heyoka steps over the switches unless it is
given events. Each side takes the loosest tolerance of its ladder at which the end point is within
1e-8 of the reference, and Φ within 1e-6 of it relative to its largest entry. The reference is
heyoka at 1e-16, so the table also shows that both sides fly the same equations.

heyoka is timed in both modes, compact and unrolled, and the faster counts. Compilation is left out:
unrolled, it takes over a minute for each order, until heyoka's disk cache holds the result. Both
sides' times include one call from Python.
"""

import math
from argparse import Namespace
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from benchmarks.cases import scenario
from benchmarks.peers.heyoka_flight import taylor_flight
from benchmarks.peers.ours import solve_locally, starting_guess
from benchmarks.table import Table, figure, milliseconds, print_mean
from benchmarks.timing import median_time
from pddp_toolkit._compiler.layout import CANONICAL, ROW_WIDTH
from pddp_toolkit._flight.integrators.dop853 import fly_stage
from pddp_toolkit._flight.integrators.dop853_step import point_rows
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem, scaled_problem

Flight: TypeAlias = Callable[[], np.ndarray]

_SMOOTHINGS = (1.0, 1e-2)
_POINT_ERROR, _TRANSITION_ERROR = 1e-8, 1e-6
_REFERENCE_TOLERANCE = 1e-16
_OUR_LADDER = tuple(np.geomspace(1e-6, 1e-15, 28))
# A tolerance only chooses heyoka's order, ⌈1 − ln(tolerance)/2⌉; these give each from 6 to 16.
_TAYLOR_LADDER = tuple(math.exp(3 - 2 * order) for order in range(6, 17))
_FLIGHTS_PER_REPEAT = 10


class _Fit(NamedTuple):
    tolerance: float
    point_error: float
    transition_error: float

    def __str__(self) -> str:
        return "  ".join(f"{value:.0e}" for value in self)


def compare(cases: list[str], options: Namespace) -> None:
    table = Table(
        *("case", "ρ1", "heyoka ms", "ours ms", "ratio", "compact ms"),
        *("heyoka: tol, y, Φ  ", "ours: tol, y, Φ    "),
    )
    ratios, repeats = [], _FLIGHTS_PER_REPEAT * options.repeats
    for case in cases:
        transfer = scenario(case)
        problem = scaled_problem(transfer)
        start = solve_locally(transfer, starting_guess(transfer))._iterate.nodes[0]
        for smoothing in _SMOOTHINGS:
            ours = partial(_our_flight, problem, start, smoothing)
            taylor = partial(taylor_flight, problem, start, smoothing)
            # Compact mode takes the same steps, and compiles far sooner.
            compact, unrolled = (partial(taylor, is_compact=mode) for mode in (True, False))
            reference = compact(_REFERENCE_TOLERANCE)()
            our_fit = _loosest(ours, _OUR_LADDER, reference)
            their_fit = _loosest(compact, _TAYLOR_LADDER, reference)
            our_s, compact_s = _time(ours, our_fit, repeats), _time(compact, their_fit, repeats)
            their_s = min(compact_s, _time(unrolled, their_fit, repeats))
            ratios.append(their_s / our_s)
            table.row(
                *(case, smoothing, milliseconds(their_s), milliseconds(our_s)),
                *(figure(ratios[-1], 2), milliseconds(compact_s), their_fit or "", our_fit or ""),
            )
    print_mean("the ratios", ratios)


def _our_flight(
    problem: ScaledProblem, start: np.ndarray, smoothing: float, tolerance: float
) -> Flight:
    propagator, point = (
        problem.propagator(problem.params(smoothing)),
        np.zeros((point_rows(problem.rhs), ROW_WIDTH)),
    )

    def fly() -> np.ndarray:
        point[0] = start
        fly_stage(propagator, 0.0, 1.0, point, True, tolerance, 0.0)
        return point[:, :CANONICAL].copy()

    return fly


def _loosest(
    flight_at: Callable[[float], Flight], ladder: Iterable[float], reference: np.ndarray
) -> _Fit | None:
    for tolerance in ladder:
        error = np.abs(flight_at(tolerance)() - reference)
        fit = _Fit(tolerance, error[0].max(), error[1:].max() / np.abs(reference[1:]).max())
        if fit.point_error <= _POINT_ERROR and fit.transition_error <= _TRANSITION_ERROR:
            return fit
    return None


def _time(flight_at: Callable[[float], Flight], fit: _Fit | None, repeats: int) -> float:
    return median_time(flight_at(fit.tolerance), repeats)[0] if fit else math.nan
