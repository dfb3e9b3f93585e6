"""The `auto` method: many starts, cheaply screened, and the best of them carried to bang-bang."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from pddp_toolkit._flow.model import model_of
from pddp_toolkit._model.transfer import Transfer
from pddp_toolkit._strategy import diagnosis
from pddp_toolkit._strategy.barriers import enforce
from pddp_toolkit._strategy.blends import periodic_blends
from pddp_toolkit._strategy.families import cost_of, is_same_route, merge_families
from pddp_toolkit._strategy.fastest import minimise_time
from pddp_toolkit._strategy.grid import pace_of, running_integral
from pddp_toolkit._strategy.inspection import VERIFYING_TOLERANCE
from pddp_toolkit._strategy.kicks import kicked_paths
from pddp_toolkit._strategy.local import full_burn_delta_v, light_engine, minimise_energy, sharpen
from pddp_toolkit._strategy.paths import Path, end_coasts, splices
from pddp_toolkit._strategy.records import Status
from pddp_toolkit._strategy.solution import Family, Solution
from pddp_toolkit._strategy.spirals import spirals, turns_flown
from pddp_toolkit._strategy.track import Track
from pddp_toolkit._strategy.verify import verify
from pddp_toolkit._strategy.warm_start import continue_from, path_of, roll_out, settle
from pddp_toolkit._strategy.watch import Stop, Watch

#: Like `map`; it may work in parallel, but keeps the order.
Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_STARTS_PER_ROUND = 8
_MOST_ROUNDS = 12
_PROBES = np.linspace(0.1, 0.9, 7)
# A route is finished if its Δv at minimum energy is within this factor of the best solution's.
_PROMISING = 1.2
# No burn pattern saves this factor on the Δv at minimum energy.
_HOPELESS = 1.6
# Kicks scramble the phase of a flight of more radians than this.
_MOST_KICKED_RADIANS = 150.0
_STOPPED = {
    "time_limit": "The time limit ended the search.",
    "interrupted": "The search was interrupted.",
}


@dataclass
class _Route:
    """A distinct minimum of the energy problem."""

    energy: Track
    positions: np.ndarray
    hits: int = 1
    is_tried: bool = False
    #: The Δv at minimum energy once the constraints hold.
    delta_v: float = np.inf
    lacks_thrust: bool = False
    solution: Solution | None = None


class Search:
    """One restart's worth of work. Its outcome does not depend on how `mapper` shares it out."""

    def __init__(
        self, transfer: Transfer, rng: np.random.Generator, watch: Watch, mapper: Mapper = map
    ) -> None:
        self._transfer, self._rng, self._watch, self._map = transfer, rng, watch, mapper
        self._model = model_of(transfer)
        self._routes: list[_Route] = []
        self._continued: list[Solution] = []
        self._starts = 0
        self._shortest_days: float | None = None

    def run(self, *steps: Callable[[], None]) -> Solution:
        """Take the steps in turn until one gives a solution, and report the best or why not."""
        reason = diagnosis.forbidden_end(self._transfer, self._model)
        if reason:
            return self._failed("infeasible", reason)
        try:
            for step in steps:
                step()
                if self._families():
                    break
            else:
                self._find_shortest()
        except Stop:
            pass
        return self._outcome()

    def from_nothing(self) -> None:
        """The guess-free starts, and then random rounds until they stop finding better."""
        transfer, model = self._transfer, self._model
        coasts = end_coasts(model)
        self.from_paths(self._first_paths(coasts))
        radians = (
            max(
                running_integral(pace_of(coast.steps, model.duration), coast.fractions)[-1] ** 2
                for coast in coasts
            )
            ** 0.5
        )
        is_spiral = transfer.revolutions is not None or radians > _MOST_KICKED_RADIANS
        quiet_rounds = 0
        for _ in range(2 if is_spiral else _MOST_ROUNDS):
            before = self._best_cost()
            if (is_spiral and before < np.inf) or quiet_rounds >= self._patience():
                break
            largest_kick = min(0.6, 0.5 * full_burn_delta_v(model, model.duration))
            self.from_paths(kicked_paths(model, coasts, largest_kick, _STARTS_PER_ROUND, self._rng))
            quiet_rounds = 0 if self._best_cost() < 0.999 * before else quiet_rounds + 1

    def from_solution(self, guess: Solution) -> None:
        """Both the guess's own extremal, followed through the change, and its route afresh."""
        path = path_of(guess, self._transfer)
        if self._transfer.objective == "fuel":
            self.from_track(continue_from(guess, self._transfer, self._watch))
        if guess.duration_days > 0:
            self.from_paths([path, replace(path, is_clear=True)][: 1 + bool(self._transfer.constraints)])

    def from_costates(self, shaping: np.ndarray, costates: np.ndarray) -> None:
        """From costates on even stages, whether they nearly arrive or are drawn at random."""
        # An unstable flight repeats only with the very steps on which its costates were found.
        track, path = roll_out(self._model, shaping, costates, VERIFYING_TOLERANCE)
        if track.ends is not None and self._transfer.objective == "fuel":
            miss, _ = self._model.terminal(shaping, track.ends[-1])
            if np.linalg.norm(miss) < 0.02:
                self.from_track(settle(track, self._watch))
        if not self._families():
            self.from_paths([path])

    def from_track(self, smooth: Track | None) -> None:
        """Finish an extremal that already flies on the real engine."""
        solution = smooth and self._verified(
            sharpen(smooth, self._transfer.solver, self._watch, self._rng)
        )
        if solution:
            self._continued.append(solution)

    def from_paths(self, paths: Iterable[Path]) -> None:
        paths = list(paths)
        self._starts += len(paths)
        self._watch.phase = "screening starts"
        for energy in self._map(
            lambda path: minimise_energy(self._model, path, self._watch), paths
        ):
            if energy is not None:
                self._add_route(energy)
        self._watch.phase = "sharpening"
        while routes := self._promising():
            jobs = zip(routes, self._rng.spawn(len(routes)), strict=True)
            list(self._map(lambda job: self._finish(*job), jobs))

    def _first_paths(self, coasts: Any) -> Iterator[Path]:
        spiral_paths = list(islice(spirals(self._model, self._transfer.revolutions), 6))
        yield from spiral_paths
        if self._transfer.revolutions is None or not spiral_paths:
            yield from islice(periodic_blends(self._model, *coasts), 3)
            yield from splices(*coasts, count=3)

    def _add_route(self, energy: Track) -> None:
        if not energy.flight.complete:
            return
        wanted = self._transfer.revolutions
        if wanted is not None and turns_flown(self._model, energy.flight.steps) not in (
            None,
            wanted,
        ):
            return
        positions = energy.flight.at(_PROBES).cartesian[:, :3]
        for route in self._routes:
            is_as_cheap = abs(route.energy.cost - energy.cost) <= 0.02 * abs(energy.cost)
            if is_as_cheap and is_same_route(route.positions, positions):
                route.hits += 1
                return
        self._routes.append(_Route(energy, positions))

    def _promising(self) -> list[_Route]:
        waiting = [route for route in self._routes if not route.is_tried]
        waiting.sort(key=lambda route: route.energy.ghost_delta_v)
        solved = [route for route in self._routes if route.solution]
        if self._transfer.objective == "time":
            return waiting[:2] if len(solved) < 4 else []
        limit = _HOPELESS * full_burn_delta_v(self._model, self._model.duration)
        if solved:
            limit = min(limit, _PROMISING * min(route.delta_v for route in solved))
        elif waiting:
            limit = min(limit, _PROMISING * waiting[0].energy.ghost_delta_v)
        return [route for route in waiting if route.energy.ghost_delta_v <= limit][:4]

    def _finish(self, route: _Route, rng: np.random.Generator) -> None:
        route.is_tried = True
        energy = enforce(route.energy.regridded(), self._watch, rng)
        if energy is None:
            return
        route.delta_v = energy.ghost_delta_v
        if self._transfer.objective == "time":
            route.solution = self._verified(minimise_time(energy, self._watch, rng))
            return
        smooth, is_lit = light_engine(energy, self._watch)
        if is_lit:
            route.solution = self._verified(
                sharpen(smooth, self._transfer.solver, self._watch, rng)
            )

    def _verified(self, track: Track | None) -> Solution | None:
        solution = track and verify(self._transfer, track, "auto")
        if not (solution and solution.converged):
            return None
        self._watch.found(solution.final_mass_kg)
        return solution

    def _families(self) -> tuple[Family, ...]:
        found = [Family(route.solution, route.hits) for route in self._routes if route.solution]
        return merge_families([*(Family(solution, 1) for solution in self._continued), *found])

    def _best_cost(self) -> float:
        return min((cost_of(family.solution) for family in self._families()), default=np.inf)

    def _patience(self) -> int:
        """Rounds without gain before stopping: few where the best route is easy to hit."""
        families = self._families()
        hits = families[0].hits if families else max((r.hits for r in self._routes), default=0)
        if not families and not self._is_short_of_thrust():
            return _MOST_ROUNDS
        return 1 if hits >= 0.2 * self._starts else 2 if hits >= 0.1 * self._starts else 5

    def _cheapest(self) -> Track:
        return min((route.energy for route in self._routes), key=lambda track: track.ghost_delta_v)

    def _is_short_of_thrust(self) -> bool:
        if not self._routes or self._transfer.objective == "time":
            return False
        if self._shortest_days is not None:
            return self._shortest_days > self._transfer.duration_days
        return self._cheapest().ghost_delta_v > 0.7 * full_burn_delta_v(
            self._model, self._model.duration
        )

    def _find_shortest(self) -> None:
        available = full_burn_delta_v(self._model, self._model.duration)
        if self._is_short_of_thrust() and self._cheapest().ghost_delta_v < 6 * available:
            self._watch.phase = "finding the shortest flight"
            fastest = minimise_time(self._cheapest().regridded(), self._watch, self._rng)
            timed = fastest and verify(self._transfer.replace(objective="time"), fastest, "auto")
            if timed and timed.converged:
                self._shortest_days = timed.duration_days

    def _outcome(self) -> Solution:
        stopped = self._watch.status
        if families := self._families():
            best = families[0].solution
            message = f"{best.message} {_STOPPED[stopped]}" if stopped else best.message
            return replace(best, message=message, families=families)
        if stopped:
            return self._failed(stopped, _STOPPED[stopped])
        if self._is_short_of_thrust():
            reason = diagnosis.thrust_shortage(
                self._transfer, self._cheapest(), self._shortest_days
            )
            return self._failed("infeasible", reason)
        return self._failed(
            "not_converged",
            f"None of {self._starts} starts converged. Try more restarts, a guess from a "
            "similar transfer, more thrust, or looser constraints.",
        )

    def _failed(self, status: Status, reason: str) -> Solution:
        attempt = self._watch.best_attempt or diagnosis.idle_track(self._model)
        return verify(self._transfer, attempt, "auto", failure=(status, reason))


def solve_auto(
    transfer: Transfer,
    rng: np.random.Generator,
    watch: Watch,
    guess: Solution | None = None,
    mapper: Mapper = map,
) -> Solution:
    """From the guess if there is one, and from nothing if there is none or it fails."""
    search = Search(transfer, rng, watch, mapper)
    warm = [] if guess is None else [lambda: search.from_solution(guess)]
    return search.run(*warm, search.from_nothing)


def solve_from_costates(
    transfer: Transfer,
    costates: np.ndarray,
    watch: Watch,
    rng: np.random.Generator,
    shaping: np.ndarray | None = None,
    fallback: bool = False,
) -> Solution:
    """From costates on even stages; with `fallback`, from nothing if they lead nowhere."""
    search = Search(transfer, rng, watch)
    flown_with = model_of(transfer).shaping() if shaping is None else shaping
    rest = [search.from_nothing] if fallback else []
    return search.run(lambda: search.from_costates(flown_with, costates), *rest)
