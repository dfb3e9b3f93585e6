"""The toolkit's search on one thread, with its own local solver or with a direct method's.

A peer takes each guess to minimum energy, hands each promising minimum to the real engine, and
takes a route that would win to a mesh that verifies. The search goes on from what the peer found.

The search needs each route as a spline or an extremal, with its propellant, so our solver restates
what the peer has converged on. That is not timed. Nor are building the peer's programs, checking
its meshes, taking the routes that do not win to bang-bang, and continuation in thrust. A peer also
ignores the bodies' surfaces.
"""

import math
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple, TypeAlias
from unittest.mock import patch

import numpy as np

import pddp_toolkit as pddp
from benchmarks.peers.direct_route import (
    DirectRoute,
    Tolerances,
    along_extremal,
    along_guess,
)
from benchmarks.peers.direct_shooting import DirectShooting
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, joined
from pddp_toolkit._solver.guesses.node_guess import NodeGuess, sampled
from pddp_toolkit._solver.homotopy import local_solve
from pddp_toolkit._solver.homotopy.local_solve import energy_to_fuel, minimise_energy
from pddp_toolkit._solver.improvers import continuation, spline_population
from pddp_toolkit._solver.improvers.spline_population import SplinePopulation
from pddp_toolkit._solver.improvers.track import interpolated
from pddp_toolkit._solver.methods.attempt import attempt
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.parallel.restart_job import random_stream
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.search import candidate as candidates
from pddp_toolkit._solver.search import state
from pddp_toolkit._solver.search.candidate import Candidate
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.seeders import splines
from pddp_toolkit._solver.splines.rough_routes import RoughRoute, descend_roughly
from pddp_toolkit._solver.trees import tree_starts
from pddp_toolkit._solver.trees.tree_starts import Batch

# For an interval of a descent, and of the first mesh for the answer. With three Runge–Kutta steps,
# the first gave Fatrop the most true minima a second, of lengths from 0.3 to 1.6 radians.
_RADIANS, _FINER_RADIANS, _MOST_ITERATIONS = 1.2, 0.35, 60
_ROUGH, _FINE = Tolerances(1e-2, 1e-3), Tolerances(1e-4, 1e-10)
_SMOOTHINGS = (0.1, 0.01, 0.003)
_LARGEST_GAP, _MOST_MESHES = 1e-9, 4
# A route whose true Δv is further than this share from the peer's is an artefact of its mesh.
_SAME_DELTA_V = 0.3
_LONGEST_SOLVE_S, _WARM_UP_S = 10, 0.5
# About what a rough descent that is given up counts for.
_FAILED_WORK = 30


class Run(NamedTuple):
    #: Of the processor, until the answer or the limit.
    time_s: float
    has_arrived: bool
    starts: int


_Report: TypeAlias = Callable[[Run], None]


class _Clock(Monitor):
    """Ends the search at the wanted mass, or at the limit."""

    def __init__(self, least_kg: float, limit_s: float) -> None:
        super().__init__()
        self.least_kg, self._most_s, self._zero_s = least_kg, limit_s, time.process_time()
        self.arrival_s = math.nan
        self._paused_s: float | None = None

    @property
    def time_s(self) -> float:
        return time.process_time() - self._zero_s if self._paused_s is None else self._paused_s

    @property
    def run(self) -> Run:
        has_arrived = not math.isnan(self.arrival_s)
        return Run(self.arrival_s if has_arrived else self.time_s, has_arrived, self.starts)

    @property
    def remaining_s(self) -> float:
        return self._most_s - self.time_s if self._paused_s is None else math.inf

    @contextmanager
    def paused(self) -> Iterator[None]:
        outer_s, self._paused_s = self._paused_s, (paused_s := self.time_s)
        try:
            yield
        finally:
            self._zero_s, self._paused_s = time.process_time() - paused_s, outer_s

    def arrive(self, final_mass_kg: float) -> None:
        if final_mass_kg >= self.least_kg and self.status is None:
            self.arrival_s = self.time_s
            self.interrupt()


def _rough_of(_: SplinePopulation, candidate: Candidate) -> RoughRoute | None:
    guess = sampled(candidate.energy.problem, joined([candidate.flight], []))
    return descend_roughly(guess, Monitor(), math.inf)


def _fewer_guesses() -> list[tuple[Any, str, Any]]:
    """Only the best of each move, from larger trees, which suits a slower solver."""
    whole = Batch(6, 3000, 16)
    return [
        (splines, "FIRST_TREES", whole),
        (tree_starts, "WHOLE", whole),
        (spline_population, "WINDOW_TREES", Batch(3, 1200, 5)),
        (spline_population, "GUESSES", 3),
        (spline_population, "STARTS_PER_ROUND", 4),
    ]


class _PeerSteps:
    """Stand-ins for the toolkit's local solves."""

    def __init__(self, peer: Any, transfer: pddp.Transfer, clock: _Clock, report: _Report) -> None:
        self._peer, self._transfer, self._clock, self._report = peer, transfer, clock, report
        self._to_bang_bang = Search._to_bang_bang
        self._tried: list[Candidate] = []

    def patches(self) -> list[tuple[Any, str, Callable[..., Any]]]:
        return [
            (state, "minimise_energy", self._descend),
            (local_solve, "minimise_energy", self._untimed(minimise_energy)),
            *((user, "descend_roughly", self._screen) for user in (spline_population, splines)),
            (SplinePopulation, "_rough_of", self._untimed(_rough_of)),
            (candidates, "energy_to_fuel", self._to_fuel),
            (continuation, "from_thrust", self._untimed(continuation.from_thrust)),
            (Search, "_to_bang_bang", lambda *given: self._finish(*given)),
        ]

    def _untimed(self, work: Callable[..., Any]) -> Callable[..., Any]:
        def paused(*arguments: Any) -> Any:
            with self._clock.paused():
                return work(*arguments)

        return paused

    def _solve(self, *task: Any, peer: Any = None) -> DirectRoute | None:
        with self._clock.paused():
            solve = (peer or self._peer).prepared(*task)
            self._report(self._clock.run)
        # Fatrop's restoration phase now and then loops for ever. This ends the process.
        signal.alarm(_LONGEST_SOLVE_S)
        found = solve()
        signal.alarm(0)
        return found

    def _descend(self, problem: ScaledProblem, guess: InitialGuess, *_: Any) -> Iterate | None:
        route = along_guess(problem, guess, _RADIANS)
        found = self._solve(route, None, _ROUGH, _MOST_ITERATIONS)
        # About what a descent of ours counts for.
        self._clock.tick(_MOST_ITERATIONS // 2, 1, work=_MOST_ITERATIONS // 4 * len(route.spans))
        if found is None:
            return None
        with self._clock.paused():
            energy = minimise_energy(problem, found.as_guess(problem.model.dynamics.mu), Monitor())
        is_true = energy and abs(energy.virtual_delta_v / found.delta_v - 1) < _SAME_DELTA_V
        return energy if is_true else None

    def _screen(self, guess: NodeGuess, monitor: Monitor, limit: float) -> RoughRoute | None:
        problem = guess.problem
        with self._clock.paused():
            route = along_guess(problem, interpolated(guess), _RADIANS)
        found = self._solve(route, None, _ROUGH, _MOST_ITERATIONS)
        with self._clock.paused():
            if found is None:
                return monitor.tick(starts=1, work=_FAILED_WORK)
            restated = sampled(problem, found.as_guess(problem.model.dynamics.mu))
            return descend_roughly(restated, monitor, limit)

    def _to_fuel(self, energy: Iterate, monitor: Monitor) -> tuple[Iterate, bool]:
        route = along_extremal(energy, _RADIANS)
        if self._solve(route, _SMOOTHINGS[0], _ROUGH, 3 * _MOST_ITERATIONS) is None:
            return energy, False
        return self._untimed(energy_to_fuel)(energy, monitor)

    def _finish(self, search: Search, *rest: Any) -> None:
        self._untimed(self._to_bang_bang)(search, *rest)
        for candidate in search.archive.candidates:
            solution = (candidate.twin or candidate).solution
            is_winning = solution and solution.final_mass_kg >= self._clock.least_kg
            if is_winning and candidate not in self._tried and self._clock.status is None:
                self._tried.append(candidate)
                if route := self._verified(along_extremal(candidate.smooth, _FINER_RADIANS)):
                    share = math.exp(-route.delta_v / search.problem.model.exhaust_speed)
                    self._clock.arrive(share * self._transfer.spacecraft.mass_kg)

    def _verified(self, route: DirectRoute | None) -> DirectRoute | None:
        """Intervals are split until SciPy's flights across them leave no gap."""
        mass_ratio = self._transfer.dynamics.mu
        for smoothing in (*_SMOOTHINGS, *_SMOOTHINGS[-1:] * _MOST_MESHES):
            task = route, smoothing, _FINE, 5 * _MOST_ITERATIONS
            # One failure would lose the winning route, so IPOPT stands by.
            route = self._solve(*task) or self._solve(
                *task, peer=DirectShooting("ipopt", mass_ratio)
            )
            if route is None:
                break
            if smoothing != _SMOOTHINGS[-1]:
                continue
            with self._clock.paused():
                gaps = np.abs(route.flown(mass_ratio, 1.0) - route.states[1:]).max(axis=1)
                if gaps.max() < _LARGEST_GAP:
                    return route
                # The error of an interval goes as the fifth power of its length.
                while (is_split := gaps > _LARGEST_GAP / 4).any():
                    route = route.halved(mass_ratio, is_split)
                    gaps = (gaps / np.where(is_split, 32, 1)).repeat(1 + is_split)
        return None


def run_until(
    report: _Report,
    transfer: pddp.Transfer,
    seed: int,
    least_kg: float,
    limit_s: float,
    peer: Any = None,
    is_choosy: bool = False,
) -> None:
    """A `thorough` search, which only the mass or the limit ends. The last report is its result."""
    # The first search of a forked process copies much of its memory.
    attempt(transfer.replace(time_limit_s=_WARM_UP_S), random_stream(seed, 1))
    clock = _Clock(least_kg, limit_s)
    with ExitStack() as patches:
        ours = [(clock, "found", clock.arrive)]
        steps = _PeerSteps(peer, transfer, clock, report).patches() if peer else ours
        for stand_in in steps + (_fewer_guesses() if is_choosy else []):
            patches.enter_context(patch.object(*stand_in))
        attempt(transfer, random_stream(seed, 0), monitor=clock)
    report(clock.run)
