"""Seeding a mission with flybys from the best of its sketches."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

import numpy as np

from pddp_toolkit._solver.homotopy.local_solve import (
    energy_to_fuel,
    minimise_energy,
    to_engine_in_place,
)
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.search.candidate import Candidate
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.sketches.atlas import Atlas
from pddp_toolkit._solver.sketches.atlas import objection as objection
from pddp_toolkit._solver.sketches.beam import compile_beam as compile_beam
from pddp_toolkit._solver.sketches.cells import is_same_sketch
from pddp_toolkit._solver.sketches.descent import costs_of
from pddp_toolkit._solver.sketches.path import guess_of
from pddp_toolkit._solver.sketches.reach import is_within_reach
from pddp_toolkit._solver.sketches.survey import EFFORTS, SAME_COST, Survey, efforts_up_to

#: A sketch's cost is within about this fraction of the true one, so those that are this close to
#: the best that has been solved may yet beat it.
MODEL_ERROR = 0.025
#: For each effort, the most sketches to solve. While none has a solution, twice as many are tried.
MOST_SOLVED = {"quick": 1, "normal": 3, "thorough": 12}
#: So many are solved side by side.
AT_ONCE = 2

#: A way to take a minimum of energy to the real engine.
_Way: TypeAlias = Callable[[Iterate, Monitor], Iterate | None]


def _held(energy: Iterate, monitor: Monitor) -> Iterate | None:
    """Hold the sketch's design until the throttle is sharp.

    At a smooth throttle no leg quite coasts. A design that moves there leaves the one that suits a
    ballistic leg, and the short steps at a sharp throttle cannot bring it back.
    """
    smooth = to_engine_in_place(energy.holding_design(), monitor)
    return smooth and smooth.holding_design(False)


def _drifting(energy: Iterate, monitor: Monitor, is_near: bool = True) -> Iterate | None:
    """Take the usual continuation, whose design moves from the widest throttle on."""
    smooth, has_arrived = energy_to_fuel(energy.posed(is_near_optimum=is_near), monitor)
    return smooth if has_arrived else None


#: For each effort, the other ways in which the best route is solved.
_VARIATIONS: dict[str, list[_Way]] = {
    "quick": [],
    "normal": [to_engine_in_place, _drifting],
    "thorough": [to_engine_in_place, _drifting, partial(_drifting, is_near=False)],
}


@dataclass(eq=False)
class _Trial:
    """A sketch, the ways that have been tried on it, and the routes that they have made."""

    sketch: np.ndarray
    #: The unit of the sketch's cost.
    speed_m_s: float
    routes: list[Candidate] = field(default_factory=list)
    ways: list[_Way] = field(default_factory=list)

    @property
    def cost(self) -> float:
        return float(costs_of(self.sketch))

    @property
    def true_cost(self) -> float:
        """The least Δv of its solutions, in the sketch's unit; infinite if there is none."""
        solutions = filter(None, ((route.twin or route).solution for route in self.routes))
        return min((each.delta_v_m_s for each in solutions), default=np.inf) / self.speed_m_s


class SketchStarts:
    """Two seeders that know which sketches have been tried, so that neither repeats the other."""

    def __init__(self) -> None:
        self._tried: list[_Trial] = []

    def survey(self, search: Search, effort: str) -> str | None:
        """Search for sketches and solve the best, at each effort in turn up to this one."""
        atlas, archive = Atlas(search.transfer, search.problem), search.archive
        survey = _new_survey(search, atlas)
        for level in efforts_up_to(effort):
            with search.budget.suspended():
                survey.run(EFFORTS[level], search.rng)
                self._solve(search, atlas, survey.sketches[0], level)
        if archive.is_solved and atlas.is_faithful and not archive.candidates.are_obstructed:
            search.conclusion = "the sketches have covered the dates and the flybys"
            solved = (trial.cost for trial in self._tried if trial.true_cost < np.inf)
            is_solved = min(solved, default=np.inf) <= (1 + SAME_COST) * survey.least_cost
            # With several encounters, narrow beams from both ends can miss the same route.
            is_wide = effort == "thorough" or (
                effort == "normal" and len(search.transfer.encounters) == 1
            )
            is_sure = survey.is_confirmed and is_solved and is_wide
            search.certainty = "settled" if is_sure else "unconfirmed"
        return None if self._tried else "no sketch meets the dates"

    def try_given(self, search: Search, sketches: np.ndarray, effort: str, regrows: bool) -> None:
        """Solve the best of these sketches, or with `regrows`, of a quick survey that has them."""
        atlas = Atlas(search.transfer, search.problem)
        with search.budget.suspended():
            if regrows:
                survey = _new_survey(search, atlas)
                survey.add(sketches)
                survey.run(EFFORTS["quick"], search.rng)
                (sketches,) = survey.sketches
            self._solve(search, atlas, sketches, effort)

    def _solve(self, search: Search, atlas: Atlas, sketches: np.ndarray, effort: str) -> None:
        """Take the sketches in order, for as long as they may win."""
        archive, first, most = search.archive, len(self._tried), MOST_SOLVED[effort]
        search.monitor.phase, waiting = "solving sketches", list(sketches)
        while (room := first + (1 if archive.is_solved else 2) * most - len(self._tried)) > 0:
            if not (batch := self._take_contenders(atlas, waiting, min(room, most, AT_ONCE))):
                break
            trials = search.for_each(partial(_trial_of, search, atlas), batch)
            self._tried += trials
            archive.starts += len(batch)
            search.try_candidates([route for trial in trials for route in trial.routes])
            # Where the model is wrong about the cost, it may be wrong about the design too.
            doubtful = [
                each for each in trials if abs(each.true_cost - each.cost) > SAME_COST * each.cost
            ]
            _try_way(search, doubtful, to_engine_in_place)
            if not archive.is_solved:
                _try_way(search, trials, _drifting)
        best = [trial for trial in self._tried if archive.candidates.best_solved in trial.routes]
        for way in _VARIATIONS[effort]:
            _try_way(search, best, way)

    def _take_contenders(
        self, atlas: Atlas, waiting: list[np.ndarray], count: int
    ) -> list[np.ndarray]:
        """Remove sketches from the list, until so many are new and may beat the best solution."""
        # A solution's Δv leaves out what a sketch charges for a launcher or an impulsive burn.
        least = min((max(trial.cost, trial.true_cost) for trial in self._tried), default=np.inf)
        batch: list[np.ndarray] = []
        while waiting and len(batch) < count:
            sketch, known = waiting.pop(0), [*batch, *(trial.sketch for trial in self._tried)]
            is_near = costs_of(sketch) <= (1 + MODEL_ERROR) * least
            if is_near and not any(is_same_sketch(atlas.chart, sketch, other) for other in known):
                batch.append(sketch)
                least = min(least, float(costs_of(sketch)))
        return batch


def _try_way(search: Search, trials: list[_Trial], way: _Way) -> None:
    """Solve each trial again from its minimum of energy, unless it has gone this way before."""

    def route_of(trial: _Trial, _: np.random.Generator) -> Candidate | None:
        trial.ways.append(way)
        with search.monitor.allowing(search.budget.for_one_route):
            first = trial.routes[0]
            if smooth := first.feasible and way(first.feasible, search.monitor):
                trial.routes.append(first.with_smooth(smooth))
                return trial.routes[-1]
        return None

    if waiting := [trial for trial in trials if trial.routes and way not in trial.ways]:
        search.try_candidates([*filter(None, search.for_each(route_of, waiting))])


def _new_survey(search: Search, atlas: Atlas) -> Survey:
    return Survey(atlas.chart, None, search.monitor, search.mapper)


def _trial_of(search: Search, atlas: Atlas, sketch: np.ndarray, rng: np.random.Generator) -> _Trial:
    """Bring a sketch to the real engine, with its design held."""
    trial = _Trial(sketch, 1e3 * atlas.speed_km_s)
    held = atlas.with_least_speeds().posed(is_near_optimum=True, holds_design=True)
    guess, monitor = guess_of(atlas, sketch), search.monitor
    energy = guess and minimise_energy(held, guess, monitor)
    if not (energy and energy.flight.complete):
        return trial
    route = Candidate(energy.holding_design(False))
    trial.routes.append(route)
    # A route beyond reach is kept as it is, since it may show how much thrust is missing.
    if is_within_reach(atlas.chart, sketch):
        with monitor.allowing(search.budget.for_one_route):
            route.enforce(monitor, rng)
            route.smooth = route.feasible and _held(route.feasible, monitor)
    return trial
