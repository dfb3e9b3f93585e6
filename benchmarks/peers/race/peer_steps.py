"""Stand-ins for the toolkit's local solves, with which a direct method drives the same search.

The peer takes each guess to minimum energy, and the search goes on from what it found. The search
needs each route as a spline or an extremal, with its propellant, so our solver restates what the
peer has converged on. As soon as one of those reaches the required mass, the peer has found the
best route. It then has one attempt to solve that route for least fuel on a mesh that verifies.

These are not timed: the restating, building the peer's programs, checking its meshes, taking
routes to bang-bang to learn their masses, and continuation in thrust. The peer also ignores the
bodies' surfaces.
"""

import math
import signal
from collections.abc import Callable
from typing import Any

import numpy as np

import pddp_toolkit as pddp
from benchmarks.peers.race.clock import Clock, Run
from benchmarks.peers.race.direct_route import (
    DirectRoute,
    DirectSolver,
    Tolerances,
    along_extremal,
    along_guess,
)
from benchmarks.peers.race.direct_shooting import DirectShooting
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, joined
from pddp_toolkit._solver.guesses.node_guess import NodeGuess, sampled
from pddp_toolkit._solver.homotopy import local_solve
from pddp_toolkit._solver.homotopy.local_solve import energy_to_fuel, minimise_energy
from pddp_toolkit._solver.improvers import continuation, spline_population
from pddp_toolkit._solver.improvers.spline_population import SplinePopulation
from pddp_toolkit._solver.improvers.track import interpolated
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.search import candidate as candidates
from pddp_toolkit._solver.search import state
from pddp_toolkit._solver.search.candidate import Candidate
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.seeders import splines
from pddp_toolkit._solver.splines.rough_routes import RoughRoute, descend_roughly

# The length of an interval. With three Runge–Kutta steps, 1.2 radians gave Fatrop the most true
# minima a second, of lengths from 0.3 to 1.6. The finer one is for the answer's first mesh.
_RADIANS, _FINER_RADIANS = 1.2, 0.35
_MOST_ITERATIONS = 60
_ROUGH, _FINE = Tolerances(1e-2, 1e-3), Tolerances(1e-4, 1e-10)
_SMOOTHINGS = (0.1, 0.01, 0.003)
_LARGEST_DEFECT, _MOST_MESHES = 1e-9, 4
# A route whose true Δv is further than this fraction from the peer's is an artefact of its mesh.
_SAME_DELTA_V = 0.3
_LONGEST_SOLVE_S = 4
# The search schedules its moves by counted work. This is about what a failed spline counts for.
_FAILED_WORK = 30


def _as_spline(_: SplinePopulation, candidate: Candidate) -> RoughRoute | None:
    guess = sampled(candidate.energy.problem, joined([candidate.flight], []))
    return descend_roughly(guess, Monitor(), math.inf)


class PeerSteps:
    def __init__(
        self,
        solver: DirectSolver,
        transfer: pddp.Transfer,
        clock: Clock,
        report: Callable[[Run], None],
    ) -> None:
        self._solver, self._transfer, self._clock, self._report = solver, transfer, clock, report
        self._to_bang_bang = Search._to_bang_bang

    def replacements(self) -> list[tuple[Any, str, Callable[..., Any]]]:
        """Each is an object, the name of its attribute, and what takes that attribute's place."""
        return [
            # Our verifier's verdicts must not end the peer's run.
            (self._clock, "found", lambda _: None),
            (state, "minimise_energy", self._descend),
            (local_solve, "minimise_energy", self._untimed(minimise_energy)),
            *((user, "descend_roughly", self._screen) for user in (spline_population, splines)),
            (SplinePopulation, "_rough_of", self._untimed(_as_spline)),
            (splines, "smooth_extremal", self._untimed(splines.smooth_extremal)),
            (candidates, "energy_to_fuel", self._to_fuel),
            (continuation, "from_thrust", self._untimed(continuation.from_thrust)),
            (Search, "_to_bang_bang", lambda *given: self._finish(*given)),
        ]

    def _untimed(self, work: Callable[..., Any]) -> Callable[..., Any]:
        def paused(*arguments: Any, **options: Any) -> Any:
            with self._clock.paused():
                return work(*arguments, **options)

        return paused

    def _solve(self, *task: Any, solver: DirectSolver | None = None) -> DirectRoute | None:
        with self._clock.paused():
            solve = (solver or self._solver).prepared(*task)
            self._report(self._clock.run)
        # Fatrop's restoration phase now and then loops for ever. The timer ends the process.
        signal.setitimer(signal.ITIMER_PROF, _LONGEST_SOLVE_S)
        found = solve()
        signal.setitimer(signal.ITIMER_PROF, 0)
        return found

    def _descend(self, problem: ScaledProblem, guess: InitialGuess, **_: Any) -> Iterate | None:
        route = along_guess(problem, guess, _RADIANS)
        found = self._solve(route, None, _ROUGH, _MOST_ITERATIONS)
        # This is about the work that a descent of ours counts for.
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
            is_best = solution and solution.final_mass_kg >= self._clock.least_kg
            if is_best and candidate.smooth and self._clock.status is None:
                self._clock.note_best_route()
                with self._clock.paused():
                    start = along_extremal(candidate.smooth, _FINER_RADIANS)
                route, speed = self._verified(start), search.problem.model.exhaust_speed
                fraction = math.exp(-route.delta_v / speed) if route else 0.0
                self._clock.stop(
                    fraction * self._transfer.spacecraft.mass_kg >= self._clock.least_kg
                )

    def _verified(self, route: DirectRoute | None) -> DirectRoute | None:
        """Solve for least fuel, and split intervals until SciPy finds no defect across them."""
        mass_ratio = self._transfer.dynamics.mu
        with self._clock.paused():
            reserve = DirectShooting("ipopt", mass_ratio)
        for smoothing in (*_SMOOTHINGS, *_SMOOTHINGS[-1:] * _MOST_MESHES):
            task = route, smoothing, _FINE, 5 * _MOST_ITERATIONS
            # One failure would lose the best route, so IPOPT stands by.
            route = self._solve(*task) or self._solve(*task, solver=reserve)
            if route is None:
                break
            if smoothing != _SMOOTHINGS[-1]:
                continue
            with self._clock.paused():
                defects = np.abs(route.propagated(mass_ratio, 1.0) - route.states[1:]).max(axis=1)
                if defects.max() < _LARGEST_DEFECT:
                    return route
                # The error of an interval goes as the fifth power of its length.
                while (is_split := defects > _LARGEST_DEFECT / 4).any():
                    route = route.halved(mass_ratio, is_split)
                    defects = (defects / np.where(is_split, 32, 1)).repeat(1 + is_split)
        return None
