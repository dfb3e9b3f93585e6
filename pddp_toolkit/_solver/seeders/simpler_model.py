"""Seeds from the same transfer in the simpler model to which its end orbits belong.

That model ignores the date, so its search is faster, and one search serves every date of a study.
Its best routes are mapped onto the transfer's axes, and solved there afresh.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.plugin_tables import python_objects_in
from pddp_toolkit._problem.restating.axis_dependence import check_free_of_axes
from pddp_toolkit._problem.restating.frame_change import carry_states
from pddp_toolkit._problem.scenario.design_space import ENDS
from pddp_toolkit._problem.scenario.given import Spacecraft
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.homotopy.warm_start import guess_from_solution
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.search.state import Mapper, Search
from pddp_toolkit._solver.search.structure import Structure
from pddp_toolkit.astro.solar_system import G0_M_S2

#: The most routes that are carried over. Their order changes with the date (empirical).
MOST_ROUTES = 8
# The latest searches are kept, with their counts of iterations.
_KNOWN: dict[str, tuple[list[Solution], int]] = {}
_MOST_KNOWN = 8

#: It searches a transfer from nothing, and returns its distinct solutions, the best first.
Searcher: TypeAlias = Callable[[Transfer, Monitor, Mapper], list[Solution]]


def objection(structure: Structure) -> str:
    """Say why the transfer has no simpler form, or return "" if it has one."""
    space = structure.problem.boundary.space
    forms = [end.in_simpler_model() for end in space.ends]
    models = [form[0] for form in forms if form]
    if not models:
        return "no end is an orbit of a simpler model"
    if structure.is_mission or structure.transfer.terminal:
        return "the flight has encounters or terminal conditions"
    if models[0] != models[-1] or not all(f or space.is_fixed(i) for i, f in enumerate(forms)):
        return "only one end belongs to the simpler model"
    return "" if structure.problem.model.rating.uses_propellant else "the engine needs the real Sun"


def seed(search: Search, searcher: Searcher) -> str | None:
    routes = _routes(search, searcher)
    if not routes:
        return "the simpler model gave no solution"
    search.try_guesses([guess_from_solution(route, search.transfer) for route in routes])
    return None


def _routes(search: Search, searcher: Searcher) -> list[Solution]:
    try:
        simple = _simpler(search)
    except InputError:
        return []
    scenario = simple.to_dict()
    key = "" if python_objects_in(scenario) else json.dumps(scenario)
    if not (found := _KNOWN.get(key)):
        monitor = _Within(search.monitor)
        found = searcher(simple, monitor, search.mapper)[:MOST_ROUTES], monitor.iterations
        if key and search.monitor.status is None:
            _KNOWN[key] = found
        if len(_KNOWN) > _MOST_KNOWN:
            del _KNOWN[next(iter(_KNOWN))]
    search.monitor.tick(iterations=found[1])
    return found[0]


class _Within(Monitor):
    """The monitor of a search for another transfer, which must stop when the outer search does."""

    def __init__(self, outer: Monitor) -> None:
        super().__init__()
        self._outer = outer

    def tick(self, iterations: int = 0, starts: int = 0, work: int = 0, overhead: int = 0) -> None:
        self.status = self._outer.status
        self._outer.tick()
        super().tick(iterations, starts, work, overhead)


def _simpler(search: Search) -> Transfer:
    """The transfer without its date, and so with a steady engine and no limit on shadows."""
    transfer, rating = search.transfer, search.problem.model.rating
    forms = {key: end.in_simpler_model() for key, end in zip(ENDS, transfer.ends, strict=True)}
    model, orbit = next(filter(None, forms.values()))
    given, limits = transfer.given_arguments(), list[Any]()
    with suppress(InputError):
        check_free_of_axes(transfer)
        pairs = zip(given["constraints"], transfer.constraints, strict=True)
        limits = [limit for limit, prepared in pairs if prepared.light is None]
    ends: dict[str, Any] = {key: form[1] if form else orbit for key, form in forms.items()}
    simple = Transfer(
        dynamics=model,
        spacecraft=Spacecraft(
            transfer.spacecraft.mass_kg, rating.thrust_n, rating.exhaust_m_s / G0_M_S2
        ),
        duration_days=given["duration_days"],
        objective=transfer.objective,
        constraints=limits,
        solver={
            "seed": transfer.solver.seed,
            "effort": "normal" if transfer.solver.effort == "thorough" else "quick",
        },
        **ends,
    )
    points = {
        key: carry_states(transfer, simple, np.array([day]), np.array([getattr(transfer, key)]))[0]
        for key, day in zip(ENDS, (0.0, transfer.duration_days), strict=True)
        if not forms[key]
    }
    return simple.replace(**points) if points else simple
