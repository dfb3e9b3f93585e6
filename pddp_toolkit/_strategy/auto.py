"""The `auto` method: many starts, cheaply screened, and the best of them carried to bang-bang."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from pddp_toolkit._flow.model import model_of
from pddp_toolkit._model.transfer import Transfer
from pddp_toolkit._strategy import diagnosis
from pddp_toolkit._strategy.enforcement import enforce
from pddp_toolkit._strategy.families import cost_of, merge_families
from pddp_toolkit._strategy.fastest import minimise_time
from pddp_toolkit._strategy.finish import finish
from pddp_toolkit._strategy.inspection import VERIFYING_TOLERANCE
from pddp_toolkit._strategy.local import light_engine, minimise_energy, sharpen
from pddp_toolkit._strategy.paths import Path, retimed
from pddp_toolkit._strategy.records import Status
from pddp_toolkit._strategy.routes import Route, Routes
from pddp_toolkit._strategy.solution import Family, Solution
from pddp_toolkit._strategy.starts import Starts
from pddp_toolkit._strategy.track import Track
from pddp_toolkit._strategy.verify import verify
from pddp_toolkit._strategy.warm_start import continue_from, path_of, roll_out, settle
from pddp_toolkit._strategy.watch import STOP_MESSAGES, Stop, Watch

#: Like `map`; it may work in parallel, but keeps the order.
Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_MOST_ROUNDS, _MOST_SPIRAL_ROUNDS = 16, 2
# Faster routes are sought at this share of the least time found.
_SHORTER = 0.9
# Costates that miss by less than this are taken to belong to an extremal.
_NEAR_MISS = 0.02
_MOST_SWEEPS = 400
# In shares of what the engine can give: a route this dear may be out of reach, and one this dear
# is too far out of reach to lead to the shortest flight.
_DOUBTFUL_DELTA_V, _ABSURD_DELTA_V = 0.7, 6.0


class Search:
    """One restart's worth of work. Its outcome does not depend on how `mapper` shares it out."""

    def __init__(
        self, transfer: Transfer, rng: np.random.Generator, watch: Watch, mapper: Mapper = map
    ) -> None:
        self._transfer, self._rng, self._watch, self._map = transfer, rng, watch, mapper
        self._model = model_of(transfer)
        self._routes = Routes(transfer)
        #: Solutions that belong to none of those routes.
        self._others: list[Family] = []
        self._starts = 0
        self._shortest_days: float | None = None

    def run(self, *steps: Callable[[], None]) -> Solution:
        """Take the steps in turn until one gives a solution, and report the best or why not."""
        if reason := diagnosis.forbidden_end(self._transfer, self._model):
            return self._failed("infeasible", reason)
        try:
            for step in steps:
                step()
                if self._is_solved():
                    break
            else:
                self._find_shortest()
        except Stop:
            pass
        return self._outcome()

    def from_nothing(self) -> None:
        """The guess-free starts; for minimum time, again below each new record."""
        self._explore()
        least_days = np.inf
        while self._transfer.objective == "time" and self._best_cost() < 0.99 * least_days:
            least_days = self._best_cost()
            self._others, self._routes = self._found(), Routes(self._transfer)
            self._model = self._model.lasting(_SHORTER * least_days / self._model.time_days)
            self._explore()

    def _explore(self) -> None:
        """The planned starts, and then random rounds until they stop finding better."""
        starts = Starts(self._model, self._transfer.revolutions)
        for paths in starts.planned():
            self.from_paths(paths)
            if starts.is_spiral and self._is_solved():
                return
        quiet_rounds = 0
        for _ in range(_MOST_SPIRAL_ROUNDS if starts.is_spiral else _MOST_ROUNDS):
            before = self._best_cost()
            self.from_paths(starts.random(self._routes, self._rng))
            quiet_rounds = 0 if self._best_cost() < 0.999 * before else quiet_rounds + 1
            if quiet_rounds >= self._patience():
                return

    def from_solution(self, guess: Solution) -> None:
        """Both the guess's own extremal, followed through the change, and its route afresh."""
        if self._transfer.objective == "fuel":
            self._from_extremal(continue_from(guess, self._transfer, self._watch))
        if guess.duration_days > 0:
            path = path_of(guess, self._transfer)
            held = [replace(path, is_clear=True)] if self._transfer.constraints else []
            self.from_paths([path, *held])

    def from_costates(self, shaping: np.ndarray, costates: np.ndarray, persevere: bool) -> None:
        """From costates on even stages, whether they nearly arrive or are drawn at random.

        To `persevere` is slower than a guess-free search, and more often ends in a poor family.
        """
        # An unstable flight repeats only with the very steps on which its costates were found.
        track, path = roll_out(self._model, shaping, costates, VERIFYING_TOLERANCE)
        if track.ends is not None and self._transfer.objective == "fuel":
            miss, _ = self._model.terminal(shaping, track.ends[-1])
            if np.linalg.norm(miss) < _NEAR_MISS:
                self._from_extremal(settle(track, self._watch))
        if not self._is_solved():
            self.from_paths([path])
        if persevere and not self._is_solved():
            self.from_paths(retimed(track.flight, count=3))
        if persevere and not self._is_solved() and self._transfer.objective == "fuel":
            # Last, since it has its own routines to compile.
            from pddp_toolkit._strategy.second_order import find_way

            model, watch = self._model, self._watch
            way = find_way(model, model.shaping(), track.fractions, costates, watch, _MOST_SWEEPS)
            self._from_extremal(way and settle(way, watch))

    def from_paths(self, paths: Sequence[Path]) -> None:
        model, watch = self._model, self._watch
        self._starts += len(paths)
        watch.phase = "screening starts"
        limit = self._routes.losing_delta_v
        for energy in self._map(lambda path: minimise_energy(model, path, watch, limit), paths):
            if energy is not None:
                self._routes.add(energy)
        watch.phase = "sharpening"
        while routes := self._routes.promising():
            self._for_each(self._light, routes)
            self._for_each(self._sharpen, self._routes.worth_sharpening(routes))

    def _for_each(
        self, work: Callable[[Route, np.random.Generator], None], routes: Sequence[Route]
    ) -> None:
        jobs = zip(routes, self._rng.spawn(len(routes)), strict=True)
        list(self._map(lambda job: work(*job), jobs))

    def _from_extremal(self, smooth: Track | None) -> None:
        if solution := self._sharpened(smooth, self._rng):
            self._others.append(Family(solution, 1))

    def _light(self, route: Route, rng: np.random.Generator) -> None:
        route.is_tried, watch = True, self._watch
        route.clear = enforce(route.energy.regridded(), watch, rng)
        if route.clear and self._transfer.objective == "time":
            fastest = minimise_time(route.clear, watch, rng)
            route.solution = self._accepted(
                verify(self._transfer, fastest, "auto") if fastest else None
            )
        elif route.clear:
            smooth, is_lit = light_engine(route.clear, watch)
            route.smooth = smooth if is_lit else None

    def _sharpen(self, route: Route, rng: np.random.Generator) -> None:
        route.solution = self._sharpened(route.smooth, rng)

    def _sharpened(self, smooth: Track | None, rng: np.random.Generator) -> Solution | None:
        sharp = smooth and sharpen(smooth, self._transfer.solver, self._watch, rng)
        return self._accepted(finish(self._transfer, sharp, self._watch, rng) if sharp else None)

    def _accepted(self, solution: Solution | None) -> Solution | None:
        if not (solution and solution.converged):
            return None
        self._watch.found(solution.final_mass_kg)
        return solution

    def _found(self) -> list[Family]:
        return self._others + self._routes.families

    def _is_solved(self) -> bool:
        return bool(self._found())

    def _best_cost(self) -> float:
        return min((cost_of(family.solution) for family in self._found()), default=np.inf)

    def _patience(self) -> int:
        """Rounds without gain before stopping: few where the best route is easy to hit."""
        if self._is_solved():
            hits = merge_families(self._found())[0].hits
        elif route := self._route_short_of_thrust():
            hits = route.hits
        else:
            return _MOST_ROUNDS
        return 2 if hits >= 0.5 * self._starts else 4 if hits >= 0.2 * self._starts else 6

    def _route_short_of_thrust(self) -> Route | None:
        """The cheapest route, if a lack of thrust is the likely reason that none converged."""
        route, model = self._routes.cheapest, self._model
        if route is None or self._transfer.objective == "time":
            return None
        if self._shortest_days is not None:
            return route if self._shortest_days > self._transfer.duration_days else None
        doubtful = _DOUBTFUL_DELTA_V * model.full_burn_delta_v(model.duration)
        return route if route.energy.ghost_delta_v > doubtful else None

    def _find_shortest(self) -> None:
        route, model = self._route_short_of_thrust(), self._model
        absurd = _ABSURD_DELTA_V * model.full_burn_delta_v(model.duration)
        if route and route.energy.ghost_delta_v < absurd:
            self._watch.phase = "finding the shortest flight"
            fastest = minimise_time(route.energy.regridded(), self._watch, self._rng)
            timed = fastest and verify(self._transfer.replace(objective="time"), fastest, "auto")
            if timed and timed.converged:
                self._shortest_days = timed.duration_days

    def _outcome(self) -> Solution:
        stopped = self._watch.status
        if families := merge_families(self._found()):
            best = families[0].solution
            message = f"{best.message} {STOP_MESSAGES[stopped]}" if stopped else best.message
            return replace(best, message=message, families=families)
        if stopped:
            return self._failed(stopped, STOP_MESSAGES[stopped])
        if route := self._route_short_of_thrust():
            reason = diagnosis.thrust_shortage(self._transfer, route.energy, self._shortest_days)
            return self._failed("infeasible", reason)
        sentences = [
            f"None of {self._starts} starts converged.",
            *diagnosis.looming_violations(self._transfer, self._model),
            "Try more restarts, a guess from a similar transfer, more thrust, "
            "or looser constraints.",
        ]
        return self._failed("not_converged", " ".join(sentences))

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
    return search.run(lambda: search.from_costates(flown_with, costates, not fallback), *rest)
